//! Booting a network and keeping it up, against the simulator.

use canvoy::{
    Access, Address, Clock, DataType, Error, Event, Master, NmtCommand, NodeId, Object, Scalar,
    Subscription, SyncConfig, Value, Welcon,
    eds::{Dictionary, Entry, Preset},
    network::{
        Network, NetworkConfig, NodeConfig, NodeStatus, Parameter, Recovery, ResetPolicy,
        Supervision,
    },
    objects,
    pdo::{Mapping, PdoId, PdoSettings, Transmission},
    sim::Simulation,
    welcon,
};
use canvoy_tests::{frame, ms};
use proptest::{prelude::*, test_runner::TestRunner};

const OPERATIONAL: u8 = 0x05;
const PRE_OPERATIONAL: u8 = 0x7F;

fn id(number: u8) -> NodeId {
    NodeId::new(number).unwrap()
}

fn drive(number: u8) -> NodeConfig {
    let mut node = NodeConfig::new(id(number), Welcon);
    node.supervision = Supervision::Heartbeat { period: ms(100), timeout: ms(350) };
    node.parameters =
        vec![Parameter::new(welcon::PROFILE_VELOCITY, &(100 + u32::from(number)).encode())];
    let mapping = Mapping::new([welcon::STATUSWORD.into(), welcon::POSITION_ACTUAL_VALUE.into()]);
    node.pdos = vec![(
        PdoId::TX1,
        PdoSettings::map(mapping.unwrap()).with_transmission(Transmission::EVERY_SYNC),
    )];
    node.unused_pdos = vec![PdoId::RX1, PdoId::TX2];
    node
}

struct Bench {
    simulation: Simulation,
    master: Master,
    events: Subscription<Event>,
}

impl Bench {
    fn on(simulation: Simulation, present: impl IntoIterator<Item = u8>) -> Self {
        present.into_iter().for_each(|number| drop(simulation.add_welcon(id(number))));
        let master = Master::new(simulation.link());
        simulation.start_log();
        Self { events: master.events(), simulation, master }
    }

    /// Drives that booted before the master came.
    async fn new(present: impl IntoIterator<Item = u8>) -> Self {
        let simulation = Simulation::new(Clock::simulated());
        present.into_iter().for_each(|number| drop(simulation.add_welcon(id(number))));
        simulation.clock().sleep(ms(1)).await;
        Self::on(simulation, [])
    }

    fn start(&self, nodes: impl IntoIterator<Item = NodeConfig>) -> Network {
        let mut config = NetworkConfig::default();
        config.sync = Some(SyncConfig::new(ms(100)));
        config.nodes = nodes.into_iter().collect();
        Network::start(&self.master, config).unwrap()
    }

    async fn up(&mut self, nodes: impl IntoIterator<Item = NodeConfig>) -> Network {
        let network = self.start(nodes);
        network.ready().await.unwrap();
        self.after(0).await;
        network
    }

    /// The events of the next `millis`, without plain state reports.
    async fn after(&mut self, millis: u64) -> Vec<String> {
        self.master.clock().sleep(ms(millis)).await;
        let events = std::iter::from_fn(|| self.events.try_next()).flatten();
        let events =
            events.filter(|event| !matches!(event, Event::Node(_, canvoy::NodeChange::State(_))));
        events.map(|event| event.to_string()).collect()
    }

    fn device(&self, number: u8) -> canvoy::sim::DeviceHandle {
        self.simulation.device(id(number)).unwrap()
    }

    fn is_configured(&self, number: u8) -> bool {
        let device = self.device(number);
        device.nmt_state() == OPERATIONAL
            && device.read(welcon::PROFILE_VELOCITY) == Ok(100 + u32::from(number))
            && device.read(Object::<u8>::new(0x1A00, 0)) == Ok(2)
            && !device.axis(1).unwrap().has_torque()
    }

    fn nmt_frames(&self) -> Vec<String> {
        let frames = self.simulation.take_log().into_iter().map(|logged| logged.frame);
        frames.filter(|frame| frame.id().get() == 0).map(|frame| frame.to_string()).collect()
    }
}

#[tokio::test(start_paused = true)]
async fn n2_a_node_vanishes_returns_and_reboots_while_the_other_carries_on() {
    let mut bench = Bench::new([1, 2]).await;
    let network = bench.up([drive(1), drive(2)]).await;
    let position = |name| network.node(name).unwrap().input(welcon::POSITION_ACTUAL_VALUE).unwrap();
    let (first, second) = (position("1"), position("2"));

    bench.after(200).await;
    bench.device(1).power_off();
    assert_eq!(bench.after(10_000).await, ["node 1 is lost"]);
    assert!(matches!(network.status(id(1)), Some(NodeStatus::Lost)));
    assert!(first.latest().unwrap().age >= ms(10_000) && second.latest().unwrap().age <= ms(100));

    for change in [canvoy::sim::DeviceHandle::power_on, canvoy::sim::DeviceHandle::power_cycle] {
        change(&bench.device(1));
        assert_eq!(bench.after(500).await, ["node 1 booted", "node 1 is ready"]);
        assert!(bench.is_configured(1) && first.latest().unwrap().age <= ms(100));
    }
}

