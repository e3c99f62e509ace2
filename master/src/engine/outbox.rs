//! Frames that go ahead of SDO traffic, and expire if the link has no room for them.

use std::collections::VecDeque;

use canopen_core::{Frame, Instant};
use canopen_transports::Sent;
use tokio::sync::oneshot;

use super::Engine;
use crate::{Error, Result};

/// Room for four PDOs to each of 127 nodes, twice over.
const CAPACITY: usize = 1024;

/// What became of a frame at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Posted {
    Sent,
    Queued,
    /// The queue is full.
    Dropped,
}

#[derive(Debug)]
struct Waiting {
    frame: Frame,
    expires: Instant,
    taken: Option<oneshot::Sender<()>>,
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
}

impl Engine {
    /// Sends a frame, or queues it until `expires`. It neither waits nor allocates.
    pub(crate) fn post(&self, frame: Frame, expires: Instant) -> Result<Posted> {
        self.offer(Waiting { frame, expires, taken: None })
    }

    /// Sends a frame of `service`, and waits until the link has taken it.
    pub(crate) async fn send(&self, service: &'static str, frame: Frame) -> Result<()> {
        self.require_can(service)?;
        let expires = self.clock.now() + self.timeouts.lock().send;
        let (taken, confirmation) = oneshot::channel();
        let posted = self.offer(Waiting { frame, expires, taken: Some(taken) })?;
        if posted == Posted::Sent || confirmation.await.is_ok() {
            return Ok(());
        }
        self.check().and(Err(Error::NotSent { frame }))
    }

    fn offer(&self, waiting: Waiting) -> Result<Posted> {
        let mut outbox = self.outbox.lock();
        // Under the lock, so that no frame slips in after a failure has cleared the queue.
        self.check()?;
        if outbox.is_empty() {
            match self.transmit(&waiting.frame).map_err(|error| self.fail(error))? {
                Sent::Accepted => return Ok(Posted::Sent),
                Sent::Busy => self.alarm.wake(),
            }
        }
        if outbox.0.len() == CAPACITY {
            return Ok(Posted::Dropped);
        }
        self.alarm.ring_by(Some(waiting.expires));
        outbox.0.push_back(waiting);
        Ok(Posted::Queued)
    }

    /// `false` if frames still wait for the link.
    pub(super) fn flush_outbox(&self) -> bool {
        let mut outbox = self.outbox.lock();
        while let Some(waiting) = outbox.0.pop_front() {
            if !waiting.is_wanted(self.clock.now()) {
                continue;
            }
            match self.transmit(&waiting.frame) {
                Ok(Sent::Accepted) => drop(waiting.taken.map(|taken| taken.send(()))),
                Ok(Sent::Busy) => {
                    outbox.0.push_front(waiting);
                    return false;
                }
                Err(error) => {
                    self.fail(error);
                    outbox.clear();
                }
            }
        }
        true
    }

    pub(super) fn expire_outbox(&self, now: Instant) {
        let mut outbox = self.outbox.lock();
        outbox.0.retain(|waiting| waiting.is_wanted(now));
        self.alarm.ring_by(outbox.0.iter().map(|waiting| waiting.expires).min());
    }
}
