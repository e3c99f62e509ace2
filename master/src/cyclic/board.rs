//! How far a run has come, shared between its cycle and its tasks.

use canopen_core::Instant;
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Cause;
use crate::timing::Recorder;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// Lone SYNCs. In a stream, feedback that is a whole period late would look fresh.
    #[default]
    Probing,
    /// The axes are held while they change mode.
    Holding,
    Running,
    /// The last targets go out, and then SYNC alone.
    Ending,
}

/// The cause, and the place of the axis at fault.
pub(super) type Trouble = (Cause, Option<usize>);

#[derive(Debug, Default)]
pub(super) struct State {
    pub(super) phase: Phase,
    pub(super) trouble: Option<Trouble>,
    pub(super) synced_at: Option<Instant>,
    /// For each axis, its last position and the last position that it was sent to.
    pub(super) places: Vec<(i64, i64)>,
    pub(super) cycles: u64,
    pub(super) overruns: u64,
    pub(super) incomplete: u64,
    pub(super) lateness: Recorder,
    pub(super) real_time: bool,
    /// The run is over, though its control code may still block the thread.
    pub(super) retired: bool,
}

/// What the cycle shares with the tasks that watch it. No lock is held across the control code.
#[derive(Debug, Default)]
pub(super) struct Board {
    pub(super) state: Mutex<State>,
    changed: Notify,
}

impl Board {
    pub(super) fn advance(&self, phase: Phase) {
        let mut state = self.state.lock();
        state.phase = state.phase.max(phase);
        drop(state);
        self.changed.notify_waiters();
    }

    pub(super) fn fail(&self, trouble: Trouble) {
        self.state.lock().trouble.get_or_insert(trouble);
        self.advance(Phase::Ending);
    }

    pub(super) async fn reached(&self, phase: Phase) -> Result<(), Trouble> {
        loop {
            let changed = self.changed.notified();
            match *self.state.lock() {
                State { trouble: Some(trouble), .. } => return Err(trouble),
                State { phase: now, .. } if now >= phase => return Ok(()),
                _ => {}
            }
            changed.await;
        }
    }
}
