//! What the axes of a master share.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Weak},
};

use canopen_core::NodeId;
use cia402::{Arming, AxisNumber};
use parking_lot::Mutex;
use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};

use crate::error::{Error, Result};

/// What arming has changed on one node, for all its axes.
#[derive(Debug, Default)]
pub(super) struct NodeArming {
    pub(super) arming: Arming,
    pub(super) axes: HashSet<AxisNumber>,
    /// The node's own heartbeat period, while it has ours.
    pub(super) heartbeat_before: Option<u16>,
    /// We took it out of Pre-operational, with the NMT command of this number.
    pub(super) started_by: Option<u32>,
}

#[derive(Debug, Default)]
struct Slot {
    handles: Weak<()>,
    /// Locked until the axis's task has ended, which is later than the drop of its last handle.
    task: Arc<AsyncMutex<()>>,
}

#[derive(Debug, Default)]
pub(crate) struct Registry {
    slots: Mutex<HashMap<(NodeId, AxisNumber), Slot>>,
    armings: Mutex<HashMap<NodeId, Arc<AsyncMutex<NodeArming>>>>,
    /// Held by the axis that looks for a node ID for the heartbeat.
    pub(super) id_search: AsyncMutex<()>,
}

impl Registry {
    /// Takes an axis, once the task of its last holder has ended. The handles keep the first part
    /// of the result, and the new task keeps the second.
    pub(super) async fn take(
        &self,
        node: NodeId,
        axis: AxisNumber,
    ) -> Result<(Arc<()>, OwnedMutexGuard<()>)> {
        let handles = Arc::new(());
        let task = {
            let mut slots = self.slots.lock();
            let slot = slots.entry((node, axis)).or_default();
            if slot.handles.strong_count() > 0 {
                return Err(Error::AxisInUse { node, axis });
            }
            slot.handles = Arc::downgrade(&handles);
            Arc::clone(&slot.task)
        };
        Ok((handles, task.lock_owned().await))
    }

    pub(super) fn arming(&self, node: NodeId) -> Arc<AsyncMutex<NodeArming>> {
        Arc::clone(self.armings.lock().entry(node).or_default())
    }
}
