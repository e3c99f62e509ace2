//! The vendor's modes of operation and homing methods.

use super::{
    control::{TARGET_CURRENT, TORQUE_MODE_VELOCITY_LIMIT},
    drive::{
        POSITION_OFFSET, TARGET_POSITION, TARGET_TORQUE, TARGET_VELOCITY, TORQUE_OFFSET,
        VELOCITY_OFFSET,
    },
    motor::{ANALOG_TORQUE_SCALE, Q_AXIS_VOLTAGE},
};
use crate::{
    mode::{HomingMethod, Mode},
    set_point::{Bound, ModeInfo, SetPoint},
};

/// The mode in which the drive runs its motion table; see [`RunTable`](super::RunTable).
pub const MOTION_TABLE: Mode = Mode::Other(-128);

/// Moves forward until the current passes [`HOMING_CURRENT_THRESHOLD`](super::HOMING_CURRENT_THRESHOLD).
pub const POSITIVE_HARD_STOP: HomingMethod = HomingMethod::Other(-3);

/// Moves backward until the current passes [`HOMING_CURRENT_THRESHOLD`](super::HOMING_CURRENT_THRESHOLD).
pub const NEGATIVE_HARD_STOP: HomingMethod = HomingMethod::Other(-4);

/// A set-point that goes straight to one of the drive's controllers, with no ramp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Regulation {
    /// Mode -4: the torque follows the analog input. It needs firmware 0.2041.
    AnalogTorque {
        /// For [`ANALOG_TORQUE_SCALE`], in thousandths. A stop sets that to zero, since nothing
        /// else keeps the input from moving the axis when it is next enabled.
        scale: i16,
    },
    /// Mode -8: a position in the drive's units. The axis jumps to it, so a step is refused if it
    /// is longer than the way that the axis makes at 0x6080 in the period of 0x60C2.
    Position(i32),
    /// Mode -9: a velocity in the drive's units, up to the highest speed of the motor (0x6080).
    Velocity(i32),
    /// Mode -10: thousandths of the rated torque.
    Torque(i16),
    /// Mode -11: millivolts on the Q axis.
    Voltage(i32),
    /// Mode -12: milliamperes.
    Current(i32),
}

impl Regulation {
    /// The mode and its one value, for [`Drive::start_mode`](crate::Drive::start_mode).
    pub const fn command(self) -> (Mode, [i64; 1]) {
        let (number, value) = match self {
            Self::AnalogTorque { scale } => (-4, scale as i32),
            Self::Position(position) => (-8, position),
            Self::Velocity(velocity) => (-9, velocity),
            Self::Torque(torque) => (-10, torque as i32),
            Self::Voltage(millivolts) => (-11, millivolts),
            Self::Current(milliamps) => (-12, milliamps),
        };
        (Mode::Other(number), [value as i64])
    }
}

/// The motion table is not among them: a run has to be followed, or its errors would pass unseen.
///
/// The drive applies 0x6080 only to set-points from PDOs (§5.8.1), and its limit for the torque
/// modes is 0 by default. So each of these modes has a bound that the master keeps.
pub(super) const VENDOR_MODES: &[ModeInfo] = &[
    ModeInfo::new(-4, "analog-torque", &[SetPoint::zero(ANALOG_TORQUE_SCALE)])
        .with_bound(Bound::Watched),
    ModeInfo::new(-8, "direct-position", &[SetPoint::position(TARGET_POSITION)])
        .with_offsets(&[SetPoint::zero(POSITION_OFFSET), SetPoint::zero(TORQUE_OFFSET)])
        .with_bound(Bound::Step),
    ModeInfo::new(-9, "direct-velocity", &[SetPoint::zero(TARGET_VELOCITY)])
        .with_offsets(&[SetPoint::zero(VELOCITY_OFFSET)])
        .with_bound(Bound::Velocity),
    ModeInfo::new(-10, "direct-torque", &[SetPoint::zero(TARGET_TORQUE)])
        .with_offsets(&[SetPoint::zero(TORQUE_OFFSET)])
        .with_bound(Bound::Limited(TORQUE_MODE_VELOCITY_LIMIT.address())),
    ModeInfo::new(-11, "voltage", &[SetPoint::zero(Q_AXIS_VOLTAGE)]).with_bound(Bound::Watched),
    ModeInfo::new(-12, "current", &[SetPoint::zero(TARGET_CURRENT)])
        .with_bound(Bound::Limited(TORQUE_MODE_VELOCITY_LIMIT.address())),
];
