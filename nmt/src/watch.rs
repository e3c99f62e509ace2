//! Tracks the state of one node, by its heartbeat or by guarding it.

use core::{fmt, time::Duration};

use canopen_core::{Frame, Instant, NodeId};

use crate::{
    guard::Guard,
    state::{ERROR_CONTROL_BASE, NmtState},
};

/// What happened to a node. Each happening gives one change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NodeChange {
    /// It booted, and is Pre-operational with its stored settings.
    Booted,
    /// It reports another state, or its first.
    State(NmtState),
    /// Its heartbeat, or its answers to guarding, ceased.
    Lost,
    /// It was lost, and reports again with no boot-up message.
    Returned(NmtState),
}

impl fmt::Display for NodeChange {
    /// Words that follow "node 3".
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Booted => f.write_str("booted"),
            Self::State(state) => write!(f, "is {state}"),
            Self::Lost => f.write_str("is lost"),
            Self::Returned(state) => write!(f, "is back, {state}"),
        }
    }
}

/// What one node has reported of itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct NodeWatch {
    state: Option<NmtState>,
    timeout: Option<Duration>,
    deadline: Option<Instant>,
    guard: Option<Guard>,
    lost: bool,
    commanded: bool,
}

impl NodeWatch {
    /// The node whose boot-up message or heartbeat `frame` is.
    pub fn sender(frame: &Frame) -> Option<NodeId> {
        frame.id().node_at(ERROR_CONTROL_BASE).filter(|_| !frame.is_remote())
    }

    /// From now on, counts the node as lost after `timeout` of silence; `None` ends that.
    ///
    /// A timeout takes the place of guarding.
    pub fn expect_heartbeat(&mut self, timeout: Option<Duration>, now: Instant) {
        self.guard.take_if(|_| timeout.is_some());
        self.timeout = timeout;
        self.deadline = timeout.map(|timeout| now + timeout);
    }

    /// From now on, guards the node with a guard time and a life time factor; `None` ends that.
    ///
    /// The node is lost after as many requests in a row as the factor have had no answer, or one
    /// that failed to toggle. Guarding takes the place of an expected heartbeat.
    pub fn guard(&mut self, guarding: Option<(Duration, u8)>, now: Instant) {
        self.guard = guarding.map(|(guard_time, factor)| Guard::new(guard_time, factor, now));
        if self.guard.is_some() {
            self.expect_heartbeat(None, now);
        }
    }

    /// The guarding request to `node` that [`handle_timeout`](Self::handle_timeout) found due.
    pub fn poll_transmit(&mut self, node: NodeId) -> Option<Frame> {
        self.guard.as_mut()?.poll_transmit(node)
    }

    /// The state it last reported; `None` while it is lost, and until its first report or the
    /// first after a command.
    pub const fn state(&self) -> Option<NmtState> {
        if self.commanded { None } else { self.state }
    }

    /// The node was sent an NMT command, so its last report is out of date.
    pub fn handle_command(&mut self) {
        self.commanded = true;
    }

    /// The node sent a PDO, which it does only while Operational. That confirms a start without
    /// the wait for a heartbeat, and counts as none.
    pub fn handle_process_data(&mut self) -> Option<NodeChange> {
        if !self.commanded || self.lost {
            return None;
        }
        self.commanded = false;
        let before = self.state.replace(NmtState::Operational);
        (before != self.state).then_some(NodeChange::State(NmtState::Operational))
    }

    /// Takes a frame whose [`sender`](Self::sender) is this node. Only the first byte counts.
    pub fn handle_frame(&mut self, frame: &Frame, now: Instant) -> Option<NodeChange> {
        let code = *frame.data().first()?;
        if self.guard.as_mut().is_some_and(|guard| !guard.accept(code)) {
            return None;
        }
        let reported = NmtState::from_code(code);
        let before = self.state.replace(reported.unwrap_or(NmtState::PreOperational));
        self.commanded = false;
        let was_lost = core::mem::take(&mut self.lost);
        self.deadline = self.timeout.map(|timeout| now + timeout);
        match reported {
            None => Some(NodeChange::Booted),
            Some(state) if was_lost => Some(NodeChange::Returned(state)),
            Some(state) => (before != reported).then_some(NodeChange::State(state)),
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due.
    pub const fn poll_timeout(&self) -> Option<Instant> {
        match &self.guard {
            Some(guard) => Some(guard.poll_timeout()),
            None => self.deadline,
        }
    }

    /// Reports the node as lost, once, if its heartbeat or its answer is overdue.
    pub fn handle_timeout(&mut self, now: Instant) -> Option<NodeChange> {
        if !self.guard.as_mut().is_some_and(|guard| guard.handle_timeout(now)) {
            self.deadline.take_if(|deadline| now >= *deadline)?;
        }
        self.state = None;
        (!core::mem::replace(&mut self.lost, true)).then_some(NodeChange::Lost)
    }
}

#[cfg(test)]
mod tests {
    use canopen_core::CanId;

    use super::*;

    fn report(watch: &mut NodeWatch, data: &[u8], millis: u64) -> Option<NodeChange> {
        let frame = Frame::new(CanId::standard(0x701).unwrap(), data).unwrap();
        watch.handle_frame(&frame, Instant::from_micros(millis * 1000))
    }

    #[test]
    fn n1_odd_heartbeats_are_masked_and_kept() {
        let watch = &mut NodeWatch::default();
        assert_eq!(report(watch, &[0x85], 0), Some(NodeChange::State(NmtState::Operational)));
        assert_eq!(report(watch, &[0x05, 0, 0], 0), None);
        assert_eq!(report(watch, &[0x33], 0), Some(NodeChange::State(NmtState::Unknown(0x33))));
        assert_eq!(report(watch, &[], 0), None);
        assert_eq!(watch.state(), Some(NmtState::Unknown(0x33)));
    }

    #[test]
    fn loss_return_and_boot_give_one_change_each() {
        let watch = &mut NodeWatch::default();
        watch.expect_heartbeat(Some(Duration::from_millis(100)), Instant::ZERO);
        report(watch, &[0x05], 50);
        assert_eq!(watch.handle_timeout(Instant::from_micros(149_999)), None);
        assert_eq!(watch.handle_timeout(Instant::from_micros(150_000)), Some(NodeChange::Lost));
        assert_eq!(watch.handle_timeout(Instant::from_micros(900_000)), None);
        assert_eq!(report(watch, &[0x05], 950), Some(NodeChange::Returned(NmtState::Operational)));
        assert_eq!(report(watch, &[0x00], 960), Some(NodeChange::Booted));
        assert_eq!(report(watch, &[0x7F], 970), None);
    }
}
