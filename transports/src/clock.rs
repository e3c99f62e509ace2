//! The time that a link and its master share.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use canopen_core::Instant;
use tokio::time::{self, Sleep};

/// tokio's timers count milliseconds and a CAN bit lasts a microsecond, so a simulation lets one
/// millisecond of a paused runtime stand for one microsecond.
const SIMULATION_STRETCH: u32 = 1000;

/// Far enough for any deadline, and near enough for every system's `Instant`.
const HORIZON: Duration = Duration::from_secs(30 * 365 * 24 * 3600);

/// The source of time for a link and everything above it.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    origin: time::Instant,
    stretch: u32,
}

impl Clock {
    /// The system's monotonic clock, starting now.
    pub fn real() -> Self {
        Self { origin: time::Instant::now(), stretch: 1 }
    }

    /// Virtual time with microsecond timers, starting now.
    ///
    /// Use it only on a paused runtime (`#[tokio::test(start_paused = true)]`), and wait through
    /// this clock, not through `tokio::time`, whose units it stretches.
    pub fn simulated() -> Self {
        Self { stretch: SIMULATION_STRETCH, ..Self::real() }
    }

    /// Whether time is virtual, so that a thread of the system cannot wait for it.
    pub fn is_simulated(&self) -> bool {
        self.stretch != 1
    }

    /// The time. Any thread may ask.
    pub fn now(&self) -> Instant {
        let elapsed = self.origin.elapsed();
        // Real time is asked for several times a frame, and is spared the division.
        Instant::ZERO + if self.is_simulated() { elapsed / self.stretch } else { elapsed }
    }

    /// Waits for `span`.
    pub fn sleep(&self, span: Duration) -> Sleep {
        self.sleep_until(self.now() + span)
    }

    /// Waits until `deadline`.
    pub fn sleep_until(&self, deadline: Instant) -> Sleep {
        time::sleep_until(self.to_tokio(deadline))
    }

    /// Runs `future` for at most `span`; `None` if it was dropped unfinished.
    pub async fn timeout<F: Future>(&self, span: Duration, future: F) -> Option<F::Output> {
        time::timeout_at(self.to_tokio(self.now() + span), future).await.ok()
    }

    /// A timer for code that polls.
    pub fn timer(&self) -> Timer {
        Timer {
            clock: *self,
            deadline: Instant::ZERO,
            sleep: Box::pin(self.sleep_until(Instant::ZERO)),
        }
    }

    fn to_tokio(self, instant: Instant) -> time::Instant {
        self.origin + (instant - Instant::ZERO).saturating_mul(self.stretch).min(HORIZON)
    }
}

/// A timer that is set again without allocating.
#[derive(Debug)]
pub struct Timer {
    clock: Clock,
    deadline: Instant,
    sleep: Pin<Box<Sleep>>,
}

impl Timer {
    /// Ready once `deadline` has come; until then, arranges for the task to be woken at it.
    pub fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if deadline != self.deadline {
            self.deadline = deadline;
            self.sleep.as_mut().reset(self.clock.to_tokio(deadline));
        }
        self.sleep.as_mut().poll(cx)
    }
}
