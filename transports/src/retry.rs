//! The pause between tries at a full device.

use std::{
    task::{Context, Poll, ready},
    time::Duration,
};

use canopen_core::Instant;

use crate::clock::{Clock, Timer};

const PAUSE: Duration = Duration::from_millis(1);

/// Stands in for write readiness. A CAN socket claims to be writable while its interface's queue
/// is full, and a terminal that is watched for writing wakes the task after every frame.
#[derive(Debug)]
pub(crate) struct Retry {
    clock: Clock,
    timer: Timer,
    due: Option<Instant>,
}

impl Retry {
    pub(crate) fn new(clock: Clock) -> Self {
        Self { clock, timer: clock.timer(), due: None }
    }

    /// Starts a pause unless one is running, and is ready when it ends.
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let due = *self.due.get_or_insert_with(|| self.clock.now() + PAUSE);
        ready!(self.timer.poll_until(cx, due));
        self.due = None;
        Poll::Ready(())
    }
}
