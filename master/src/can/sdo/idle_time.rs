//! Keeps SDO traffic to the idle part of each cycle.
//!
//! A link sends in order, so requests that it holds when a SYNC is due would delay that SYNC.

use std::time::Duration;

use canopen_core::Instant;

/// What is left of the current cycle's idle time.
#[derive(Clone, Copy, Debug)]
struct Remainder {
    /// When the wire will have carried all that was admitted.
    free_at: Instant,
    next_sync: Instant,
    /// When it no longer binds, should the cycle have ended or stalled.
    expires: Instant,
    /// The wire time of a request and its answer.
    cost: Duration,
    /// A frame was turned away in the last cycle, and goes in this one whatever the time.
    owes_one: bool,
    has_refused: bool,
}

#[derive(Debug, Default)]
pub(super) struct IdleTime(Option<Remainder>);

impl IdleTime {
    /// Opens the time from `free_at` until the next SYNC, and tells whether a frame waits for it.
    pub(super) fn open(&mut self, free_at: Instant, next_sync: Instant, cost: Duration) -> bool {
        // Each group of the cycle opens it, once its own targets are out.
        if let Some(open) = self.0.as_mut().filter(|open| open.next_sync == next_sync) {
            open.free_at = open.free_at.max(free_at);
            return false;
        }
        let expires = next_sync + (next_sync - free_at).max(Duration::from_millis(1)) * 4;
        let owes_one = self.0.is_some_and(|last| last.has_refused);
        self.0 =
            Some(Remainder { free_at, next_sync, expires, cost, owes_one, has_refused: false });
        owes_one
    }

    /// The cycle has ended, so all time is idle.
    pub(super) fn close(&mut self) {
        self.0 = None;
    }

    /// Counts an SDO frame as sent now, or gives the time at which to ask again at the latest.
    pub(super) fn admit(&mut self, now: Instant) -> Result<(), Instant> {
        self.0.take_if(|open| now >= open.expires);
        let Some(open) = &mut self.0 else { return Ok(()) };
        let end = open.free_at.max(now) + open.cost;
        if end > open.next_sync && !open.owes_one {
            open.has_refused = true;
            return Err(open.expires);
        }
        (open.free_at, open.owes_one) = (end, false);
        Ok(())
    }
}
