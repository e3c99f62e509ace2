//! The drive's user units (0x6089 to 0x6092), as encoder counts and seconds.

use super::objects::AxisObjects;

/// How many counts, counts/s and counts/s² one user unit is.
#[derive(Clone, Copy)]
pub(super) struct Units {
    pub(super) position: f64,
    pub(super) velocity: f64,
    pub(super) acceleration: f64,
    /// Counts in a turn of the motor.
    pub(super) turn: f64,
}

impl Units {
    pub(super) fn read(objects: &AxisObjects) -> Self {
        let positive = |index, sub| objects.get(index, sub).max(1) as f64;
        let turn = positive(0x608F, 1) / positive(0x608F, 2);
        let shaft_turn = turn * positive(0x6091, 1) / positive(0x6091, 2);
        if objects.get(0x6092, 1) > 0 {
            let unit = shaft_turn * positive(0x6092, 2) / positive(0x6092, 1);
            return Self { position: unit, velocity: unit, acceleration: unit, turn };
        }
        // With bit 7 set and bit 3 clear, a step is one of sensor 2 (§7.2.57).
        let step =
            if objects.get(0x2081, 0) & 0x88 == 0x80 { turn / positive(0x209A, 1) } else { 1.0 };
        let unit = |notation: u16| {
            let dimension = match objects.get(notation + 1, 0) {
                0x41 | 0xF1 => shaft_turn / 360.0,
                // A linear motor "turns" once in a magnet pitch, which is given in µm.
                0x42 | 0xA6 => turn * 1e6 / positive(0x2006, 0),
                0xA4 => shaft_turn / 60.0,
                _ => step,
            };
            dimension * 10f64.powi(objects.get(notation, 0) as i32)
        };
        Self { position: unit(0x6089), velocity: unit(0x608B), acceleration: unit(0x608D), turn }
    }
}
