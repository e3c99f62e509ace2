//! The master's own heartbeat.

use core::time::Duration;

use canopen_core::{CanId, Frame, Instant, NodeId, sync::Schedule};

use crate::state::{ERROR_CONTROL_BASE, NmtState};

/// Produces the heartbeat of an operational node.
#[derive(Clone, Copy, Debug)]
pub struct HeartbeatProducer {
    node: NodeId,
    schedule: Schedule,
}

impl HeartbeatProducer {
    /// A heartbeat of `node` every `period`, from `first` on.
    pub fn new(node: NodeId, period: Duration, first: Instant) -> Self {
        Self { node, schedule: Schedule::new(period, first) }
    }

    /// The node that it speaks for.
    pub const fn node(&self) -> NodeId {
        self.node
    }

    /// When the next heartbeat is due.
    pub const fn poll_timeout(&self) -> Instant {
        self.schedule.poll_timeout()
    }

    /// The heartbeat that is due, if any.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        self.schedule.handle_timeout(now)?;
        let id = CanId::predefined(ERROR_CONTROL_BASE, self.node);
        Some(Frame::from_array(id, [NmtState::Operational.code()]))
    }
}
