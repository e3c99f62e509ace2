//! The network under test, and what is known of the faults.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    sync::LazyLock,
    time::Duration,
};

use canvoy::{
    Access, Address, Clock, DataType, Frame, Instant, Master, Node, NodeId, Object, Scalar, Welcon,
    cia402::objects::{
        CONTROLWORD, POSITION_ACTUAL_VALUE, PROFILE_DECELERATION, STATUSWORD, TARGET_VELOCITY,
    },
    eds::{Dictionary, Entry},
    network::{
        Network, NetworkConfig, NodeConfig, NodeStatus, Parameter, ResetPolicy, Supervision,
    },
    pdo::{MappedObject, Mapping, PdoId, PdoSettings, Transmission},
    sim::{DeviceHandle, Fault, Injector, Readings, Simulation},
};
use canvoy_tests::ms;

use crate::seeds::Dice;

pub(super) const DRIVES: [u8; 2] = [1, 4];
const NODES: [u8; 4] = [1, 2, 3, 4];
/// That of the network's SYNC, and so of every group.
pub(super) const PERIOD: Duration = ms(10);
pub(super) const PLAIN: [u8; 2] = [2, 3];
pub(super) const OUTPUT: Object<u32> = Object::new(0x2100, 0);
pub(super) const INPUT: Object<u32> = Object::new(0x2101, 0);
const PARAMETER: Object<u32> = Object::new(0x2102, 0);
pub(super) const NUMBERS: [Address; 2] = [Address::new(0x2000, 0), Address::new(0x2001, 0)];
pub(super) const BLOBS: [Address; 2] = [Address::new(0x2002, 0), Address::new(0x2003, 0)];
/// The wait for each answer, and for room on the link.
pub(super) const TIMEOUT: Duration = ms(20);
/// The longest that a frame is held: several timeouts.
pub(super) const HOLD: Duration = ms(60);

/// In rpm a second: 150 ms from 60 rpm.
const HALT_RAMP: u32 = 400;

/// How often each thing has happened, over all seeds.
pub(super) type Tally = RefCell<BTreeMap<&'static str, u64>>;

static DEVICE: LazyLock<Dictionary> = LazyLock::new(|| {
    use DataType::{Domain, U8, U16, U32};
    let mut rows = vec![
        (0x1000, 0, U32),
        (0x1001, 0, U8),
        (0x1017, 0, U16),
        (0x1018, 0, U8),
        (0x1018, 1, U32),
    ];
    for (pdo, map) in [(0x1400, 0x1600), (0x1800, 0x1A00)] {
        rows.extend([
            (pdo, 0, U8),
            (pdo, 1, U32),
            (pdo, 2, U8),
            (pdo, 5, U16),
            (map, 0, U8),
            (map, 1, U32),
        ]);
    }
    rows.extend([0x2000, 0x2001, 0x2100, 0x2101, 0x2102].map(|index| (index, 0, U32)));
    rows.extend(BLOBS.map(|it| (it.index, 0, Domain)));
    let mut dictionary = Dictionary::default();
    for (index, sub, data_type) in rows {
        let mut entry = Entry::new(Address::new(index, sub), "entry", data_type, Access::ReadWrite);
        (entry.rx_mappable, entry.tx_mappable) = (true, true);
        dictionary.insert(entry);
    }
    dictionary
});

fn id(number: u8) -> NodeId {
    NodeId::new(number).unwrap()
}

/// For CAN and for the tunnel. Building a drive's dictionary for each seed would take long.
static CONFIGS: LazyLock<[NetworkConfig; 2]> = LazyLock::new(|| [false, true].map(config));

