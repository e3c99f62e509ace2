//! Node guarding: the master asks, and the node answers with its state and a toggle bit.

use core::time::Duration;

use canopen_core::{CanId, Frame, Instant, NodeId, sync::Schedule};

use crate::state::ERROR_CONTROL_BASE;

const TOGGLE: u8 = 0x80;

/// The guarding of one node.
///
/// It counts requests and not time, so a master that ran late does not blame the node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guard {
    schedule: Schedule,
    life_time_factor: u8,
    unanswered: u8,
    last_toggle: Option<u8>,
    request_due: bool,
}

impl Guard {
    pub(crate) fn new(guard_time: Duration, life_time_factor: u8, now: Instant) -> Self {
        Self {
            schedule: Schedule::new(guard_time, now),
            life_time_factor: life_time_factor.max(1),
            unanswered: 0,
            last_toggle: None,
            request_due: false,
        }
    }

    /// Whether `code` shows the node alive: a boot-up message, or an answer that toggles.
    pub(crate) fn accept(&mut self, code: u8) -> bool {
        let toggle = (code != 0).then_some(code & TOGGLE);
        if toggle.is_some() && toggle == self.last_toggle {
            return false;
        }
        (self.last_toggle, self.unanswered) = (toggle, 0);
        true
    }

    pub(crate) const fn poll_timeout(&self) -> Instant {
        self.schedule.poll_timeout()
    }

    /// Whether the node's life time has run out.
    pub(crate) fn handle_timeout(&mut self, now: Instant) -> bool {
        if self.schedule.handle_timeout(now).is_none() {
            return false;
        }
        let expired = self.unanswered >= self.life_time_factor;
        (self.unanswered, self.request_due) = (self.unanswered.saturating_add(1), true);
        expired
    }

    pub(crate) fn poll_transmit(&mut self, node: NodeId) -> Option<Frame> {
        Frame::remote(CanId::predefined(ERROR_CONTROL_BASE, node), 1)
            .filter(|_| core::mem::take(&mut self.request_due))
    }
}
