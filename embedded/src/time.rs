//! The clock, and how long the master waits.

use core::time::Duration;

use canopen_core::Instant;

/// A monotonic clock. A function that returns the time is one.
pub trait Clock {
    /// The time. It must not wrap: extend a 32-bit timer to 64 bits.
    fn now(&self) -> Instant;
}

impl<F: Fn() -> Instant> Clock for F {
    fn now(&self) -> Instant {
        self()
    }
}

/// How long a [`Master`](crate::Master) waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timeouts {
    /// For each answer in a read or to a stop command, and for room on the link: 1 s.
    pub read: Duration,
    /// For each answer in a write: 5 s, since a save takes seconds.
    pub write: Duration,
    /// For the boot-up message after a reset: 10 s.
    pub boot: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        let seconds = Duration::from_secs;
        Self { read: seconds(1), write: seconds(5), boot: seconds(10) }
    }
}