fn config(tunnel: bool) -> NetworkConfig {
    let event = |object: Object<u32>, timer| {
        let mut settings = PdoSettings::map(Mapping::new([object.into()]).unwrap());
        settings.event_timer = timer;
        settings.with_transmission(Transmission::EVENT)
    };
    let mut config = NetworkConfig::default();
    config.retry = ms(50);
    config.sync = (!tunnel).then(|| PERIOD.into());
    config.heartbeat = (!tunnel).then_some(ms(100));
    for number in DRIVES {
        let mut node = NodeConfig::new(id(number), Welcon);
        // So slow that a quick stop which waited for a halt would show.
        node.parameters = vec![Parameter::new(PROFILE_DECELERATION, &HALT_RAMP.encode())];
        if !tunnel {
            let cyclic = |objects: [MappedObject; 2]| {
                let mapping = Mapping::new(objects).unwrap();
                PdoSettings::map(mapping).with_transmission(Transmission::EVERY_SYNC)
            };
            node.pdos = vec![
                (PdoId::RX1, cyclic([CONTROLWORD.into(), TARGET_VELOCITY.into()])),
                (PdoId::TX1, cyclic([STATUSWORD.into(), POSITION_ACTUAL_VALUE.into()])),
            ];
            node.watch_master = (number == DRIVES[1]).then_some(ms(400));
            node.unused_pdos = vec![PdoId::RX2, PdoId::TX2, PdoId::TX3];
        }
        config.nodes.push(node);
    }
    for number in PLAIN {
        let mut node = NodeConfig::new(id(number), DEVICE.clone());
        node.parameters = vec![Parameter::new(PARAMETER, &u32::from(number).encode())];
        if !tunnel {
            node.pdos =
                vec![(PdoId::RX1, event(OUTPUT, None)), (PdoId::TX1, event(INPUT, Some(100)))];
        }
        config.nodes.push(node);
    }
    for node in &mut config.nodes {
        node.supervision = Supervision::Heartbeat { period: ms(50), timeout: ms(175) };
        if tunnel {
            (node.supervision, node.reset, node.start) =
                (Supervision::None, ResetPolicy::None, false);
        }
    }
    config
}

/// Whether it is an SDO frame of a plain device, and no part of that device's configuration.
///
/// Only these are overtaken or repeated late. No CAN bus does that, and no master could undo a
/// controlword or a setting that comes after the one that replaced it.
fn is_plain_data(frame: &Frame) -> bool {
    let is_own = |base| PLAIN.iter().any(|&node| frame.id().node_at(base) == Some(id(node)));
    let configures = matches!(frame.data(), [_, 0x17, 0x10, ..] | [_, _, 0x14..=0x1B | 0x21, ..]);
    (is_own(0x580) || is_own(0x600)) && !configures
}

pub(super) struct World<'a> {
    pub(super) simulation: Simulation,
    pub(super) injector: Injector,
    pub(super) master: Master,
    pub(super) tunnel: bool,
    pub(super) stormy: Cell<bool>,
    /// When the link is cut, and when it works again.
    pub(super) outage: Cell<Option<(Instant, Instant)>>,
    pub(super) network: Network,
    reboots: RefCell<Vec<(u8, Instant)>>,
    story: RefCell<Vec<(Instant, String)>>,
    tally: &'a Tally,
}

impl<'a> World<'a> {
    pub(super) async fn new(dice: &mut Dice, tally: &'a Tally) -> Self {
        Self::seeded(dice.below(5) == 0, dice.below(u64::MAX), tally).await
    }

    pub(super) async fn with_link(tunnel: bool, tally: &'a Tally) -> Self {
        Self::seeded(tunnel, 0, tally).await
    }

