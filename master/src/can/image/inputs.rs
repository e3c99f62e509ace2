//! What nodes send in their transmit PDOs.

use std::{sync::Arc, time::Duration};

use canopen_core::{Address, Frame, Instant, NodeId, pdo::PdoId};

use super::{sample::PdoSample, table::Image};
use crate::{error::Result, event::Event, subscription::Subscription};

impl Image {
    pub(crate) fn subscribe(&self, node: NodeId, backlog: usize) -> Subscription<PdoSample> {
        self.table.lock().nodes[node].samples.subscribe(backlog)
    }

    /// Whether a transmit PDO carries the entry, or is going to.
    pub(crate) fn has_input(&self, node: NodeId, address: Address) -> bool {
        let table = self.table.lock();
        table.nodes[node].planned.contains(&address)
            || table.slots_of(node).any(|slot| slot.pdo.is_tx() && slot.field(address).is_some())
    }

    /// The last sample of each of the node's transmit PDOs.
    pub(crate) fn latest(&self, node: NodeId) -> Vec<PdoSample> {
        self.table.lock().slots_of(node).filter_map(|slot| slot.latest.clone()).collect()
    }

    /// The newest sample that carries the entry.
    pub(crate) fn newest(&self, node: NodeId, address: Address) -> Option<PdoSample> {
        let table = self.table.lock();
        let samples = table.slots_of(node).flat_map(|slot| &slot.latest);
        let carrying = samples.filter(|sample| sample.mapping().field(address).is_some());
        carrying.max_by_key(|sample| sample.at).cloned()
    }

    /// Asks for a transmit PDO with a remote frame. `false` if it is no known one.
    pub(crate) async fn request(
        &self,
        node: NodeId,
        pdo: PdoId,
        patience: Duration,
    ) -> Result<bool> {
        let config = self.config(node, pdo).filter(|_| pdo.is_tx());
        match config.and_then(|it| Frame::remote(it.cob_id.can_id(), it.mapping.size())) {
            Some(frame) => self.port.send("PDOs", frame, patience).await.map(|()| true),
            None => Ok(false),
        }
    }

    /// Takes a known PDO, and returns its node and whether it is the first with this mapping.
    pub(in crate::can) fn handle_frame(
        &self,
        frame: &Frame,
        at: Instant,
    ) -> Option<(NodeId, bool)> {
        let table = &mut *self.table.lock();
        let slot = &mut table.slots[usize::from(table.router.get(frame.id())?)];
        let (node, pdo, config) = (slot.node, slot.pdo, slot.config.as_ref()?);
        let is_first = slot.latest.as_ref().is_none_or(|last| !Arc::ptr_eq(&last.config, config));
        let answers_sync = config.transmission.is_synchronous();
        match config.mapping.unpack(frame.data()) {
            Some(data) => {
                slot.previous_at = slot.latest.as_ref().map(|sample| sample.at);
                slot.received += 1;
                let sample =
                    slot.latest.insert(PdoSample { pdo, at, data, config: config.clone() });
                table.nodes[node].samples.publish(|| sample.clone());
            }
            None => {
                let (expected, received) = (config.mapping.size(), frame.data().len());
                self.port.publish(Event::ShortPdo { node, pdo, expected, received });
            }
        }
        if answers_sync && !table.has_foreign_sync {
            table.prove_contact(&self.port, node, at);
        }
        Some((node, is_first))
    }
}
