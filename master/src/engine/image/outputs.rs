//! What the master sends in the nodes' receive PDOs, and when.

use std::time::Duration;

use canopen_core::{
    Address, Frame, Instant, NodeId, Payload,
    pdo::{Field, PdoConfig, PdoId, PdoSettings},
};

use super::{Image, Slot};
use crate::{
    Error, Result,
    engine::{Engine, Posted},
};

/// How long an event-driven PDO may wait for the link before it is too old to send.
pub(super) const SHELF_LIFE: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
pub(super) struct Output {
    pub(super) staged: u64,
    /// The bits of `staged` that have been given a value.
    given: u64,
    touched: bool,
    /// What was last committed.
    pub(super) live: Option<u64>,
    unsent: bool,
    syncs_to_wait: u8,
    pub(super) sent_at: Option<Instant>,
    pub(super) inhibit: Duration,
    /// The longest gap between two event-driven PDOs.
    pub(super) repeat: Option<Duration>,
}

impl Output {
    pub(super) fn new(config: &PdoConfig) -> Self {
        Self { repeat: repeat_for(config.event_timer), ..Self::default() }
    }

    /// A device keeps no inhibit time for a receive PDO, and often no event timer.
    pub(super) fn pace_by(&mut self, settings: &PdoSettings) {
        if let Some(inhibit_time) = settings.inhibit_time {
            self.inhibit = Duration::from_micros(100 * u64::from(inhibit_time));
        }
        if settings.event_timer.is_some() {
            self.repeat = repeat_for(settings.event_timer);
        }
    }

    /// When an event-driven PDO is next due.
    fn due(&self) -> Option<Instant> {
        self.live?;
        let gap = if self.unsent { self.inhibit } else { self.repeat?.max(self.inhibit) };
        Some(self.sent_at.map_or(Instant::ZERO, |sent_at| sent_at + gap))
    }
}

/// The receiver's event timer is a deadline, so the PDO is repeated in half of it.
fn repeat_for(event_timer: Option<u16>) -> Option<Duration> {
    event_timer.filter(|&millis| millis != 0).map(|millis| Duration::from_millis(millis.into()) / 2)
}

impl Slot {
    fn frame(&self) -> Option<Frame> {
        let config = self.config.as_ref()?;
        Frame::new(
            config.cob_id.can_id(),
            &Payload::from_bits(self.output.live?, config.mapping.size()),
        )
    }

    pub(super) fn is_event_driven(&self) -> bool {
        self.config.as_ref().is_some_and(|config| !config.transmission.is_synchronous())
    }

    /// Zeros in place of a forgotten controlword or target would be a command that nobody gave.
    fn check_complete(&self) -> Result<()> {
        let mut fields = self.config.iter().flat_map(|config| config.mapping.fields());
        match fields.find(|field| field.mask() & !self.output.given != 0) {
            Some(unset) => {
                let why = format!("{} has not been given a value", unset.object().address);
                Err(refusal(self.node, self.pdo, &why))
            }
            None => Ok(()),
        }
    }
}

fn refusal(node: NodeId, pdo: PdoId, why: &str) -> Error {
    Error::Invalid(format!("cannot send PDO {pdo} to node {node}: {why}"))
}

impl Image {
    pub(super) fn for_outputs(
        &mut self,
        node: NodeId,
        mut visit: impl FnMut(&mut Slot) -> Result<()>,
    ) -> Result<()> {
        let mut positions = self.positions[node].range(..PdoId::TX1);
        positions.try_for_each(|(_, &position)| visit(&mut self.slots[usize::from(position)]))
    }

    /// Lets `put` fill the field of `address` in every receive PDO of `node` that carries it.
    pub(crate) fn stage(
        &mut self,
        node: NodeId,
        address: Address,
        put: impl Fn(Field, u64) -> Option<u64>,
    ) -> Result<()> {
        self.written[node].forget(address);
        let mut outcome = Err(Error::NotMapped { node, address });
        self.for_outputs(node, |Slot { pdo, config, output, .. }| {
            if let Some(field) = config.as_ref().and_then(|config| config.mapping.field(address)) {
                let too_wide =
                    || refusal(node, *pdo, &format!("the value does not fit {}", field.object()));
                output.staged = put(field, output.staged).ok_or_else(too_wide)?;
                output.given |= field.mask();
                output.touched = true;
                outcome = Ok(());
            }
            Ok(())
        })?;
        outcome
    }

