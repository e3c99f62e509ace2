//! The process image: the PDOs that the master knows of, and their data.

mod armed;
mod commands;
mod inputs;
mod outputs;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use canopen_core::{
    Address, CanId, Instant, NodeId,
    pdo::{PdoConfig, PdoId, PdoSettings, RouteError, Router},
};
pub use inputs::PdoSample;

use self::{commands::Written, outputs::Output};
use super::nodes::PerNode;
use crate::{Error, Result, subscription::Feed};

/// The most transmit PDOs with 29-bit identifiers.
const EXTENDED_ROUTES: usize = 1024;

#[derive(Debug)]
struct Slot {
    node: NodeId,
    pdo: PdoId,
    /// `None` while what the device holds is not known.
    config: Option<Arc<PdoConfig>>,
    /// Of a transmit PDO. It carries its own mapping, so it stays true when `config` goes.
    latest: Option<PdoSample>,
    /// When the one before `latest` came.
    previous_at: Option<Instant>,
    /// Of a receive PDO.
    output: Output,
}

#[derive(Debug)]
pub(crate) struct Image {
    armed: armed::Armed,
    router: Box<Router<EXTENDED_ROUTES>>,
    slots: Vec<Slot>,
    positions: PerNode<BTreeMap<PdoId, u16>>,
    samples: PerNode<Feed<PdoSample>>,
    /// Inputs that a network will map, once their node is there.
    planned: PerNode<BTreeSet<Address>>,
    written: PerNode<Written>,
}

impl Default for Image {
    fn default() -> Self {
        Self {
            router: Box::default(),
            slots: Vec::new(),
            positions: PerNode::default(),
            samples: PerNode::new(|_| Feed::Unused),
            planned: PerNode::default(),
            written: PerNode::default(),
            armed: armed::Armed::default(),
        }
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

    /// Takes `config` as what the device holds. `settings` are what it was made from, if known.
    pub(crate) fn bind(
        &mut self,
        node: NodeId,
        pdo: PdoId,
        config: &PdoConfig,
        settings: Option<&PdoSettings>,
    ) -> Result<()> {
        if self.slot(node, pdo).is_none_or(|slot| slot.config.as_deref() != Some(config)) {
            self.forget(node, pdo);
            if config.is_active() {
                self.occupy(node, pdo, config)?;
            }
        }
        if let (Some(slot), Some(settings)) = (self.slot(node, pdo), settings) {
            slot.output.pace_by(settings);
        }
        Ok(())
    }

    fn occupy(&mut self, node: NodeId, pdo: PdoId, config: &PdoConfig) -> Result<()> {
        let full = || Error::Invalid(format!("PDO {pdo} of node {node}: {}", RouteError::Full));
        let position = match self.positions[node].get(&pdo) {
            Some(&position) => position,
            None => {
                let position = u16::try_from(self.slots.len()).map_err(|_| full())?;
                let output = Output::default();
                self.slots.push(Slot {
                    node,
                    pdo,
                    config: None,
                    latest: None,
                    previous_at: None,
                    output,
                });
                self.positions[node].insert(pdo, position);
                position
            }
        };
        if pdo.is_tx() {
            self.check_free(node, pdo, config.cob_id.can_id())?;
            self.router.insert(config.cob_id.can_id(), position).map_err(|_| full())?;
        }
        let slot = &mut self.slots[usize::from(position)];
        slot.output = Output::new(config);
        slot.config = Some(Arc::new(config.clone()));
        Ok(())
    }

    fn slot(&mut self, node: NodeId, pdo: PdoId) -> Option<&mut Slot> {
        self.slots.get_mut(usize::from(*self.positions[node].get(&pdo)?))
    }

    fn slots_of(&self, node: NodeId) -> impl Iterator<Item = &Slot> {
        self.positions[node].values().map(|&position| &self.slots[usize::from(position)])
    }

    /// What a known PDO is set to.
    pub(crate) fn config(&mut self, node: NodeId, pdo: PdoId) -> Option<Arc<PdoConfig>> {
        self.slot(node, pdo)?.config.clone()
    }

    /// Stops receiving or sending a PDO. Its outputs are dropped, so that none is sent again.
    pub(crate) fn forget(&mut self, node: NodeId, pdo: PdoId) {
        let Some(slot) = self.slot(node, pdo) else { return };
        slot.output = Output::default();
        if let Some(config) = slot.config.take().filter(|_| pdo.is_tx()) {
            self.router.remove(config.cob_id.can_id());
        }
    }

    pub(crate) fn forget_node(&mut self, node: NodeId) {
        let pdos: Vec<_> = self.positions[node].keys().copied().collect();
        pdos.into_iter().for_each(|pdo| self.forget(node, pdo));
        self.written[node] = Written::default();
    }

    pub(super) fn close(&mut self) {
        NodeId::all().for_each(|node| self.samples[node] = Feed::Closed);
    }
}
