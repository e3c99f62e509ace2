//! The EZmotion, Megmeet and MyActuator profiles against their simulated drives.

mod examples;
mod mms_c2;
mod own_family;
mod procedures;
mod welcon;
mod welcon_manual;

use std::time::Duration;

use canvoy::{
    Address, Axis, Clock, Master, Node, NodeId, Object,
    cia402::Family,
    sim::{DeviceHandle, Shaft, Simulation},
};

const NAMES: [&str; 5] =
    ["ezmotion-mms", "ezmotion-mms-c2", "ezmotion-mmj", "megmeet-m6l", "myactuator"];

/// Index, sub-index and value.
type Write = (u16, u8, i64);

struct Bench {
    simulation: Simulation,
    _master: Master,
    node: Node,
    device: DeviceHandle,
    family: &'static Family,
}

impl Bench {
    fn new(name: &str) -> Self {
        let family = Family::by_name(name).unwrap();
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        let device = simulation.add_family(NodeId::MIN, family).unwrap();
        let master = Master::new(simulation.link());
        let node = master.node(1).unwrap();
        node.set_description(family);
        simulation.start_log();
        Self { simulation, _master: master, node, device, family }
    }

    async fn enabled(&self, number: u8) -> Axis {
        let axis = self.node.axis(self.family, number).await.unwrap();
        axis.enable().await.unwrap();
        axis
    }

    async fn pass(&self, millis: u64) {
        self.simulation.clock().sleep(Duration::from_millis(millis)).await;
    }

    /// Sends each value as it stands, in the size of its object.
    async fn replay(&self, writes: &[Write]) {
        for &(index, sub, value) in writes {
            let address = Address::new(index, sub);
            let size = self.device.read_bytes(address).unwrap().len();
            self.node.write_bytes(address, &value.to_le_bytes()[..size]).await.unwrap();
            self.pass(2).await;
        }
    }

    /// The expedited downloads on the bus since the last call, without a sign.
    fn writes(&self) -> Vec<Write> {
        let log = self.simulation.take_log();
        let requests = log.iter().filter(|it| it.frame.id().get() == 0x601);
        let write = |data: &[u8]| match *data {
            [command, low, high, sub, a, b, c, d] if command & 0xF3 == 0x23 => Some((
                u16::from_le_bytes([low, high]),
                sub,
                u32::from_le_bytes([a, b, c, d]).into(),
            )),
            _ => None,
        };
        requests.filter_map(|it| write(it.frame.data())).collect()
    }

    /// Checks that `expected` went out in this order, among other writes.
    #[track_caller]
    fn assert_wrote(&self, expected: &[Write]) {
        let all = self.writes();
        let mut rest = all.iter();
        for write in expected {
            assert!(rest.any(|it| it == write), "no {write:X?} at its place in {all:X?}");
        }
    }

    fn signed(&self, index: u16) -> i32 {
        self.device.read(Object::new(index, 0)).unwrap()
    }

    fn shaft(&self) -> Shaft {
        self.device.shaft(1).unwrap()
    }

    fn position(&self) -> i32 {
        self.signed(0x6064)
    }

    fn velocity(&self) -> i32 {
        self.signed(0x606C)
    }

    fn statusword(&self) -> u16 {
        self.device.read(Object::new(0x6041, 0)).unwrap()
    }
}
