//! A plain device with switches, and its master.

use std::time::Duration;

use canvoy::{
    Access, Address, Clock, DataType, Master, Node, NodeId, Object, Value,
    eds::{Dictionary, Entry, Preset},
    network::{Network, NetworkConfig, NodeConfig},
    pdo::{Mapping, PdoId, PdoSettings, Transmission},
    sim::{DeviceHandle, Simulation},
};
use canvoy_tests::{Tap, ms};

pub(crate) const LEVEL: Object<u16> = Object::new(0x2000, 0);
pub(crate) const TRIM: Object<i8> = Object::new(0x2001, 0);
pub(crate) const LABEL: Address = Address::new(0x2002, 0);
pub(crate) const BLOB: Address = Address::new(0x2003, 0);

/// An I/O module with the communication objects of CANopenNode's example, and one PDO each way.
pub(crate) fn module() -> Dictionary {
    use Access::{ReadOnly, ReadWrite};
    use DataType::{Domain, I8, U8, U16, U32, VisibleString};
    let numbers = [
        (0x1000, 0, U32, ReadOnly, 0x191),
        (0x1001, 0, U8, ReadOnly, 0),
        (0x1005, 0, U32, ReadWrite, 0x80),
        (0x1006, 0, U32, ReadWrite, 0),
        (0x1012, 0, U32, ReadWrite, 0x100),
        (0x1014, 0, U32, ReadWrite, 0x81),
        (0x1016, 0, U8, ReadOnly, 2),
        (0x1016, 1, U32, ReadWrite, 0),
        (0x1016, 2, U32, ReadWrite, 0),
        (0x1017, 0, U16, ReadWrite, 0),
        (0x1018, 0, U8, ReadOnly, 2),
        (0x1018, 1, U32, ReadOnly, 0x77),
        (0x1018, 2, U32, ReadOnly, 5),
        (0x1019, 0, U8, ReadWrite, 0),
        (0x1400, 0, U8, ReadOnly, 5),
        (0x1400, 1, U32, ReadWrite, 0x201),
        (0x1400, 2, U8, ReadWrite, 255),
        (0x1400, 3, U16, ReadWrite, 0),
        (0x1600, 0, U8, ReadWrite, 1),
        (0x1600, 1, U32, ReadWrite, 0x2000_0010),
        (0x1800, 0, U8, ReadOnly, 5),
        (0x1800, 1, U32, ReadWrite, 0x181),
        (0x1800, 2, U8, ReadWrite, 255),
        (0x1800, 5, U16, ReadWrite, 0),
        (0x1A00, 0, U8, ReadWrite, 1),
        (0x1A00, 1, U32, ReadWrite, 0x2000_0010),
        (0x1A00, 2, U32, ReadWrite, 0),
        (0x2000, 0, U16, ReadWrite, 0x0F),
        (0x2001, 0, I8, ReadWrite, 0),
    ];
    let numbers = numbers.map(|(index, sub, kind, access, number)| {
        (index, sub, kind, access, Value::Unsigned(number))
    });
    let others = [
        (0x1008, 0, VisibleString, ReadOnly, Value::Text("Module".into())),
        (0x2002, 0, VisibleString, ReadWrite, Value::Text("left".into())),
        (0x2003, 0, Domain, ReadWrite, Value::Bytes(Vec::new())),
    ];
    let entries = numbers.into_iter().chain(others).map(|(index, sub, kind, access, value)| {
        let mut entry =
            Entry::new(Address::new(index, sub), &format!("entry_{index:x}_{sub}"), kind, access);
        entry.default = Some(Preset::Fixed(value));
        [entry.rx_mappable, entry.tx_mappable] = [matches!(index, 0x2000 | 0x2001); 2];
        entry
    });
    entries.collect()
}

pub(crate) struct Rig {
    pub(crate) simulation: Simulation,
    pub(crate) device: DeviceHandle,
    pub(crate) node: Node,
    pub(crate) tap: Tap,
}

impl Rig {
    /// The module as node 1, of which the master has no description.
    pub(crate) fn new(switches: &str) -> Self {
        Self::with(switches, |simulation| simulation.add_device(NodeId::MIN, &module()))
    }

    pub(crate) fn described(switches: &str) -> Self {
        let rig = Self::new(switches);
        rig.node.set_description(module());
        rig
    }

    pub(crate) fn with(switches: &str, add: impl FnOnce(&Simulation) -> DeviceHandle) -> Self {
        let simulation = Simulation::new(Clock::simulated());
        let device = add(&simulation);
        if !switches.is_empty() {
            device.set_device_switches(switches.parse().unwrap());
        }
        let (tap, link) = Tap::wrap(simulation.link());
        Self { node: Master::new(link).node(1).unwrap(), simulation, device, tap }
    }

    pub(crate) async fn pass(&self, millis: u64) {
        self.simulation.clock().sleep(ms(millis)).await;
    }

    pub(crate) async fn timed<T>(&self, work: impl Future<Output = T>) -> (T, Duration) {
        let start = self.simulation.clock().now();
        (work.await, self.simulation.clock().now() - start)
    }

    pub(crate) fn set(&self, values: &[(u16, u8, u32)]) {
        for &(index, sub, value) in values {
            let address = Address::new(index, sub);
            let size = self.device.read_bytes(address).unwrap().len();
            self.device.set_bytes(address, &value.to_le_bytes()[..size]).unwrap();
        }
    }

    pub(crate) fn get(&self, index: u16, sub: u8) -> u32 {
        self.device.read(Object::new(index, sub)).unwrap()
    }

    /// Boots the module with a SYNC every 100 ms, and both its numbers in a synchronous PDO.
    pub(crate) async fn up(
        &self,
        change: impl FnOnce(&mut NetworkConfig),
    ) -> canvoy::Result<Network> {
        let mut node = NodeConfig::new(NodeId::MIN, self.node.description());
        let settings = PdoSettings::map(Mapping::new([TRIM.into(), LEVEL.into()]).unwrap());
        node.pdos = vec![(PdoId::TX1, settings.with_transmission(Transmission::EVERY_SYNC))];
        node.unused_pdos = vec![PdoId::RX1];
        let mut config = NetworkConfig::default();
        (config.sync, config.nodes) = (Some(canvoy::SyncConfig::new(ms(100))), vec![node]);
        change(&mut config);
        let network = Network::start(self.node.master(), config)?;
        network.ready().await?;
        Ok(network)
    }

    /// The data of the frames with this identifier in the next 450 ms.
    pub(crate) async fn frames(&self, id: u32) -> Vec<Vec<u8>> {
        self.simulation.start_log();
        self.pass(450).await;
        let frames = self.simulation.take_log().into_iter().map(|it| it.frame);
        frames.filter(|it| it.id().get() == id).map(|it| it.data().to_vec()).collect()
    }
}
