//! The last proof that a node gets our frames.

use std::sync::Arc;

use canopen_core::Instant;

use crate::interlock::Interlock;

/// An axis whose controlword a receive PDO may repeat.
#[derive(Debug)]
pub(super) struct Contact {
    pub(super) axis: Arc<Interlock>,
    /// When the node last answered a request or our SYNC. `None` while no PDO would enable it.
    pub(super) proved_at: Option<Instant>,
}
