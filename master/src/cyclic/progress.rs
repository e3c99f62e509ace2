//! How far a run has come. The cycle and the tasks of the axes share it.

use std::sync::Arc;

use canopen_core::Instant;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

use super::error::Cause;
use crate::{
    interlock::{Interlock, Stop},
    stop_cause::StopCause,
    timing::Recorder,
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// The axes are enabled, and then their feedback is awaited.
    #[default]
    Starting,
    /// The axes are held while they change mode.
    Holding,
    Running,
    /// The last targets go out, and then SYNC alone.
    Ending,
}

/// What has ended a run early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    /// The cause, and the place of the axis at fault.
    Cycle(Cause, Option<usize>),
    /// The command of the axis at this place has failed, and its error says why.
    Command(usize),
    /// The caller is gone, or has the error itself.
    Abandoned,
}

impl Trouble {
    /// Whether it came from outside the program, and from the axis at `place` or from none.
    pub(super) fn needs_enable(self, place: usize) -> bool {
        use Cause::{BadOutput, BadTarget, NotArrived, Panicked};
        match self {
            Self::Cycle(BadTarget { .. } | BadOutput(_) | NotArrived(_) | Panicked, _) => false,
            Self::Cycle(_, culprit) => culprit.is_none_or(|culprit| culprit == place),
            Self::Command(culprit) => culprit == place,
            Self::Abandoned => false,
        }
    }
}

/// One axis in a run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    /// The drive's position once it is enabled.
    pub(super) enabled_at: Option<i32>,
    pub(super) follows: bool,
    /// Its command has ended, well or not.
    pub(super) is_done: bool,
    /// Its last position, and the last position that it was sent to.
    pub(super) positions: Option<(i64, i64)>,
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub(super) phase: Phase,
    pub(super) trouble: Option<Trouble>,
    pub(super) places: Vec<Place>,
    pub(super) synced_at: Option<Instant>,
    /// The control code has been called, and has not returned.
    pub(super) in_control: bool,
    pub(super) cycles: u64,
    pub(super) overruns: u64,
    pub(super) incomplete: u64,
    pub(super) lateness: Recorder,
    pub(super) real_time: bool,
    /// The run is over, though its control code may still block a thread.
    pub(super) retired: bool,
}

/// No lock is held across the control code.
#[derive(Debug, Default)]
pub(super) struct Progress {
    axes: Vec<Arc<Interlock>>,
    state: Mutex<State>,
    changed: Notify,
}

impl Progress {
    pub(super) fn new(axes: Vec<Arc<Interlock>>) -> Self {
        let state = State { places: vec![Place::default(); axes.len()], ..State::default() };
        Self { axes, state: Mutex::new(state), changed: Notify::new() }
    }

    pub(super) fn axes(&self) -> &[Arc<Interlock>] {
        &self.axes
    }

    /// For reading, and for changes that nobody waits for.
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub(super) fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let outcome = change(&mut self.state());
        self.changed.notify_waiters();
        outcome
    }

    pub(super) fn advance(&self, phase: Phase) {
        self.change(|state| state.phase = state.phase.max(phase));
    }

    /// Ends the run, and gives every axis a quick stop. Any thread may call it.
    pub(super) fn fail(&self, trouble: Trouble) {
        self.change(|state| {
            let is_over = state.places.iter().all(|place| place.is_done);
            if state.trouble.is_some() || (is_over && trouble != Trouble::Abandoned) {
                return;
            }
            (state.trouble, state.phase) = (Some(trouble), Phase::Ending);
            // Under the lock, so that whoever sees the trouble also finds the stops asked for.
            for axis in &self.axes {
                match trouble {
                    Trouble::Abandoned => drop(axis.request(Stop::Quick)),
                    _ => axis.trip(StopCause::Group, Stop::Quick, None),
                }
            }
        });
    }

    pub(super) async fn until(&self, condition: impl Fn(&State) -> bool) {
        loop {
            let changed = self.changed.notified();
            if condition(&self.state()) {
                return;
            }
            changed.await;
        }
    }

    /// Waits for `phase`. After any trouble it waits on, since a stop then ends the caller.
    pub(super) async fn reached(&self, phase: Phase) {
        self.until(|state| state.phase >= phase && state.trouble.is_none()).await;
    }
}
