//! Frames in words.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    str::FromStr,
    sync::Arc,
};

use canvoy_master::{
    Address, CanId, Description, DeviceQuirks, Emcy, Frame, NmtCommand, NmtState, NodeId,
    TimeOfDay,
    network::{NetworkConfig, NodeConfig},
    pdo::PdoId,
    sdo::AbortCode,
};

use crate::{
    lss,
    objects::{Objects, SeenValue, little_endian},
    pdo::{self, Pdos},
    record::{MAX_CHANNELS, Record},
    sdo::{self, Step, Transfer},
};

macro_rules! services {
    ($($variant:ident $name:literal $doc:literal,)*) => {
        /// The CANopen service that a frame belongs to.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Service {
            $(#[doc = $doc] $variant,)*
            /// An identifier with no known use.
            #[default]
            Other,
        }

        const SERVICES: &[(Service, &str)] =
            &[$((Service::$variant, $name),)* (Service::Other, "other")];
    };
}

services! {
    Nmt "nmt" "An NMT command.",
    Sync "sync" "SYNC.",
    Time "time" "The time of day.",
    Emcy "emcy" "An emergency message.",
    Pdo "pdo" "Process data.",
    Sdo "sdo" "A part of an SDO transfer.",
    Heartbeat "heartbeat" "A heartbeat or a boot-up message.",
    Guarding "guarding" "A node guarding request, or its answer.",
    Lss "lss" "Layer setting services.",
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(SERVICES[*self as usize].1)
    }
}

impl FromStr for Service {
    type Err = canvoy_master::Error;

    fn from_str(name: &str) -> canvoy_master::Result<Self> {
        let found = SERVICES.iter().find(|it| it.1.eq_ignore_ascii_case(name));
        found.map(|it| it.0).ok_or_else(|| {
            let names: Vec<_> = SERVICES.iter().map(|it| it.1).collect();
            canvoy_master::Error::Invalid(format!("the services are {}", names.join(", ")))
        })
    }
}

/// What a frame means.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Decoded {
    /// Its service.
    pub service: Service,
    /// The node that it comes from or goes to; `None` for all nodes, or an unknown one.
    pub node: Option<NodeId>,
    /// The object of its SDO transfer.
    pub address: Option<Address>,
    /// The code with which it aborts that transfer.
    pub abort_code: Option<AbortCode>,
    /// The PDO that it is.
    pub pdo: Option<PdoId>,
    /// The values in a PDO, or the value of the transfer of at most 1024 bytes that it completes.
    pub values: Vec<SeenValue>,
    /// All that in words, which may change between versions. It may hold text from a device.
    pub text: String,
}

impl Decoded {
    fn new(service: Service, node: Option<NodeId>, text: impl Into<String>) -> Self {
        Self { service, node, text: text.into(), ..Self::default() }
    }
}

/// Explains frames, in the order they were seen. It keeps up to 32 buses apart.
#[derive(Debug)]
pub struct Decoder {
    given: Given,
    buses: BTreeMap<Arc<str>, Bus>,
}

#[derive(Debug)]
struct Given {
    description: Description,
    nodes: BTreeMap<NodeId, NodeConfig>,
}

/// What the traffic of one bus has shown.
#[derive(Debug, Default)]
struct Bus {
    transfers: BTreeMap<NodeId, sdo::Channel>,
    pdos: Pdos,
    asked_for_state: BTreeSet<NodeId>,
    no_drives: BTreeSet<NodeId>,
}

impl Decoder {
    /// A decoder that takes every node to fit `description`.
    pub fn new(description: impl Into<Description>) -> Self {
        let given = Given { description: description.into(), nodes: BTreeMap::new() };
        Self { given, buses: BTreeMap::new() }
    }

    /// A fresh decoder that also knows the descriptions and PDOs of a network's nodes.
    pub fn with_network(self, network: &NetworkConfig) -> Self {
        let nodes = network.nodes.iter().map(|node| (node.id, node.clone())).collect();
        Self { given: Given { nodes, ..self.given }, buses: BTreeMap::new() }
    }

    /// Explains the next frame, and learns from it.
    pub fn decode(&mut self, record: &Record) -> Decoded {
        let given = &self.given;
        if self.buses.len() == MAX_CHANNELS && !self.buses.contains_key(&record.channel) {
            return Bus::new(given).decode(given, &record.frame);
        }
        let bus = self.buses.entry(Arc::clone(&record.channel)).or_insert_with(|| Bus::new(given));
        bus.decode(given, &record.frame)
    }
}

impl Bus {
    fn new(given: &Given) -> Self {
        let mut bus = Self::default();
        given.nodes.values().for_each(|node| bus.pdos.reset(node.id, Some(node)));
        bus
    }

