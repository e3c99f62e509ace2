//! How long the procedures wait.

use core::time::Duration;

/// How long the procedures of a [`Drive`](super::Drive) wait. A move has no limit of its own: it
/// may take as long as it makes progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timeouts {
    /// The pause between two readings while waiting. 5 ms.
    pub poll: Duration,
    /// The least time that a level of a controlword bit is held where the drive does not confirm
    /// it. It must exceed the drive's cycle. 10 ms.
    pub hold: Duration,
    /// How long an axis must stay in place to count as standing; ten times this where the drive
    /// does not confirm it. 20 ms.
    pub settle: Duration,
    /// For one change of power state, or a fault reset. 2 s. A drive has six times this to start up
    /// and to switch its power on or off, since that may include a brake.
    pub transition: Duration,
    /// How long a holding brake takes to open or to close, where the drive's settings do not say
    /// more. No motion starts and no voltage is cut sooner, and the drive has that much longer to
    /// show its new state. 0.
    pub brake: Duration,
    /// For the drive to confirm a mode or a set-point. 1 s.
    pub acknowledge: Duration,
    /// How long an axis may make no progress: no nearer to its position, its speed or rest. 2 s.
    pub stall: Duration,
    /// For a motion whose progress proves nothing: a search for home, or a change of speed on a
    /// drive that reports no velocity. 5 min.
    pub search: Duration,
}

impl Timeouts {
    /// The values given with each field.
    pub const DEFAULT: Self = Self {
        poll: Duration::from_millis(5),
        hold: Duration::from_millis(10),
        settle: Duration::from_millis(20),
        transition: Duration::from_secs(2),
        brake: Duration::ZERO,
        acknowledge: Duration::from_secs(1),
        stall: Duration::from_secs(2),
        search: Duration::from_secs(300),
    };

    /// For a drive to start up, or to switch its power on or off.
    pub(super) fn power(&self) -> Duration {
        self.transition.saturating_mul(6)
    }
}

impl Default for Timeouts {
    fn default() -> Self {
        Self::DEFAULT
    }
}
