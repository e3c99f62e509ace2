//! How hard an axis brakes for a halt, a quick stop or a shutdown.

use super::{
    objects::Objects,
    personalities::{Personality, Ramps},
};

/// What friction does to a motor without torque, in position units/s².
pub(super) fn coasting(drive: &Personality) -> f64 {
    100.0 * drive.turn
}

/// The deceleration that an option code chooses, for a stop that began at `speed`.
pub(super) fn deceleration(drive: &Personality, objects: &Objects, option: i64, speed: f64) -> f64 {
    let homing = objects.get(0x6060, 0) == 6 && objects.get(0x609A, 0) != 0;
    match (drive.ramps, option) {
        (Ramps::Timed, 1) => speed * 1000.0 / objects.real(0x2030).max(1.0),
        (Ramps::Timed, _) => f64::MAX,
        (Ramps::Standard, 0) => coasting(drive),
        (Ramps::Standard, 1 | 5) => objects.real(if homing { 0x609A } else { 0x6084 }),
        (Ramps::Standard | Ramps::QuickStopOnly, _) => objects.real(0x6085),
    }
}