#[tokio::test(start_paused = true)]
async fn n2_manual_recovery_leaves_a_node_alone_until_asked() {
    let mut bench = Bench::new([1]).await;
    let mut node = drive(1);
    node.recovery = Recovery::Manual;
    let network = bench.up([node]).await;
    bench.device(1).power_cycle();
    bench.after(5000).await;
    assert!(matches!(network.status(id(1)), Some(NodeStatus::Waiting)));
    assert_eq!(bench.device(1).nmt_state(), PRE_OPERATIONAL);
    network.boot(id(1)).unwrap();
    network.ready().await.unwrap();
    assert!(bench.is_configured(1));
}

#[tokio::test(start_paused = true)]
async fn a_node_that_leaves_operational_is_booted_again_unless_we_told_it_to() {
    let mut bench = Bench::new([1]).await;
    let network = bench.up([drive(1)]).await;
    bench.simulation.inject(frame("000#80 01"));
    assert_eq!(bench.after(1000).await, ["node 1 booted", "node 1 is ready"]);
    network.node("1").unwrap().nmt(NmtCommand::Stop).await.unwrap();
    assert_eq!(bench.after(1000).await, [""; 0]);
}

#[tokio::test(start_paused = true)]
async fn n3_a_refusal_names_node_step_object_value_and_abort_code() {
    let bench = Bench::new([1, 2]).await;
    let mut node = drive(2);
    // A description that lacks the limit, so that it is the device that refuses.
    let mut dictionary = node.description.dictionary().clone();
    let mut entry = dictionary.get(welcon::NODE_ID.address()).unwrap().clone();
    entry.high_limit = None;
    dictionary.extend([entry]);
    node.description = dictionary.into();
    node.parameters.push(Parameter::new(welcon::NODE_ID, &[200]));
    let network = bench.start([drive(1), node]);
    let message = network.ready().await.unwrap_err().to_string();
    for part in ["node 2", "`configure`", "0x5000:00 (Node ID)", "value 200", "0x06090031"] {
        assert!(message.contains(part), "{part} is not in: {message}");
    }
    assert_eq!(bench.device(1).nmt_state(), PRE_OPERATIONAL, "none starts without a mandatory one");
}

#[tokio::test(start_paused = true)]
async fn n3_a_missing_mandatory_node_fails_at_the_deadline_and_may_still_come() {
    let mut bench = Bench::new([1]).await;
    let network = bench.start([drive(1), drive(2)]);
    let start = bench.master.clock().now();
    let Err(Error::NetworkNotReady { failures, .. }) = network.ready().await else { panic!() };
    assert_eq!(bench.master.clock().now() - start, ms(10_000));
    assert!(failures[0].to_string().starts_with("node 2 failed to boot at step `identify`"));
    assert_eq!(bench.after(0).await.iter().filter(|event| event.contains("failed")).count(), 1);

    bench.simulation.add_welcon(id(2));
    bench.after(1000).await;
    assert!(bench.is_configured(1) && bench.is_configured(2));
}

#[tokio::test(start_paused = true)]
async fn a_missing_optional_node_holds_nothing_up() {
    let mut bench = Bench::new([1]).await;
    let mut optional = drive(2);
    optional.mandatory = false;
    let network = bench.up([drive(1), optional]).await;
    assert!(bench.is_configured(1));
    assert!(network.node("2").unwrap().input(welcon::STATUSWORD).unwrap().latest().is_none());
}

#[tokio::test(start_paused = true)]
async fn a_parameter_that_a_later_one_undoes_fails_the_verification() {
    let bench = Bench::new([1]).await;
    let mut node = drive(1);
    // The torque constant recomputes the back-EMF constant.
    let write = |object: Object<f32>, value: f32| Parameter::new(object, &value.encode());
    node.parameters = vec![write(Object::new(0x2005, 0), 7.0), write(Object::new(0x2004, 0), 0.5)];
    let message = bench.start([node]).ready().await.unwrap_err().to_string();
    assert!(message.contains("`verify`: 0x2005:00"), "{message}");
}

#[tokio::test(start_paused = true)]
async fn n4_each_node_is_reset_as_its_policy_says() {
    let mut bench = Bench::new([1, 2, 3]).await;
    let policies = [ResetPolicy::Node, ResetPolicy::Communication, ResetPolicy::None];
    let nodes = (1..).zip(policies).map(|(number, reset)| {
        let mut node = drive(number);
        node.reset = reset;
        node
    });
    let _network = bench.up(nodes).await;
    let mut frames = bench.nmt_frames();
    frames.sort();
    assert_eq!(frames, ["000#0101", "000#0102", "000#0103", "000#8003", "000#8101", "000#8202"]);
}

