//! Converting between real units and those of a drive.

use core::fmt;

use super::quantity::{Acceleration, Amount, Measure, Position, Velocity};

/// Why a value cannot be given in a drive's units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnitError {
    /// The drive does not say how many position units make a turn.
    #[error("the drive does not say how many position units make a turn; state that number")]
    NoTurn,
    /// Nothing relates a turn to a length.
    #[error("the drive does not say how far a turn moves the load; state the feed")]
    NoFeed,
    /// The drive does not say what its unit of velocity or acceleration is.
    #[error("the drive does not say what its unit of {0} is; give a number in its own units")]
    NoRate(Rate),
    /// The value does not fit its object, or is not a number.
    #[error("in the drive's units it is outside the range {} to {}", i32::MIN, i32::MAX)]
    OutOfRange,
    /// The same for a speed or a ramp, which must be above zero.
    #[error("in the drive's units it is outside the range 1 to {}", u32::MAX)]
    OutOfPositiveRange,
    /// The drive's unit is so coarse that the value would be off by more than 5 %.
    #[error("the drive's unit is too coarse for it; it would be off by more than 5 %")]
    TooFine,
    /// A stated feed or number of units is not above zero, or the feed is no length.
    #[error("a feed is a length, such as 5mm, and it and the units in a turn are above zero")]
    BadMechanics,
}

/// A derivative of position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rate {
    /// The first.
    Velocity,
    /// The second.
    Acceleration,
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Velocity { "velocity" } else { "acceleration" })
    }
}

/// What the user knows of an axis and its drive does not. It overrides what the drive says.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mechanics {
    metres_per_turn: Option<f64>,
    units_per_turn: Option<f64>,
}

impl Mechanics {
    /// States how far one turn moves the load, such as the lead of a screw.
    pub fn with_feed(self, feed: Position) -> Result<Self, UnitError> {
        let metres = feed.to_metres().and_then(positive).ok_or(UnitError::BadMechanics)?;
        Ok(Self { metres_per_turn: Some(metres), ..self })
    }

    /// States how many of the drive's position units make a turn.
    pub fn with_units_per_turn(self, units: f64) -> Result<Self, UnitError> {
        Ok(Self { units_per_turn: Some(positive(units).ok_or(UnitError::BadMechanics)?), ..self })
    }
}

fn positive(value: f64) -> Option<f64> {
    (value.is_normal() && value > 0.0).then_some(value)
}

/// How many of a drive's units make a turn or a metre: per second, or second squared, for a rate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Size {
    #[default]
    Unknown,
    Real(Measure, f64),
    /// Of a rate: how many make one position unit.
    OfPosition(f64),
}

/// The units of one axis, as they were when they were read. The default knows no real unit.
///
/// Conversions round to the nearest whole unit of the drive.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Units {
    pub(super) position: Size,
    pub(super) velocity: Size,
    pub(super) acceleration: Size,
    pub(super) metres_per_turn: Option<f64>,
}

impl Units {
    /// The same, with what the user states.
    pub fn with_mechanics(self, mechanics: Mechanics) -> Self {
        let stated = mechanics.units_per_turn.map(|units| Size::Real(Measure::Angle, units));
        let derived = match (self.position, mechanics.units_per_turn) {
            (Size::Real(Measure::Length, per_metre), Some(per_turn)) => Some(per_turn / per_metre),
            _ => self.metres_per_turn,
        };
        Self {
            position: stated.unwrap_or(self.position),
            metres_per_turn: mechanics.metres_per_turn.or(derived),
            ..self
        }
    }

    /// A position or a distance in the drive's units.
    pub fn position(&self, position: Position) -> Result<i32, UnitError> {
        fit(self.convert(position.0, None)?)
    }

    /// A velocity in the drive's units.
    pub fn velocity(&self, velocity: Velocity) -> Result<i32, UnitError> {
        fit(self.convert(velocity.0, Some(Rate::Velocity))?)
    }

