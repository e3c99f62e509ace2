//! The owner of the link.

use core::cell::RefCell;

use canopen_core::NodeId;

use crate::{
    engine::{Engine, Peer},
    link::{Link, LinkError},
    node::Node,
    time::{Clock, Timeouts},
};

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
