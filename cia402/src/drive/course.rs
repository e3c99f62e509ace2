//! Where an axis has to go, and what has been seen of its way.

use canopen_core::Instant;

/// A stretch of positions, with both its ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretch(i32, i32);

impl Stretch {
    pub(super) const fn at(position: i32) -> Self {
        Self(position, position)
    }

    pub(super) fn with(self, position: i32) -> Self {
        Self(self.0.min(position), self.1.max(position))
    }

    /// The sign of the way from `position` to the stretch, also once the counter has wrapped.
    pub(super) fn heading_from(self, position: i32) -> i32 {
        position.max(self.0).min(self.1).wrapping_sub(position).signum()
    }
}

/// What has been seen of the axis since its last command. It outlasts a call, so that many short
/// waits notice what one long wait does.
#[derive(Clone, Debug, Default)]
pub(super) struct Course {
    /// The time and the position of the last judgement.
    pub(super) last: Option<(Instant, i32)>,
    /// The axis stood when it got its command, so it has no earlier speed to brake from.
    pub(super) from_rest: bool,
    /// How far it has gone the wrong way without a break.
    pub(super) lost: u32,
    /// Its lowest speed on that way, and the intervals since.
    pub(super) slowest: Option<u32>,
    pub(super) intervals: u32,
    /// It goes the wrong way, and has been seen to slow down.
    pub(super) braking: bool,
    /// What stands in for the position of a drive that reports none.
    pub(super) assumed: i32,
}

impl Course {
    pub(super) fn new(from_rest: bool) -> Self {
        Self { from_rest, ..Self::default() }
    }
}
