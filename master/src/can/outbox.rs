//! Frames that go ahead of SDO traffic, and expire if the link has no room for them.

use std::collections::VecDeque;

use canopen_core::{Frame, Instant};
use canopen_transports::{LinkError, Sent};
use tokio::sync::oneshot;

/// Room for four PDOs to each of 127 nodes, twice over.
const CAPACITY: usize = 1024;

#[derive(Debug)]
pub(super) struct Waiting {
    pub(super) frame: Frame,
    pub(super) expires: Instant,
    /// Tells a caller that waits that the link has taken the frame.
    pub(super) taken: Option<oneshot::Sender<()>>,
}

impl Waiting {
    fn is_wanted(&self, now: Instant) -> bool {
        now < self.expires && !self.taken.as_ref().is_some_and(oneshot::Sender::is_closed)
    }
}

#[derive(Debug)]
pub(super) struct Outbox(VecDeque<Waiting>);

impl Default for Outbox {
    fn default() -> Self {
        Self(VecDeque::with_capacity(CAPACITY))
    }
}

impl Outbox {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `false` if there is no room.
    pub(super) fn push(&mut self, waiting: Waiting) -> bool {
        let has_room = self.0.len() < CAPACITY;
        if has_room {
            self.0.push_back(waiting);
        }
        has_room
    }

    /// Hands the frames to `transmit` in order, for as long as it takes them.
    pub(super) fn flush(
        &mut self,
        now: impl Fn() -> Instant,
        transmit: impl Fn(&Frame) -> Result<Sent, LinkError>,
    ) -> Result<Sent, LinkError> {
        while let Some(waiting) = self.0.pop_front() {
            if !waiting.is_wanted(now()) {
                continue;
            }
            if transmit(&waiting.frame)? == Sent::Busy {
                self.0.push_front(waiting);
                return Ok(Sent::Busy);
            }
            let _ = waiting.taken.map(|taken| taken.send(()));
        }
        Ok(Sent::Accepted)
    }

    /// Drops the frames that are too old, and returns when the next one will be.
    pub(super) fn expire(&mut self, now: Instant) -> Option<Instant> {
        self.0.retain(|waiting| waiting.is_wanted(now));
        self.0.iter().map(|waiting| waiting.expires).min()
    }
}
