//! The owner of the link.

use core::{cell::RefCell, time::Duration};

use canopen_core::{Instant, NodeId};

use crate::{
    Link, LinkError, Node,
    engine::{Engine, Peer},
};

/// A monotonic clock. A function that returns the time is one.
pub trait Clock {
    /// The time. It must not wrap: extend a 32-bit timer to 64 bits.
    fn now(&self) -> Instant;
}

impl<F: Fn() -> Instant> Clock for F {
    fn now(&self) -> Instant {
        self()
    }
}

/// How long a [`Master`] waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timeouts {
    /// For each answer in a read or to a stop command, and for room on the link: 1 s.
    pub read: Duration,
    /// For each answer in a write: 5 s, since a save takes seconds.
    pub write: Duration,
    /// For the boot-up message after a reset: 10 s.
    pub boot: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        let seconds = Duration::from_secs;
        Self { read: seconds(1), write: seconds(5), boot: seconds(10) }
    }
}

/// A master for `N` nodes on one link. Their SDO transfers take turns.
#[derive(Debug)]
pub struct Master<L, C, const N: usize> {
    clock: C,
    engine: RefCell<Engine<L, [Peer; N]>>,
}

impl<L: Link, C: Clock, const N: usize> Master<L, C, N> {
    /// A master for `nodes`. It sends nothing.
    pub fn new(link: L, clock: C, nodes: [NodeId; N]) -> Self {
        Self { clock, engine: RefCell::new(Engine::new(link, nodes.map(Peer::new))) }
    }

    /// Sets how long it waits.
    pub fn set_timeouts(&self, timeouts: Timeouts) {
        self.engine.borrow_mut().timeouts = timeouts;
    }

    /// A handle for node `id`, or `None` if the master was not made for it.
    pub fn node(&self, id: NodeId) -> Option<Node<'_, L, C>> {
        let place = self.engine.borrow().peers.iter().position(|peer| peer.id == id)?;
        Some(Node { engine: &self.engine, clock: &self.clock, place })
    }

    /// Receives, and sends the heartbeat if it is due. Call it while no future of the master is
    /// being polled: with an armed drive, at least every 50 ms.
    pub fn poll(&self) -> Result<(), LinkError> {
        let engine: &RefCell<Engine<L, [Peer]>> = &self.engine;
        engine.borrow_mut().serve(self.clock.now())
    }
}