#[tokio::test(start_paused = true)]
async fn a_stopped_node_is_woken() {
    let mut bench = Bench::new([1]).await;
    bench.simulation.inject(frame("000#02 01"));
    let _network = bench.up([drive(1)]).await;
    assert!(bench.is_configured(1));
}

#[tokio::test(start_paused = true)]
async fn the_wrong_device_is_neither_reset_nor_written_to() {
    let bench = Bench::new([1]).await;
    let mut node = drive(1);
    node.identity.vendor_id = Some(0xFB);
    let message = bench.start([node]).ready().await.unwrap_err().to_string();
    assert!(
        message.contains("0x1018:01 (Vendor ID) should be 251 (0x000000FB) and is 0"),
        "{message}"
    );
    let log = bench.simulation.take_log();
    assert!(
        log.iter().all(|logged| logged.frame.id().get() == 0x581 || logged.frame.data()[0] == 0x40)
    );
}

/// A module with this serial number that knows node guarding and has no heartbeat.
fn guarded_module(serial: u64) -> Dictionary {
    let rows = [
        (0x1000, 0, DataType::U32, 401),
        (0x100C, 0, DataType::U16, 0),
        (0x100D, 0, DataType::U8, 0),
        (0x1018, 0, DataType::U8, 4),
        (0x1018, 4, DataType::U32, serial),
    ];
    let entries = rows.map(|(index, sub, data_type, value)| {
        let mut entry = Entry::new(Address::new(index, sub), "entry", data_type, Access::ReadWrite);
        entry.default = Some(Preset::Fixed(Value::Unsigned(value)));
        entry
    });
    entries.into_iter().collect()
}

#[tokio::test(start_paused = true)]
async fn a_guarded_node_that_is_replaced_is_reported_and_configured() {
    let mut bench = Bench::new([]).await;
    let old = bench.simulation.add_device(id(4), &guarded_module(1));
    let mut node = NodeConfig::new(id(4), guarded_module(1));
    node.supervision = Supervision::Guarding { period: ms(100), life_factor: 3 };
    let _network = bench.up([node]).await;
    old.power_off();
    assert_eq!(bench.after(2000).await, ["node 4 is lost"]);

    let new = bench.simulation.add_device(id(4), &guarded_module(2));
    let events = bench.after(2000).await;
    assert_eq!(events.len(), 3, "{events:?}");
    assert!(events[1].starts_with("node 4 was replaced: it is type 0x00000191, serial 0x00000002"));
    assert_eq!((new.nmt_state(), new.read(objects::GUARD_TIME)), (OPERATIONAL, Ok(100)));
}

#[tokio::test(start_paused = true)]
async fn a_node_is_made_to_watch_the_master() {
    let bench = Bench::new([1]).await;
    let mut config = NetworkConfig::default();
    (config.heartbeat, config.sync) = (Some(ms(50)), Some(SyncConfig::new(ms(100))));
    config.nodes = vec![drive(1)];
    config.nodes[0].watch_master = Some(ms(200));
    Network::start(&bench.master, config).unwrap().ready().await.unwrap();
    assert_eq!(bench.device(1).read(objects::CONSUMER_HEARTBEAT_TIME_1), Ok(0x007F_00C8));
}

#[tokio::test(start_paused = true)]
async fn a_third_of_126_nodes_power_cycled_at_random_all_come_back() {
    let mut bench = Bench::on(Simulation::new(Clock::simulated()).with_bitrate(1_000_000), 1..=126);
    let network = bench.up((1..=126).map(drive)).await;
    assert!((1..=126).all(|number| bench.is_configured(number)));

    let mut runner = TestRunner::deterministic();
    let random = runner.rng();
    let mut numbers: Vec<u8> = (1..=126).collect();
    numbers.sort_by_cached_key(|_| random.next_u32());
    let (victims, others) = numbers.split_at(42);
    // Twice over, so that some lose power in the middle of being configured.
    let mut events = Vec::new();
    for _ in 0..2 {
        for change in [canvoy::sim::DeviceHandle::power_off, canvoy::sim::DeviceHandle::power_on] {
            for &number in victims {
                change(&bench.device(number));
                events.extend(bench.after(u64::from(random.next_u32() % 3)).await);
            }
        }
    }
    events.extend(bench.after(3000).await);

    network.ready().await.unwrap();
    assert!((1..=126).all(|number| bench.is_configured(number)));
    for number in others {
        let about = format!("node {number} ");
        assert!(
            !events.iter().any(|event| event.contains(&about)),
            "{about}was disturbed: {events:?}"
        );
    }
}
