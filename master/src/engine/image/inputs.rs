//! What nodes send in their transmit PDOs.

use std::sync::Arc;

use canopen_core::{
    Address, DataType, Frame, Instant, NodeId, Object, Scalar,
    pdo::{Mapping, PdoConfig, PdoId},
};
use canopen_eds::Value;

use super::{Image, Slot};
use crate::{Event, Subscription, engine::Engine};

/// One PDO as a node sent it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PdoSample {
    /// Which PDO.
    pub pdo: PdoId,
    /// When it came.
    pub at: Instant,
    data: u64,
    pub(super) config: Arc<PdoConfig>,
}

impl PdoSample {
    /// The value of `object`; `None` if the PDO does not carry it, or carries a wider value.
    pub fn get<T: Scalar>(&self, object: Object<T>) -> Option<T> {
        self.mapping().field(object.address())?.get(self.data)
    }

    /// The value at `address` as `data_type`; as an unsigned number where that does not fit.
    pub(crate) fn value(&self, address: Address, data_type: Option<DataType>) -> Option<Value> {
        let field = self.mapping().field(address)?;
        let typed = data_type.and_then(|data_type| {
            let bytes = field.extract(self.data, data_type.is_signed()).to_le_bytes();
            Value::decode(data_type, &bytes[..usize::from(field.object().bits.div_ceil(8))]).ok()
        });
        Some(typed.unwrap_or(Value::Unsigned(field.extract(self.data, false))))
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

impl Image {
    pub(crate) fn subscribe(&mut self, node: NodeId) -> Subscription<PdoSample> {
        self.samples[node].subscribe(256)
    }

    pub(crate) fn plan_inputs(&mut self, node: NodeId, inputs: impl Iterator<Item = Address>) {
        self.planned[node] = inputs.collect();
    }

    /// Whether a transmit PDO carries the entry, or is going to.
    pub(crate) fn has_input(&self, node: NodeId, address: Address) -> bool {
        let mut configs =
            self.slots_of(node).filter(|slot| slot.pdo.is_tx()).flat_map(|slot| &slot.config);
        self.planned[node].contains(&address)
            || configs.any(|config| config.mapping.field(address).is_some())
    }

    /// The last sample of each of the node's transmit PDOs.
    pub(crate) fn latest(&self, node: NodeId) -> impl Iterator<Item = &PdoSample> {
        self.slots_of(node).flat_map(|slot| &slot.latest)
    }

    /// The last data of a known transmit PDO, and when its last two frames came.
    pub(crate) fn arrivals(&self, node: NodeId, pdo: PdoId) -> Option<(u64, [Option<Instant>; 2])> {
        let slot = &self.slots[usize::from(*self.positions[node].get(&pdo)?)];
        slot.config.as_ref()?;
        let latest = slot.latest.as_ref();
        Some((latest.map_or(0, |it| it.data), [latest.map(|it| it.at), slot.previous_at]))
    }

    /// The newest sample that carries the entry.
    pub(crate) fn newest(&self, node: NodeId, address: Address) -> Option<&PdoSample> {
        let carrying = self.latest(node).filter(|sample| sample.mapping().field(address).is_some());
        carrying.max_by_key(|sample| sample.at)
    }
}

impl Engine {
    /// `false` if the frame is no known PDO.
    pub(in crate::engine) fn handle_pdo(&self, frame: &Frame, at: Instant) -> bool {
        let mut locked = self.image.lock();
        let image = &mut *locked;
        let slot =
            image.router.get(frame.id()).map(|position| &mut image.slots[usize::from(position)]);
        let Some(&mut Slot {
            node,
            pdo,
            config: Some(ref config),
            ref mut latest,
            ref mut previous_at,
            ..
        }) = slot
        else {
            return false;
        };
        let is_first = latest.as_ref().is_none_or(|last| !Arc::ptr_eq(&last.config, config));
        match config.mapping.unpack(frame.data()) {
            Some(data) => {
                *previous_at = latest.as_ref().map(|sample| sample.at);
                let sample = latest.insert(PdoSample { pdo, at, data, config: Arc::clone(config) });
                image.samples[node].publish(|| sample.clone());
            }
            None => {
                let (expected, received) = (config.mapping.size(), frame.data().len());
                self.publish(Event::ShortPdo { node, pdo, expected, received });
            }
        }
        drop(locked);
        if is_first {
            self.handle_first_pdo(node, at);
        }
        true
    }
}
