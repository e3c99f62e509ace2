//! A point in time that the caller supplies.

use core::{
    ops::{Add, AddAssign, Sub},
    time::Duration,
};

/// A point on a monotonic clock, in microseconds from an origin of the caller's choice.
///
/// All arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(u64);

impl Instant {
    /// The origin.
    pub const ZERO: Self = Self(0);

    /// The instant `micros` after the origin.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// Microseconds since the origin.
    pub const fn as_micros(self) -> u64 {
        self.0
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        // Not `as_micros`: its 128-bit arithmetic is costly on a microcontroller.
        let whole = span.as_secs().saturating_mul(1_000_000);
        Self(self.0.saturating_add(whole).saturating_add(span.subsec_micros().into()))
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}
