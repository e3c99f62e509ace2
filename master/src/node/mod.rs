//! The handle to one node.

mod identity;
mod image;
mod nmt;
mod pdo;
mod store;
mod stream;
mod transfer;
mod values;

use std::time::Duration;

use canopen_core::NodeId;
use parking_lot::MutexGuard;

pub use self::{
    identity::Identity,
    image::{Input, Reading},
    store::ParameterGroup,
    stream::Progress,
    values::ObjectValue,
};
use crate::{
    Description, Master,
    engine::{Engine, Record},
};

/// One node of a network. Clones are cheap, and share the node's queue.
///
/// Transfers to one node run in the order they were started, but for those of an axis's
/// procedures, which go first; those to different nodes run in parallel.
/// All are cancel-safe: a dropped one is aborted, and the next one works. A write that
/// is dropped or times out may still have taken effect, and is never retried.
#[derive(Clone, Debug)]
pub struct Node {
    master: Master,
    id: NodeId,
    timeout: Option<Duration>,
    size_limit: u32,
    fence: bool,
    abort_unanswered: bool,
    block: bool,
    urgent: bool,
}

impl Node {
    pub(crate) fn new(master: Master, id: NodeId) -> Self {
        let size_limit = canopen_core::sdo::Options::DEFAULT_SIZE_LIMIT;
        Self {
            master,
            id,
            timeout: None,
            size_limit,
            fence: true,
            abort_unanswered: true,
            block: false,
            urgent: false,
        }
    }

    /// Its ID.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// Its master.
    pub fn master(&self) -> &Master {
        &self.master
    }

    /// What is known of its objects.
    pub fn description(&self) -> Description {
        self.record().description.clone()
    }

    /// Sets what is known of its objects, for all its handles: `node.set_description(Welcon)`.
    pub fn set_description(&self, description: impl Into<Description>) {
        self.record().description = description.into();
    }

    /// Sets how long all its handles wait for each SDO answer; `None` for the master's times.
    pub fn set_timeout(&self, timeout: Option<Duration>) {
        self.record().timeout = timeout;
    }

    /// A handle whose calls wait `timeout` for each SDO answer.
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self.clone() }
    }

    /// A handle whose reads may bring up to `bytes`, in place of 16 MiB.
    pub fn with_size_limit(&self, bytes: u32) -> Self {
        Self { size_limit: bytes, ..self.clone() }
    }

    /// A handle whose requests go out at once, even where a late answer could confirm them.
    pub(crate) fn unfenced(&self) -> Self {
        Self { fence: false, ..self.clone() }
    }

    /// A handle whose transfers go ahead of those that wait.
    pub(crate) fn urgent(&self) -> Self {
        Self { urgent: true, ..self.clone() }
    }

    /// A handle for a node that may not be there, so that silence earns no abort.
    pub(crate) fn probing(&self) -> Self {
        Self { abort_unanswered: false, ..self.clone() }
    }

    fn engine(&self) -> &Engine {
        self.master.engine()
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.engine().nodes[self.id].lock()
    }
}
