//! Which PDO carries what, and whether the bus has room for them.

use std::{num::NonZeroU32, time::Duration};

use canopen_core::{
    Address, CanId, NodeId, WireBits,
    pdo::{MappedObject, Mapping, PdoId},
};

use super::step::Slot;
use crate::{Error, Result};

/// The PDOs that every CANopen drive has, each way.
pub(super) const PDOS: u16 = 4;
/// The share of a period that is left for the master to think and for clocks to differ.
const RESERVE: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct Pdo {
    pub(super) node: NodeId,
    pub(super) id: PdoId,
    pub(super) mapping: Mapping,
    /// Known once it is configured.
    pub(super) can_id: Option<CanId>,
}

impl Pdo {
    fn bits(&self) -> WireBits {
        WireBits::frame(self.can_id.unwrap_or(CanId::SYNC), self.mapping.size())
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub(super) pdos: Vec<Pdo>,
}

impl Layout {
    /// Puts `object` into the node's first PDO with room. `address` is its name on the first axis.
    pub(super) fn place(
        &mut self,
        (node, transmit): (NodeId, bool),
        address: Address,
        object: MappedObject,
    ) -> Result<Slot> {
        for number in 1..=PDOS {
            let Ok(id) = (if transmit { PdoId::tx(number) } else { PdoId::rx(number) }) else {
                break;
            };
            let found = self.pdos.iter().position(|pdo| (pdo.node, pdo.id) == (node, id));
            let place = found.unwrap_or(self.pdos.len());
            if found.is_none() {
                self.pdos.push(Pdo { node, id, mapping: Mapping::default(), can_id: None });
            }
            let mapping = &mut self.pdos[place].mapping;
            if mapping.field(object.address).is_some() {
                let twice = object.address;
                return Err(Error::Invalid(format!("{twice} of node {node} is in the plan twice")));
            }
            if let Some(field) = mapping.push(object).ok().and(mapping.field(object.address)) {
                return Ok(Slot { address, pdo: place, field, data: 0 });
            }
        }
        let kind = if transmit { "inputs" } else { "outputs" };
        Err(Error::Invalid(format!("the {kind} of node {node} do not fit its {PDOS} PDOs")))
    }

    fn bits(&self, transmit: bool) -> WireBits {
        self.pdos.iter().filter(|pdo| pdo.id.is_tx() == transmit).map(Pdo::bits).sum()
    }

    /// When what happens in a cycle of `period`, or an error with the period that would fit.
    pub(super) fn schedule(&self, period: Duration, bitrate: NonZeroU32) -> Result<Phases> {
        let [sync, heartbeat] = [0, 1].map(WireBits::standard_frame);
        let feedback = (sync + self.bits(true)).duration(bitrate);
        let targets = self.bits(false).duration(bitrate);
        let transfer = (WireBits::SDO + WireBits::SDO).duration(bitrate);
        let wire = feedback + targets + transfer + heartbeat.duration(bitrate);
        let needed = wire.div_f64(1.0 - RESERVE);
        if needed > period {
            // Steps that 0x60C2 can hold.
            let step = if needed.as_micros() > 25_500 { 1000 } else { 100 };
            let fits =
                Duration::from_micros((needed.as_nanos().div_ceil(step * 1000) * step) as u64);
            return Err(Error::BusTooSlow { period, bitrate: bitrate.get(), fits });
        }
        let deadline = period - targets - period.mul_f64(RESERVE);
        Ok(Phases { period, feedback, deadline, targets, transfer })
    }
}

/// Times within a cycle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Phases {
    pub(super) period: Duration,
    /// From the SYNC until the wire can have carried all feedback.
    pub(super) feedback: Duration,
    /// From the SYNC until the targets must go out, with or without it.
    pub(super) deadline: Duration,
    /// How long the targets hold the wire.
    pub(super) targets: Duration,
    /// How long an SDO request and its answer hold it.
    pub(super) transfer: Duration,
}
