//! What a simulation, its handles and its links have in common.

use std::{
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use canopen_transports::Clock;

use crate::bus::Network;

/// A network, and the clock with which it catches up whenever it is used.
#[derive(Clone)]
pub(crate) struct Shared {
    network: Arc<Mutex<Network>>,
    pub(crate) clock: Clock,
}

impl Shared {
    pub(crate) fn new(network: Network, clock: Clock) -> Self {
        Self { network: Arc::new(Mutex::new(network)), clock }
    }

    pub(crate) fn with<T>(&self, action: impl FnOnce(&mut Network) -> T) -> T {
        // Only a script can panic under the lock, and its test has failed by then.
        let mut network = self.network.lock().unwrap_or_else(PoisonError::into_inner);
        network.advance(self.clock.now());
        let outcome = action(&mut network);
        network.finish();
        outcome
    }
}

impl fmt::Debug for Shared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shared").field("clock", &self.clock).finish_non_exhaustive()
    }
}
