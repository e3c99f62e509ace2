//! The PDOs that the master knows of, and their data.

use std::{collections::BTreeMap, sync::Arc};

use canopen_core::{
    Address, CanId, Frame, Instant, NodeId, Object, Payload, Scalar,
    pdo::{Mapping, PdoConfig, PdoId, RouteError, Router},
};

use super::{Engine, nodes::PerNode};
use crate::{Error, Event, Result, Subscription, subscription::Feed};

/// The most transmit PDOs with 29-bit identifiers.
const EXTENDED_ROUTES: usize = 1024;

/// One PDO as a node sent it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PdoSample {
    /// Which PDO.
    pub pdo: PdoId,
    /// When it came.
    pub at: Instant,
    data: u64,
    config: Arc<PdoConfig>,
}

impl PdoSample {
    /// The value of `object`; `None` if the PDO does not carry it, or carries a wider value.
    pub fn get<T: Scalar>(&self, object: Object<T>) -> Option<T> {
        self.mapping().field(object.address())?.get(self.data)
    }

    /// What it carries.
    pub fn mapping(&self) -> &Mapping {
        &self.config.mapping
    }

    /// Its bytes as one little-endian number, for [`Field::extract`](crate::pdo::Field::extract).
    pub fn data(&self) -> u64 {
        self.data
    }
}

#[derive(Debug)]
struct Slot {
    node: NodeId,
    pdo: PdoId,
    /// `None` while what the device holds is not known.
    config: Option<Arc<PdoConfig>>,
    data: u64,
    /// The bits of a receive PDO that have been given a value.
    staged: u64,
}

#[derive(Debug)]
pub(crate) struct Image {
    router: Box<Router<EXTENDED_ROUTES>>,
    slots: Vec<Slot>,
    positions: PerNode<BTreeMap<PdoId, u16>>,
    samples: PerNode<Feed<PdoSample>>,
}

impl Default for Image {
    fn default() -> Self {
        let samples = PerNode::new(|_| Feed::Unused);
        Self { router: Box::default(), slots: Vec::new(), positions: PerNode::default(), samples }
    }
}

impl Image {
    /// Fails if a transmit PDO other than this one has `can_id`.
    pub(crate) fn check_free(&self, node: NodeId, pdo: PdoId, can_id: CanId) -> Result<()> {
        match self.router.get(can_id).map(|position| &self.slots[usize::from(position)]) {
            Some(owner) if pdo.is_tx() && (owner.node, owner.pdo) != (node, pdo) => {
                Err(Error::CanIdTaken { can_id, node: owner.node, pdo: owner.pdo })
            }
            _ => Ok(()),
        }
    }

    /// Takes `config` as what the device holds.
    pub(crate) fn bind(&mut self, node: NodeId, pdo: PdoId, config: &PdoConfig) -> Result<()> {
        if self.slot(node, pdo).is_some_and(|slot| slot.config.as_deref() == Some(config)) {
            return Ok(());
        }
        self.forget(node, pdo);
        if !config.is_active() {
            return Ok(());
        }
        let full = || Error::Invalid(format!("PDO {pdo} of node {node}: {}", RouteError::Full));
        let position = match self.positions[node].get(&pdo) {
            Some(&position) => position,
            None => {
                let position = u16::try_from(self.slots.len()).map_err(|_| full())?;
                self.slots.push(Slot { node, pdo, config: None, data: 0, staged: 0 });
                self.positions[node].insert(pdo, position);
                position
            }
        };
        if pdo.is_tx() {
            self.check_free(node, pdo, config.cob_id.can_id())?;
            self.router.insert(config.cob_id.can_id(), position).map_err(|_| full())?;
        }
        self.slots[usize::from(position)].config = Some(Arc::new(config.clone()));
        Ok(())
    }

    fn slot(&mut self, node: NodeId, pdo: PdoId) -> Option<&mut Slot> {
        self.slots.get_mut(usize::from(*self.positions[node].get(&pdo)?))
    }

    pub(crate) fn forget(&mut self, node: NodeId, pdo: PdoId) {
        let Some(slot) = self.slot(node, pdo) else { return };
        (slot.data, slot.staged) = (0, 0);
        if let Some(config) = slot.config.take().filter(|_| pdo.is_tx()) {
            self.router.remove(config.cob_id.can_id());
        }
    }

    pub(super) fn forget_node(&mut self, node: NodeId) {
        let pdos: Vec<_> = self.positions[node].keys().copied().collect();
        pdos.into_iter().for_each(|pdo| self.forget(node, pdo));
    }

    pub(crate) fn subscribe(&mut self, node: NodeId) -> Subscription<PdoSample> {
        self.samples[node].subscribe(256)
    }

    pub(super) fn close(&mut self) {
        NodeId::all().for_each(|node| self.samples[node] = Feed::Closed);
    }

    /// Puts `value` into every receive PDO of `node` that carries `object`.
    pub(crate) fn stage<T: Scalar>(
        &mut self,
        node: NodeId,
        object: Object<T>,
        value: T,
    ) -> Result<()> {
        let address = object.address();
        let mut outcome = Err(Error::NotMapped { node, address });
        for (_, &position) in self.positions[node].range(..PdoId::TX1) {
            let slot = &mut self.slots[usize::from(position)];
            let Some(field) = slot.config.as_ref().and_then(|config| config.mapping.field(address))
            else {
                continue;
            };
            slot.data = field.set(slot.data, value).ok_or_else(|| {
                let object = field.object();
                Error::Invalid(format!(
                    "the value does not fit {object} in PDO {} of node {node}",
                    slot.pdo
                ))
            })?;
            slot.staged |= field.mask();
            outcome = Ok(());
        }
        outcome
    }

    /// The frame of a receive PDO, once every object in it has a value.
    pub(crate) fn frame(&mut self, node: NodeId, pdo: PdoId) -> Result<Frame> {
        let refuse =
            |why: &str| Error::Invalid(format!("cannot send PDO {pdo} to node {node}: {why}"));
        let slot = self.slot(node, pdo).filter(|_| !pdo.is_tx());
        let Some(Slot { config: Some(config), data, staged, .. }) = slot else {
            return Err(refuse(
                "it is no active receive PDO that was read or configured since the node booted",
            ));
        };
        // Zeros in place of a forgotten controlword or target would be a command nobody gave.
        if let Some(unset) = config.mapping.fields().find(|field| field.mask() & !*staged != 0) {
            let address: Address = unset.object().address;
            return Err(refuse(&format!("{address} has not been given a value")));
        }
        let payload = Payload::from_bits(*data, config.mapping.size());
        Frame::new(config.cob_id.can_id(), &payload).ok_or_else(|| refuse("it is too long"))
    }
}

impl Engine {
    /// `false` if the frame is no known PDO.
    pub(super) fn handle_pdo(&self, frame: &Frame, at: Instant) -> bool {
        let image = &mut *self.image.lock();
        let slot = image.router.get(frame.id()).map(|position| &image.slots[usize::from(position)]);
        let Some(&Slot { node, pdo, config: Some(ref config), .. }) = slot else { return false };
        match config.mapping.unpack(frame.data()) {
            Some(data) => {
                image.samples[node].publish(|| PdoSample {
                    pdo,
                    at,
                    data,
                    config: Arc::clone(config),
                });
            }
            None => {
                let (expected, received) = (config.mapping.size(), frame.data().len());
                self.publish(Event::ShortPdo { node, pdo, expected, received });
            }
        }
        true
    }
}