    /// The frame of a receive PDO with its staged values, which count as committed and sent.
    pub(crate) fn take_frame(&mut self, node: NodeId, pdo: PdoId, now: Instant) -> Result<Frame> {
        let unknown = || {
            refusal(
                node,
                pdo,
                "it is no active receive PDO that was read or configured since the node booted",
            )
        };
        let slot = self
            .slot(node, pdo)
            .filter(|slot| !pdo.is_tx() && slot.config.is_some())
            .ok_or_else(unknown)?;
        slot.check_complete()?;
        let output = &mut slot.output;
        (output.live, output.sent_at) = (Some(output.staged), Some(now));
        (output.touched, output.unsent) = (false, false);
        slot.frame().ok_or_else(unknown)
    }

    /// Drops the values of a node's outputs, so that none goes out until it is set again.
    pub(crate) fn expire_outputs(&mut self, node: NodeId) {
        let _ = self.for_outputs(node, |Slot { output, .. }| {
            *output =
                Output { inhibit: output.inhibit, repeat: output.repeat, ..Output::default() };
            Ok(())
        });
    }
}

impl Engine {
    /// Lets the staged values of `node` go out: all of them, or on an error none.
    pub(crate) fn commit_outputs(&self, node: NodeId) -> Result<()> {
        let (mut image, now) = (self.image.lock(), self.clock.now());
        image.for_outputs(node, |slot| {
            if slot.output.touched { slot.check_complete() } else { Ok(()) }
        })?;
        image.for_outputs(node, |slot| {
            if std::mem::take(&mut slot.output.touched) {
                (slot.output.live, slot.output.unsent) = (Some(slot.output.staged), true);
            }
            self.send_if_due(slot, now)
        })
    }

    fn send_if_due(&self, slot: &mut Slot, now: Instant) -> Result<()> {
        if !slot.is_event_driven() {
            return Ok(());
        }
        let due = slot.output.due().is_some_and(|due| due <= now);
        let outcome = if due { self.send_output(slot, now, now + SHELF_LIFE) } else { Ok(()) };
        self.alarm.ring_by(slot.output.due());
        outcome
    }

    pub(super) fn send_output(
        &self,
        slot: &mut Slot,
        now: Instant,
        expires: Instant,
    ) -> Result<()> {
        let Some(frame) = slot.frame() else { return Ok(()) };
        (slot.output.sent_at, slot.output.unsent) = (Some(now), false);
        match self.post(frame, expires)? {
            Posted::Dropped => Err(Error::NotSent { frame }),
            _ => Ok(()),
        }
    }

    /// Sends the event-driven PDOs whose inhibit time or event timer has run out.
    pub(crate) fn send_due_outputs(&self, now: Instant) {
        let mut image = self.image.lock();
        self.expire_after_freeze(&mut image);
        for slot in &mut image.slots {
            // There is no caller to tell. A failed link is an event, and a full one loses the nodes.
            let _ = self.send_if_due(slot, now);
        }
    }

    /// Sends the synchronous PDOs that follow a SYNC. It neither waits nor allocates.
    pub(crate) fn send_synchronous_outputs(&self, now: Instant, expires: Instant) {
        let mut image = self.image.lock();
        self.expire_after_freeze(&mut image);
        for slot in &mut image.slots {
            let (Some(config), output) = (&slot.config, &mut slot.output) else { continue };
            if output.live.is_none() || !config.transmission.is_synchronous() {
                continue;
            }
            let every = config.transmission.0;
            let due = if every == 0 { output.unsent } else { output.syncs_to_wait == 0 };
            output.syncs_to_wait = if due { every } else { output.syncs_to_wait }.saturating_sub(1);
            if due {
                let _ = self.send_output(slot, now, expires);
            }
        }
    }
}
