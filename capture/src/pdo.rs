//! Which PDO an identifier stands for, and what it holds.

use std::collections::{BTreeMap, BTreeSet};

use canopen_core::pdo::{MappedObject, Mapping, PdoId};
use canvoy_master::{Address, CanId, CobId, NodeId, network::NodeConfig};

use crate::objects::{Objects, SeenValue};

#[derive(Clone, Debug, Default)]
struct Known {
    cob_id: Option<CobId>,
    /// The mapping object, by sub-index.
    entries: BTreeMap<u8, u32>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pdos {
    known: BTreeMap<NodeId, BTreeMap<PdoId, Known>>,
    /// The enabled PDOs on each identifier. The sender sorts last.
    routes: BTreeMap<CanId, BTreeSet<(PdoId, NodeId)>>,
}

impl Pdos {
    /// Takes in a value that the node has confirmed or reported.
    pub(crate) fn learn(&mut self, node: NodeId, address: Address, value: u32) {
        let Some(pdo) = PdoId::at_index(address.index) else { return };
        let known = self.known.entry(node).or_default().entry(pdo).or_default();
        if address.index == pdo.mapping_index() && address.sub <= 64 {
            known.entries.insert(address.sub, value);
        } else if address == Address::new(pdo.communication_index(), 1) {
            let new = CobId::from_bits(value);
            let old = std::mem::replace(&mut known.cob_id, new);
            self.unroute(node, pdo, old);
            if let Some(new) = new.filter(|it| it.is_enabled() && !it.can_id().is_restricted()) {
                self.routes.entry(new.can_id()).or_default().insert((pdo, node));
            }
        }
    }

    fn unroute(&mut self, node: NodeId, pdo: PdoId, cob_id: Option<CobId>) {
        let Some(id) = cob_id.map(CobId::can_id) else { return };
        let users = self.routes.entry(id).or_default();
        users.remove(&(pdo, node));
        if users.is_empty() {
            self.routes.remove(&id);
        }
    }

    /// Forgets what was learned of a node, and goes back to what `config` says.
    pub(crate) fn reset(&mut self, node: NodeId, config: Option<&NodeConfig>) {
        for (pdo, known) in self.known.remove(&node).unwrap_or_default() {
            self.unroute(node, pdo, known.cob_id);
        }
        let Some(config) = config else { return };
        for (pdo, settings) in &config.pdos {
            if let Some(id) = settings.can_id.or_else(|| config.usual_can_id(*pdo)) {
                let cob_id = CobId::new(id).with_enabled(settings.enabled != Some(false));
                self.learn(node, Address::new(pdo.communication_index(), 1), cob_id.bits());
            }
            let Some(objects) = settings.mapping.as_ref().map(Mapping::objects) else { continue };
            let entries = objects.iter().map(|object| object.entry());
            for (value, sub) in [objects.len() as u32].into_iter().chain(entries).zip(0..) {
                self.learn(node, Address::new(pdo.mapping_index(), sub), value);
            }
        }
    }

    fn get(&self, node: NodeId, pdo: PdoId) -> Option<&Known> {
        self.known.get(&node)?.get(&pdo)
    }

    pub(crate) fn find(&self, id: CanId) -> Option<(PdoId, NodeId)> {
        if let Some(users) = self.routes.get(&id) {
            return users.last().copied();
        }
        let node = NodeId::new(id.get() as u8 & 0x7F).ok()?;
        let usual = (1..=4).flat_map(|number| [PdoId::tx(number), PdoId::rx(number)]);
        let pdo = usual.flatten().find(|pdo| pdo.default_can_id(node) == Some(id))?;
        let moved =
            self.get(node, pdo).and_then(|it| it.cob_id).is_some_and(|it| it.can_id() != id);
        (!moved).then_some((pdo, node))
    }

    /// `None` unless the count and every entry are known.
    pub(crate) fn mapping(&self, node: NodeId, pdo: PdoId) -> Option<Mapping> {
        let entries = &self.get(node, pdo)?.entries;
        let count = u8::try_from(*entries.get(&0)?).ok().filter(|&count| count != 0)?;
        (1..=count).try_fold(Mapping::default(), |mapping, sub| {
            mapping.with(MappedObject::from_entry(*entries.get(&sub)?)).ok()
        })
    }
}

/// The values in a PDO, and the same in words.
pub(crate) fn unpack(
    mapping: &Mapping,
    data: &[u8],
    objects: &Objects,
) -> (Vec<SeenValue>, String) {
    let Some(bits) = mapping.unpack(data) else {
        let (got, size) = (data.len(), mapping.size());
        return (Vec::new(), format!("too short: {got} of {size} bytes"));
    };
    let fields = mapping.fields().filter(|field| !field.object().is_dummy());
    let (values, words): (_, Vec<_>) = fields
        .map(|field| {
            let MappedObject { address, bits: width } = field.object();
            let data_type = objects.entry(address).map(|entry| entry.data_type);
            let raw = field.extract(bits, data_type.is_some_and(|it| it.is_signed()));
            let size = data_type.and_then(|it| it.size()).unwrap_or(0);
            let size = size.max(width.div_ceil(8).into()).min(8);
            let (seen, words) = objects.value(address, &raw.to_le_bytes()[..size]);
            let name = seen.name.clone().unwrap_or_else(|| address.to_string());
            (seen, format!("{name} = {words}"))
        })
        .unzip();
    (values, words.join(", "))
}