    /// A speed for an unsigned object, such as the profile velocity. It must be above zero.
    pub fn speed(&self, speed: Velocity) -> Result<u32, UnitError> {
        above_zero(self.convert(speed.0, Some(Rate::Velocity))?)
    }

    /// An acceleration in the drive's units. It must be above zero.
    pub fn acceleration(&self, acceleration: Acceleration) -> Result<u32, UnitError> {
        above_zero(self.convert(acceleration.0, Some(Rate::Acceleration))?)
    }

    /// A position from the drive: in millimetres where it is known as a length, or else degrees.
    pub fn real_position(&self, position: i64) -> Option<Position> {
        self.real(position as f64, None).map(|(measure, value)| match measure {
            Measure::Length => Position::millimetres(value * 1e3),
            Measure::Angle => Position::degrees(value * 360.0),
        })
    }

    /// A velocity from the drive: in mm/s where it is known as a length, or else in rpm.
    pub fn real_velocity(&self, velocity: i64) -> Option<Velocity> {
        self.real(velocity as f64, Some(Rate::Velocity)).map(|(measure, value)| match measure {
            Measure::Length => Velocity::millimetres_per_second(value * 1e3),
            Measure::Angle => Velocity::rpm(value * 60.0),
        })
    }

    /// An acceleration from the drive: in mm/s² where it is known as a length, or else in rpm/s.
    pub fn real_acceleration(&self, acceleration: i64) -> Option<Acceleration> {
        let real = self.real(acceleration as f64, Some(Rate::Acceleration));
        real.map(|(measure, value)| match measure {
            Measure::Length => Acceleration::millimetres_per_second2(value * 1e3),
            Measure::Angle => Acceleration::rpm_per_second(value * 60.0),
        })
    }

    fn real(&self, native: f64, rate: Option<Rate>) -> Option<(Measure, f64)> {
        let known = |measure| Some((measure, native / self.per(measure, rate).ok()?));
        known(Measure::Length).or_else(|| known(Measure::Angle))
    }

    /// How many of the drive's units make a turn or a metre.
    fn per(&self, wanted: Measure, rate: Option<Rate>) -> Result<f64, UnitError> {
        let size = match rate {
            None => self.position,
            Some(Rate::Velocity) => self.velocity,
            Some(Rate::Acceleration) => self.acceleration,
        };
        let feed = self.metres_per_turn.ok_or(UnitError::NoFeed);
        match size {
            Size::Unknown => Err(rate.map_or(UnitError::NoTurn, UnitError::NoRate)),
            Size::OfPosition(count) => Ok(count * self.per(wanted, None)?),
            Size::Real(measure, count) if measure == wanted => Ok(count),
            Size::Real(Measure::Angle, per_turn) => Ok(per_turn / feed?),
            Size::Real(Measure::Length, per_metre) => Ok(per_metre * feed?),
        }
    }

    fn convert(&self, amount: Amount, rate: Option<Rate>) -> Result<i64, UnitError> {
        let (value, unit) = match amount {
            Amount::Native(value) => return Ok(value),
            Amount::Real(value, unit) => (value, unit),
        };
        let exact = value * self.per(unit.measure, rate)? / unit.per_base;
        if !exact.is_finite() {
            return Err(UnitError::OutOfRange);
        }
        // The cast saturates, and what does not fit its object is refused by the caller.
        let rounded = (exact + 0.5f64.copysign(exact)) as i64;
        // A position is as near as the axis can get. A wrong speed goes on being wrong.
        let off = (rounded as f64 - exact).abs() > 0.05 * exact.abs();
        if rate.is_some() && off && exact.abs() < 10.0 {
            Err(UnitError::TooFine)
        } else {
            Ok(rounded)
        }
    }
}

fn fit(value: i64) -> Result<i32, UnitError> {
    value.try_into().map_err(|_| UnitError::OutOfRange)
}

fn above_zero(value: i64) -> Result<u32, UnitError> {
    value.try_into().ok().filter(|&value| value > 0).ok_or(UnitError::OutOfPositiveRange)
}
