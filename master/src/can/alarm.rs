//! Wakes the engine's task.

use std::task::Waker;

use canopen_core::Instant;
use parking_lot::Mutex;

/// A time no later than the earliest deadline.
///
/// A deadline that moves later or goes away leaves it alone; the task finds that out when it
/// rings. So a stream of transfers touches no timer.
#[derive(Debug, Default)]
pub(super) struct Alarm(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    deadline: Option<Instant>,
    task: Option<Waker>,
}

impl Alarm {
    pub(super) fn register(&self, task: &Waker) {
        let mut state = self.0.lock();
        if !state.task.as_ref().is_some_and(|known| known.will_wake(task)) {
            state.task = Some(task.clone());
        }
    }

    pub(super) fn wake(&self) {
        self.0.lock().task.iter().for_each(Waker::wake_by_ref);
    }

    pub(super) fn ring_by(&self, deadline: Option<Instant>) {
        let mut state = self.0.lock();
        if deadline.is_some_and(|new| state.deadline.is_none_or(|old| new < old)) {
            state.deadline = deadline;
            state.task.iter().for_each(Waker::wake_by_ref);
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0.lock().deadline
    }

    /// Every owner of a deadline must be asked for it again after this.
    pub(super) fn clear(&self) {
        self.0.lock().deadline = None;
    }
}
