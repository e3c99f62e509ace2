//! Measuring how much the readings of an encoder jitter.

/// How far apart the readings of a standing encoder of high resolution may be, before that has
/// been measured.
pub(super) const JITTER: u32 = 64;

/// A wider swing is a motion.
const WIDEST: u16 = 1024;
/// A swing of this width is the dither of any encoder, which every window allows for.
const DITHER: u16 = 2;

/// Follows the swings of the position from one turning point to the next.
///
/// A move turns round once or twice. Only jitter does so again and again, within a short way and
/// under one command.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Jitter {
    last: i32,
    /// The way since the last turning point.
    run: i16,
    /// The two swings before it.
    swings: [u16; 2],
    /// How wide the swings were of late. It fades while there are none.
    width: u16,
    /// It has ever been more than dither.
    pub(super) seen: bool,
}

impl Jitter {
    /// A new command may turn the axis round.
    pub(super) fn handle_command(&mut self) {
        self.swings = [0; 2];
    }

    pub(super) fn handle_reading(&mut self, position: i32) {
        let step = position.wrapping_sub(core::mem::replace(&mut self.last, position));
        let step = step.clamp(i16::MIN.into(), i16::MAX.into()) as i16;
        self.width -= self.width.div_ceil(32);
        if step.signum() * self.run.signum() < 0 {
            let swing = core::mem::take(&mut self.run).unsigned_abs();
            let swing = if swing > WIDEST { 0 } else { swing };
            self.width = self.width.max(swing.min(self.swings[0]).min(self.swings[1]));
            self.swings = [swing, self.swings[0]];
            self.seen |= self.width > DITHER;
        }
        self.run = self.run.saturating_add(step);
    }

    /// How far a reading may now be from the true position.
    pub(super) fn error(&self) -> u32 {
        if self.seen { self.width.into() } else { 0 }
    }

    /// How far apart two readings of one position may be; 0 if the encoder does not jitter.
    pub(super) fn spread(&self) -> u32 {
        if self.seen { (3 * self.error()).clamp(JITTER, WIDEST.into()) } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spread_of(positions: impl IntoIterator<Item = i32>) -> u32 {
        let mut jitter = Jitter::default();
        positions.into_iter().for_each(|position| jitter.handle_reading(position));
        jitter.spread()
    }

    #[test]
    fn jitter_of_any_shape_is_covered_also_across_the_wrap() {
        let shapes: [fn(i32) -> i32; 3] =
            [|n| n % 2 * 200, |n| n * 7919 % 201, |n| (n % 16 - 8).abs() * 25];
        for (shape, middle) in shapes.into_iter().zip([0, i32::MAX - 100, -5000]) {
            assert!(spread_of((0..100).map(|n| middle.wrapping_add(shape(n)))) >= 200);
        }
    }

    #[test]
    fn dither_a_turn_and_wide_hunting_are_no_jitter() {
        assert_eq!(spread_of((0..100).map(|n| n % 3)), 0);
        assert_eq!(spread_of([0, 100, 200, 100, 0, 100, 100, 100]), 0);
        assert_eq!(spread_of((0..100).map(|n| n % 2 * 4000)), 0);
    }
}