    async fn seeded(tunnel: bool, seed: u64, tally: &'a Tally) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        for number in DRIVES {
            let drive = simulation.add_welcon(id(number));
            drive.set_readings(Readings::from_seed(seed ^ u64::from(number)));
            drive.axis(1).unwrap().set_limit_switches(-1 << 40, 1 << 40);
        }
        PLAIN.into_iter().for_each(|number| drop(simulation.add_device(id(number), &DEVICE)));
        let link = if tunnel { simulation.tunnel_link() } else { simulation.link() };
        let (injector, link) = Injector::wrap(link, seed);
        injector.keep_order(|frame| !is_plain_data(frame));
        let master = Master::new(link);
        let mut timeouts = master.timeouts().with_answer(TIMEOUT);
        (timeouts.send, timeouts.boot) = (TIMEOUT, ms(200));
        master.set_timeouts(timeouts);
        let network = Network::start(&master, CONFIGS[usize::from(tunnel)].clone()).unwrap();
        network.ready().await.unwrap();
        // For the story of a seed that fails.
        if std::env::var_os("CANVOY_FRAMES").is_some() {
            simulation.start_log();
        }
        let (stormy, reboots, story) = (Cell::new(true), RefCell::default(), RefCell::default());
        Self {
            simulation,
            injector,
            master,
            tunnel,
            stormy,
            outage: Cell::new(None),
            network,
            reboots,
            story,
            tally,
        }
    }

    pub(super) fn node(&self, number: u8) -> Node {
        self.master.node(number).unwrap()
    }

    pub(super) fn device(&self, number: u8) -> DeviceHandle {
        self.simulation.device(id(number)).unwrap()
    }

    pub(super) fn pdo_settings(&self, number: u8) -> Vec<Vec<u8>> {
        let entries = DEVICE.entries().filter(|it| (0x1400..0x1C00).contains(&it.address.index));
        entries.map(|it| self.device(number).read_bytes(it.address).unwrap()).collect()
    }

    pub(super) fn now(&self) -> Instant {
        self.master.clock().now()
    }

    pub(super) async fn pass(&self, span: Duration) {
        self.master.clock().sleep(span).await;
    }

    pub(super) fn count(&self, what: &'static str) {
        *self.tally.borrow_mut().entry(what).or_default() += 1;
    }

    pub(super) fn note(&self, line: String) {
        self.story.borrow_mut().push((self.now(), line));
    }

    pub(super) fn reboot(&self, number: u8) {
        self.note(format!("node {number} reboots"));
        self.reboots.borrow_mut().push((number, self.now()));
        self.device(number).power_cycle();
    }

    pub(super) fn has_rebooted(&self, number: u8, since: Instant) -> bool {
        self.reboots.borrow().iter().any(|&(node, at)| node == number && at >= since)
    }

    pub(super) async fn within<F: Future>(
        &self,
        limit: Duration,
        what: &str,
        call: F,
    ) -> F::Output {
        let outcome = self.master.clock().timeout(limit, call).await;
        outcome.unwrap_or_else(|| panic!("{what} went past its deadline of {limit:?}"))
    }

    /// Runs `call` under its deadline, and now and then drops it within `usual`, its usual length.
    pub(super) async fn attempt<F: Future>(
        &self,
        dice: &mut Dice,
        (usual, limit): (Duration, Duration),
        call: F,
    ) -> Option<F::Output> {
        if dice.below(6) == 0 {
            return self.master.clock().timeout(dice.span(usual), call).await;
        }
        Some(self.within(limit, "a call", call).await)
    }

    /// Fails with `wrong` in a transfer, unless CANopen cannot tell: an SDO frame of `node` that `matters` was
    /// repeated or overtaken, and it or its answer could still arrive at `since`.
    /// Loss, delay and cancelling excuse nothing.
    pub(super) fn excuse(
        &self,
        wrong: &'static str,
        node: u8,
        since: Instant,
        matters: impl Fn(&Frame) -> bool,
    ) {
        let excused = self.injector.strikes().iter().any(|strike| {
            matches!(strike.fault, Fault::Repeat | Fault::Reorder)
                && [0x580, 0x600]
                    .iter()
                    .any(|&base| strike.frame.id().node_at(base) == Some(id(node)))
                && strike.span.end + HOLD >= since
                && matters(&strike.frame)
        });
        assert!(excused, "node {node}: {wrong}");
        self.count(wrong);
    }

    /// Waits until the network has healed, with no help from the program.
    pub(super) async fn recover(&self) {
        self.pass(HOLD * 2).await;
        let is_well = |number| {
            let device = self.device(number);
            matches!(self.network.status(id(number)), Some(NodeStatus::Ready))
                && device.nmt_state() == 5
                && (DRIVES.contains(&number) || device.read(PARAMETER) == Ok(number.into()))
        };
        // On the tunnel nothing tells of a reboot, so only the link has to come back.
        let healed = || self.tunnel || NODES.into_iter().all(is_well);
        let wait = async {
            // Longer than a heartbeat's timeout, so that no loss is still to be noticed.
            let mut well_since = self.now();
            while self.now() - well_since < ms(200) {
                self.pass(ms(25)).await;
                if !healed() {
                    well_since = self.now();
                }
            }
        };
        self.within(ms(5000), "the recovery", wait).await;
    }
}

impl Drop for World<'_> {
    /// Tells the story of a seed that fails.
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        let mut story = self.story.take();
        for it in self.injector.strikes() {
            let held = it.span.end - it.span.start;
            story.push((it.span.start, format!("{:?} {} for {held:?}", it.fault, it.frame)));
        }
        story.extend(self.simulation.take_log().iter().map(|it| (it.time, it.frame.to_string())));
        story.sort_by_key(|it| it.0);
        story.iter().for_each(|(at, line)| println!("{:>8} {line}", at.as_micros()));
        let statuses = NODES.map(|it| self.network.status(id(it)));
        println!("tunnel {}; {statuses:?}", self.tunnel);
    }
}
