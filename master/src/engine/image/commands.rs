//! The process image as a drive procedure uses it: no old input, and no output but what was meant.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use canopen_core::{Address, Frame, Instant, NodeId, Payload};

use super::{Image, Slot, outputs::SHELF_LIFE};
use crate::engine::Engine;

/// What has been written to one node.
#[derive(Debug, Default)]
pub(super) struct Written {
    at: Option<Instant>,
    values: BTreeMap<Address, Confirmed>,
}

#[derive(Clone, Copy, Debug)]
struct Confirmed {
    bits: u64,
    /// Until when it may fill its place in a PDO that is sent for another object.
    repeatable_until: Option<Instant>,
}

impl Written {
    pub(super) fn forget(&mut self, address: Address) {
        self.values.remove(&address);
    }
}

fn bits_of(data: &[u8]) -> u64 {
    data.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))
}

impl Image {
    /// Notes a write whose outcome is not known. What the node sent before may no longer hold.
    pub(crate) fn note_write(&mut self, node: NodeId, address: Address, now: Instant) {
        self.written[node].at = Some(now);
        self.written[node].forget(address);
    }

    /// Notes a value that the node is known to hold.
    pub(crate) fn note_confirmed(
        &mut self,
        node: NodeId,
        (address, data): (Address, &[u8]),
        repeatable: bool,
        now: Instant,
    ) {
        let repeatable_until = repeatable.then_some(now + SHELF_LIFE);
        let written = &mut self.written[node];
        written.at = Some(now);
        written.values.insert(address, Confirmed { bits: bits_of(data), repeatable_until });
    }

    /// The entry, if a PDO has brought all `size` bytes of it within `max_age`.
    ///
    /// The first PDO after a write may have been sampled before it, so only later ones count.
    pub(crate) fn fresh(
        &self,
        node: NodeId,
        (address, size): (Address, usize),
        max_age: Duration,
        now: Instant,
    ) -> Option<Payload> {
        let usable = self.slots_of(node).filter_map(|slot| {
            let (sample, config) = (slot.latest.as_ref()?, slot.config.as_ref()?);
            let field = config.mapping.field(address)?;
            let usable = Arc::ptr_eq(config, &sample.config)
                && usize::from(field.object().bits) == size * 8
                && slot.previous_at > self.written[node].at
                && now - sample.at < max_age;
            usable.then(|| (sample.at, field.extract(sample.data(), false)))
        });
        usable.max().map(|(_, bits)| Payload::from_bits(bits, size))
    }

    /// An event-driven PDO that changes the entry and nothing else.
    fn frame_for(&self, slot: &Slot, address: Address, data: &[u8], now: Instant) -> Option<Frame> {
        let config =
            slot.config.as_ref().filter(|_| !slot.pdo.is_tx() && slot.is_event_driven())?;
        let own = config.mapping.field(address)?;
        // One PDO would start the node's deadline for the next.
        let unpaced = slot.output.repeat.is_none() && slot.output.inhibit.is_zero();
        if !unpaced || usize::from(own.object().bits) != data.len() * 8 {
            return None;
        }
        let mut pdo = 0;
        for field in config.mapping.fields().filter(|field| !field.object().is_dummy()) {
            let bits = if field.object().address == address {
                bits_of(data)
            } else {
                let known = self.written[slot.node].values.get(&field.object().address)?;
                let whole = field.extract(field.insert(0, known.bits), false) == known.bits;
                (whole && Some(now) < known.repeatable_until).then_some(known.bits)?
            };
            pdo = field.insert(pdo, bits);
        }
        Frame::new(config.cob_id.can_id(), &Payload::from_bits(pdo, config.mapping.size()))
    }
}

impl Engine {
    /// Puts a value into every receive PDO that the program has filled, so that none brings the
    /// old one back. A stop also replaces the PDO that may wait in the node for a SYNC.
    pub(crate) fn amend_outputs(&self, node: NodeId, address: Address, data: &[u8], stop: bool) {
        let now = self.clock.now();
        let _ = self.image.lock().for_outputs(node, |slot| {
            let field = slot.config.as_ref().and_then(|config| config.mapping.field(address));
            let Some(field) = field else { return Ok(()) };
            let output = &mut slot.output;
            output.staged = field.insert(output.staged, bits_of(data));
            let before = output.live;
            output.live = before.map(|live| field.insert(live, bits_of(data)));
            let outdated = output.sent_at.is_some() && output.live != before;
            let cyclic = slot.config.as_ref().is_some_and(|config| config.transmission.0 != 0);
            if outdated && !slot.is_event_driven() && (stop || cyclic) {
                // The write by SDO follows, and reports a link that has failed.
                let _ = self.send_output(slot, now, now + SHELF_LIFE);
            }
            Ok(())
        });
    }

    /// Sends a value by PDO where that is safe, and tells whether it did.
    ///
    /// Unless it is a stop, it must be known to differ from what the node holds: reading it back
    /// could not show a lost PDO otherwise.
    pub(crate) fn send_command(
        &self,
        node: NodeId,
        address: Address,
        data: &[u8],
        stop: bool,
    ) -> bool {
        let (mut image, now) = (self.image.lock(), self.clock.now());
        let held = image.written[node].values.get(&address);
        if !stop && held.is_none_or(|held| held.bits == bits_of(data)) {
            return false;
        }
        let frame = image.slots_of(node).find_map(|slot| image.frame_for(slot, address, data, now));
        image.note_write(node, address, now);
        frame.is_some_and(|frame| self.post(frame, now + SHELF_LIFE).is_ok())
    }
}
