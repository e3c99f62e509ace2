//! Keeps SDO traffic to the idle part of each cycle.
//!
//! A link sends in order, so requests that it holds when a SYNC is due would delay that SYNC.

use std::time::Duration;

use canopen_core::Instant;

use super::Engine;

/// What is left of the current cycle's idle time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    /// When the wire will have carried all that was admitted.
    free_at: Instant,
    next_sync: Instant,
    /// When it no longer binds, should the cycle have ended or stalled.
    expires: Instant,
    /// The wire time of a request and its answer.
    cost: Duration,
    /// A frame was turned away in the last cycle, and goes in this one whatever the time.
    owed: bool,
    awaited: bool,
}

impl Engine {
    /// Opens the time from `free_at` until the next SYNC, and one request at least.
    pub(crate) fn admit_transfers(&self, free_at: Instant, next_sync: Instant, cost: Duration) {
        let expires = next_sync + (next_sync - free_at).max(Duration::from_millis(1)) * 4;
        let mut window = self.window.lock();
        let owed = window.is_some_and(|last| last.awaited);
        *window = Some(Window { free_at, next_sync, expires, cost, owed, awaited: false });
        drop(window);
        if owed {
            self.alarm.wake();
        }
    }

    /// The cycle has ended, so all time is idle.
    pub(crate) fn close_window(&self) {
        *self.window.lock() = None;
        self.alarm.wake();
    }

    /// Whether an SDO frame may go out now, which then counts as sent.
    pub(super) fn admits_transfer(&self, now: Instant) -> bool {
        let mut slot = self.window.lock();
        slot.take_if(|window| now >= window.expires);
        let Some(window) = &mut *slot else { return true };
        let end = window.free_at.max(now) + window.cost;
        if end > window.next_sync && !window.owed {
            window.awaited = true;
            self.alarm.ring_by(Some(window.expires));
            return false;
        }
        (window.free_at, window.owed) = (end, false);
        true
    }
}
