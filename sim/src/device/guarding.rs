//! Answers to node guarding, and life guarding (0x100C, 0x100D).

use std::time::Duration;

use canopen_core::{CanId, Instant};

use super::application::Core;

#[derive(Default)]
pub(super) struct Guarding {
    toggle: u8,
    last_request: Option<Instant>,
}

impl Guarding {
    /// A node that produces heartbeats takes no part in guarding.
    pub(super) fn answer(&mut self, core: &mut Core) {
        if core.store.get(0x1017, 0) == 0 {
            core.send(CanId::predefined(0x700, core.node), &[core.state as u8 | self.toggle]);
            self.toggle ^= 0x80;
            self.last_request = Some(core.now);
        }
    }

    /// Life guarding starts with the first request after both its objects are set.
    pub(super) fn disarm(&mut self) {
        self.last_request = None;
    }

    pub(super) fn poll_timeout(&self, core: &Core) -> Option<Instant> {
        let last_request = self.last_request?;
        let life_time =
            (core.store.get(0x100C, 0) as u64).saturating_mul(core.store.get(0x100D, 0) as u64);
        (life_time != 0).then(|| last_request + Duration::from_millis(life_time))
    }

    /// Whether the master has just been lost.
    pub(super) fn handle_timeout(&mut self, core: &Core) -> bool {
        let lost = self.poll_timeout(core).is_some_and(|deadline| deadline <= core.now);
        self.last_request.take_if(|_| lost).is_some()
    }
}