    fn objects<'a>(&self, given: &'a Given, node: NodeId) -> Objects<'a> {
        let own = given.nodes.get(&node).map(|it| &it.description).filter(|it| it.is_specific());
        let description = own.unwrap_or(&given.description);
        let may_be_drive = description.is_specific() || !self.no_drives.contains(&node);
        Objects { description, may_be_drive }
    }

    fn decode(&mut self, given: &Given, frame: &Frame) -> Decoded {
        let (id, data) = (frame.id(), frame.data());
        if let Some(node) = id.node_at(0x700) {
            return self.state(given, node, frame);
        }
        if let Some((pdo, node)) = self.pdos.find(id) {
            let (values, words) = match self.pdos.mapping(node, pdo) {
                _ if frame.is_remote() => (Vec::new(), "request".into()),
                Some(mapping) => pdo::unpack(&mapping, data, &self.objects(given, node)),
                None => (Vec::new(), "(mapping not known)".into()),
            };
            let decoded = Decoded::new(Service::Pdo, Some(node), format!("{pdo} {words}"));
            return Decoded { pdo: Some(pdo), values, ..decoded };
        }
        if frame.is_remote() {
            return Decoded::new(Service::Other, None, "remote request");
        }
        if let Some(node) = id.node_at(0x600).or(id.node_at(0x580)) {
            return self.sdo(given, node, id.get() > 0x600, data);
        }
        let (service, node, words) = if let Some(node) = id.node_at(0x080) {
            let words = Emcy::parse(data).map(|it| self.objects(given, node).emergency(&it));
            (Service::Emcy, Some(node), words)
        } else if id == CanId::NMT {
            let node = data.get(1).and_then(|&id| NodeId::new(id).ok());
            let whom = if node.is_none() { ", all nodes" } else { "" };
            (Service::Nmt, node, NmtCommand::parse(frame).map(|it| format!("{}{whom}", it.0)))
        } else if id == CanId::SYNC {
            let counter = data.first().map(|counter| format!("counter {counter}"));
            (Service::Sync, None, (data.len() < 2).then(|| counter.unwrap_or_default()))
        } else if id == CanId::TIME {
            let time = TimeOfDay::decode(data.get(..6).unwrap_or(data));
            (Service::Time, None, time.map(|it| it.to_string()))
        } else if !id.is_extended() && matches!(id.get(), 0x7E4 | 0x7E5) {
            (Service::Lss, None, Some(lss::words(id.get() == 0x7E5, data)))
        } else {
            return Decoded::default();
        };
        Decoded::new(service, node, words.unwrap_or_else(|| "malformed".into()))
    }

    fn state(&mut self, given: &Given, node: NodeId, frame: &Frame) -> Decoded {
        if frame.is_remote() {
            self.asked_for_state.insert(node);
            return Decoded::new(Service::Guarding, Some(node), "request");
        }
        let asked = self.asked_for_state.remove(&node);
        let Some(&code) = frame.data().first() else {
            return Decoded::new(Service::Heartbeat, Some(node), "malformed");
        };
        let (service, words) = match NmtState::from_code(code) {
            Some(state) if asked => (Service::Guarding, format!("{state}, toggle {}", code >> 7)),
            Some(state) => (Service::Heartbeat, state.to_string()),
            None => {
                // The node is back at its stored mappings, which the capture does not show.
                self.pdos.reset(node, given.nodes.get(&node));
                self.transfers.remove(&node);
                (Service::Heartbeat, "boot-up".into())
            }
        };
        Decoded::new(service, Some(node), words)
    }

    fn sdo(&mut self, given: &Given, node: NodeId, from_client: bool, data: &[u8]) -> Decoded {
        let (address, step) = self.transfers.entry(node).or_default().follow(from_client, data);
        let objects = self.objects(given, node);
        let mut decoded = Decoded { address, ..Decoded::new(Service::Sdo, Some(node), "") };
        let label = address.map(|address| objects.label(address)).unwrap_or_default();
        decoded.text = match (step, address) {
            (Step::Part(words), None) => words,
            (_, None) => label,
            (Step::Part(words), _) => format!("{label}: {words}"),
            (Step::Offer(data), Some(address)) => {
                format!("{label}: write {}", objects.value(address, &data).1)
            }
            (Step::Abort(code), _) => {
                decoded.abort_code = Some(code);
                let side = if from_client { "client" } else { "node" };
                format!("{label}: aborted by the {side}: {code}")
            }
            (Step::Done(transfer), Some(address)) => {
                let Transfer { size, data, is_write, .. } = &transfer;
                let verb = if *is_write { "wrote" } else { "read" };
                if !transfer.is_whole() {
                    format!("{label}: ended, but frames are missing or the sizes disagree")
                } else if *size != data.len() as u64 {
                    format!("{verb} {label}: {size} bytes")
                } else {
                    let (seen, words) = objects.value(address, data);
                    decoded.values.push(seen);
                    self.learn(node, address, data, objects.description.quirks());
                    format!("{verb} {label} = {words}")
                }
            }
        };
        decoded
    }

    fn learn(&mut self, node: NodeId, address: Address, data: &[u8], quirks: DeviceQuirks) {
        if !(1..=4).contains(&data.len()) {
            return;
        }
        let mut value = little_endian(data) as u32;
        if address == Address::new(0x1000, 0) {
            self.no_drives.remove(&node);
            let may_be_drive = matches!(value & 0xFFFF, 0 | 402) || value >> 16 == 0xFFFF;
            self.no_drives.extend((!may_be_drive).then_some(node));
        }
        let pdo = PdoId::at_index(address.index);
        if pdo.is_some_and(|pdo| pdo.mapping_index() == address.index) {
            if address.sub == 0 {
                // Some devices answer with four bytes, whatever the size of the object.
                value &= 0xFF;
            } else if quirks.contains(DeviceQuirks::REVERSED_PDO_MAPPING) {
                value = value << 16 | (value >> 8 & 0xFF00) | value >> 24;
            }
        }
        self.pdos.learn(node, address, value);
    }
}
