//! How far the nodes of a network have come.

use std::{collections::BTreeMap, fmt, time::Duration};

use canopen_core::{CanId, NodeId};
use tokio::sync::watch;

use crate::error::{Error, Result};

/// A report made before a command may still arrive this long after it.
pub(super) const IN_FLIGHT: Duration = Duration::from_millis(250);

/// How far a node of a [`Network`](super::Network) has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum NodeStatus {
    /// It is being identified or configured.
    Booting,
    /// It is configured, and waits to be started with the mandatory nodes.
    Configured,
    /// It is configured and, unless it is not to be, started.
    Ready,
    /// It fell silent, and is looked for.
    Lost,
    /// It did not boot, and is tried again.
    Failed(Error),
    /// It was lost or rebooted, and is left alone until [`Network::boot`](super::Network::boot).
    Waiting,
    /// This program has taken it out of Operational. It is ready again once it is started.
    NotOperational,
}

impl fmt::Display for NodeStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Booting => "booting",
            Self::Configured => "configured",
            Self::Ready => "ready",
            Self::Lost => "lost",
            Self::Failed(_) => "failed",
            Self::Waiting => "waiting",
            Self::NotOperational => "not operational",
        })
    }
}

/// One node's status, and why its last try failed if it has not been ready since.
#[derive(Clone, Debug)]
pub(super) struct Standing {
    pub(super) status: NodeStatus,
    pub(super) last_failure: Option<Error>,
}

pub(super) type Standings = BTreeMap<NodeId, Standing>;

/// What the tasks of a network share.
#[derive(Debug)]
pub(super) struct Shared {
    pub(super) standings: watch::Sender<Standings>,
    /// How the start went, once all mandatory nodes have been configured.
    pub(super) start: watch::Sender<Option<Result<()>>>,
    pub(super) retry: Duration,
    pub(super) master_id: NodeId,
    /// The identifier of the master's SYNC, and where its counter wraps; 0 for no counter.
    pub(super) sync: Option<(CanId, u8)>,
}

impl Shared {
    pub(super) fn get(&self, node: NodeId) -> Option<NodeStatus> {
        self.standings.borrow().get(&node).map(|standing| standing.status.clone())
    }

    pub(super) fn set(&self, node: NodeId, status: NodeStatus) {
        tracing::debug!("node {node} of the network is {status}");
        self.standings.send_modify(|standings| {
            let before = standings.remove(&node).and_then(|standing| standing.last_failure);
            let last_failure = match &status {
                NodeStatus::Failed(error) => Some(error.clone()),
                NodeStatus::Ready => None,
                _ => before,
            };
            standings.insert(node, Standing { status, last_failure });
        });
    }

    pub(super) async fn started(&self) {
        // The sender is ours, so the wait cannot fail.
        let _ = self.start.subscribe().wait_for(|start| matches!(start, Some(Ok(())))).await;
    }
}
