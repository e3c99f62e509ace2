//! Telling an axis that gets somewhere from one that is stuck, hunts or stands.

use core::time::Duration;

use canopen_core::Instant;

use super::jitter::{JITTER, Jitter};

/// Stands in for the position window (0x6067) where a drive has none or has switched it off.
pub(super) const FALLBACK_WINDOW: u32 = 16;

/// A queued move or a search for home turns round a few times; a hunting axis never ends doing so.
const REVERSALS: u8 = 8;

/// How far apart two readings of a counter are that wraps at 32 bits.
pub(super) fn distance(a: i32, b: i32) -> u32 {
    a.wrapping_sub(b).unsigned_abs()
}

/// Notes when an axis last gained ground.
pub(super) struct Progress {
    gained_at: Instant,
    furthest: i32,
    window: u32,
    direction: i8,
    reversals_left: u8,
}

impl Progress {
    pub(super) fn new(now: Instant, position: i32, window: u32) -> Self {
        Self { gained_at: now, furthest: position, window, direction: 0, reversals_left: REVERSALS }
    }

    /// Takes a reading, and returns how long the axis has gained nothing.
    pub(super) fn idle_for(&mut self, now: Instant, position: i32, jitter: &Jitter) -> Duration {
        let step = position.wrapping_sub(self.furthest);
        let direction = step.signum() as i8;
        let onward = direction != 0 && direction != -self.direction;
        // Dither may have set the direction, so a slow axis must be able to correct it soon.
        let clear_step =
            step.unsigned_abs() > self.window.min(FALLBACK_WINDOW).max(jitter.spread());
        let turned = !onward && clear_step && self.reversals_left > 0;
        if onward || turned {
            self.reversals_left -= u8::from(turned);
            (self.gained_at, self.furthest, self.direction) = (now, position, direction);
        }
        now - self.gained_at
    }
}

/// Notes when an axis that was given a velocity last moved, and which way.
pub(super) struct Advance {
    /// The sign of the velocity. Positions are kept multiplied by it, so that forward is up.
    heading: i32,
    last: i32,
    /// Where the axis was when it last moved.
    mark: i32,
    moved_at: Instant,
    /// Its last movement was forward.
    pub(super) forward: bool,
    /// Once a reading has gone forward, a step back shows how much the encoder jitters.
    jitter: Option<u32>,
}

impl Advance {
    pub(super) fn new(now: Instant, position: i32, velocity: i32) -> Self {
        let heading = velocity.signum();
        let last = position.wrapping_mul(heading);
        Self { heading, last, mark: last, moved_at: now, forward: false, jitter: None }
    }

    /// Takes a reading, and returns how long the axis has not moved by more than its jitter.
    pub(super) fn idle_for(&mut self, now: Instant, position: i32, measured: &Jitter) -> Duration {
        let position = position.wrapping_mul(self.heading);
        let step = position.wrapping_sub(core::mem::replace(&mut self.last, position));
        match &mut self.jitter {
            Some(jitter) if step < 0 => {
                *jitter = (step.unsigned_abs().min(JITTER / 2) * 2).max(*jitter);
            }
            None if step > 0 => self.jitter = Some(0),
            _ => {}
        }
        let gain = position.wrapping_sub(self.mark);
        if gain.unsigned_abs() > self.jitter.unwrap_or(0).max(2 * measured.error()) {
            (self.mark, self.moved_at, self.forward) = (position, now, gain > 0);
        }
        now - self.moved_at
    }
}

/// Notes since when an axis has stayed in one place.
pub(super) struct Rest {
    since: Instant,
    position: i32,
    claimed: bool,
}

impl Rest {
    pub(super) fn new(now: Instant, position: i32) -> Self {
        Self { since: now, position, claimed: false }
    }

    /// Takes a reading, and returns whether the axis stands.
    ///
    /// `claimed` is statusword bit 10. It may be left from the motion before and some modes never
    /// set it, so it only shortens and eases the test.
    pub(super) fn stands(
        &mut self,
        now: Instant,
        (position, jitter): (i32, &Jitter),
        claimed: bool,
        window: u32,
        settle: Duration,
    ) -> bool {
        // Only the drive's word tells wide jitter from an axis that hunts.
        let (band, spread) = match claimed {
            true => (window, jitter.spread()),
            false => (
                window.min(FALLBACK_WINDOW),
                jitter.spread().min(window.saturating_mul(2).max(JITTER)),
            ),
        };
        // A slow motion takes longer to leave the wider band.
        let needed = if claimed && spread <= band { settle } else { settle.saturating_mul(10) };
        let band = band.max(spread);
        if claimed != self.claimed || distance(position, self.position) > band {
            *self = Self { since: now, position, claimed };
            return false;
        }
        now - self.since >= needed
    }
}

/// Notes when a gap, such as that between two speeds, last narrowed.
pub(super) struct Approach {
    narrowed_at: Instant,
    gap: u32,
}

impl Approach {
    pub(super) fn new(now: Instant) -> Self {
        Self { narrowed_at: now, gap: u32::MAX }
    }

    /// Takes a reading, and returns how long the gap has not narrowed.
    pub(super) fn idle_for(&mut self, now: Instant, gap: u32) -> Duration {
        if gap < self.gap {
            *self = Self { narrowed_at: now, gap };
        }
        now - self.narrowed_at
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn idle_after(positions: impl Iterator<Item = i32>) -> Duration {
        let mut progress = Progress::new(Instant::ZERO, 0, 5);
        let times = (1..).map(|ms| Instant::from_micros(ms * 1000));
        let mut jitter = Jitter::default();
        let idle = positions.zip(times).map(|(position, now)| {
            jitter.handle_reading(position);
            progress.idle_for(now, position, &jitter)
        });
        idle.last().unwrap()
    }

    #[test]
    fn creeping_wrapping_and_turning_round_are_progress() {
        assert_eq!(idle_after((0..1000).map(|n| -n)), Duration::ZERO);
        assert_eq!(idle_after((0..1000).map(|n: i32| n.wrapping_mul(1 << 24))), Duration::ZERO);
        assert_eq!(idle_after((0..500).chain((0..500).rev())), Duration::ZERO);
    }

    #[test]
    fn jitter_does_not_hide_a_slow_axis_that_turns_round() {
        let way = (0..500).chain((-500..500).rev());
        let idle = idle_after(way.zip(0..).map(|(way, n)| way + n * 7919 % 61));
        assert!(idle < Duration::from_millis(100), "{idle:?}");
    }

    #[test]
    fn dither_and_hunting_are_not() {
        assert!(idle_after((0..1000).map(|n| n % 3)) > Duration::from_millis(900));
        assert!(idle_after((0..1000).map(|n| n % 2 * 400)) > Duration::from_millis(900));
    }
}
