//! Positions, velocities and accelerations that carry their unit.

use core::{f64::consts::TAU, fmt, str::FromStr};

use canopen_core::parse;

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Measure {
    Angle,
    Length,
}

/// A number in the drive's units, or in real ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Amount {
    Native(i64),
    Real(f64, &'static Unit),
}

#[derive(Debug, PartialEq)]
pub(super) struct Unit {
    symbol: &'static str,
    pub(super) measure: Measure,
    /// How many of it make a turn or a metre: per second, or per second squared, for a rate.
    pub(super) per_base: f64,
}

impl Amount {
    fn parse(text: &str, units: &'static [Unit]) -> Result<Self, ParseError> {
        let fail = |cause: parse::ParseError| ParseError {
            units,
            ambiguity: Some(cause).filter(|cause| cause.is_ambiguous()),
        };
        let not_whole = match parse::integer(text) {
            Ok(number) => return Ok(Self::Native(number)),
            Err(cause) => fail(cause),
        };
        let quantity = parse::quantity(text).map_err(fail)?;
        let unit = units.iter().find(|unit| quantity.is_in(unit.symbol));
        unit.map(|unit| Self::Real(quantity.number(), unit)).ok_or(not_whole)
    }
}

/// Text that is no whole number, and no number with a known unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ParseError {
    units: &'static [Unit],
    ambiguity: Option<parse::ParseError>,
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(ambiguity) = self.ambiguity {
            return ambiguity.fmt(f);
        }
        f.write_str("write a whole number in the drive's units, or a number with one of:")?;
        self.units.iter().try_for_each(|unit| write!(f, " {}", unit.symbol))
    }
}

impl core::error::Error for ParseError {}

macro_rules! quantity {
    ($(#[$doc:meta])* $name:ident { $($new:ident, $get:ident: $symbol:literal, $measure:ident, $per_base:expr;)* }) => {
        $(#[$doc])*
        ///
        /// An integer converts into one in the drive's own units. As text it is such an integer,
        /// or a number followed by one of the symbols that its constructors name, in any case.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name(pub(super) Amount);

        impl $name {
            const UNITS: &[Unit] =
                &[$(Unit { symbol: $symbol, measure: Measure::$measure, per_base: $per_base }),*];

            $(
                #[doc = concat!("`value` in `", $symbol, "`.")]
                pub const fn $new(value: f64) -> Self {
                    let unit =
                        &Unit { symbol: $symbol, measure: Measure::$measure, per_base: $per_base };
                    Self(Amount::Real(value, unit))
                }

                #[doc = concat!("Its value in `", $symbol, "`; `None` if it measures something else.")]
                pub fn $get(self) -> Option<f64> {
                    match self.0 {
                        Amount::Real(value, unit) if unit.measure == Measure::$measure => {
                            Some(value * ($per_base / unit.per_base))
                        }
                        _ => None,
                    }
                }
            )*

            /// Whether it is in the drive's own units, and so needs no conversion.
            pub const fn is_native(self) -> bool {
                matches!(self.0, Amount::Native(_))
            }
        }

        impl From<i32> for $name {
            fn from(value: i32) -> Self {
                Self(Amount::Native(value.into()))
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                Amount::parse(text, Self::UNITS).map(Self)
            }
        }

        impl fmt::Display for $name {
            /// A precision applies to a number in real units.
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    Amount::Native(value) => write!(f, "{value}"),
                    Amount::Real(value, unit) => {
                        fmt::Display::fmt(&value, f).and_then(|()| write!(f, " {}", unit.symbol))
                    }
                }
            }
        }
    };
}

quantity! {
    /// A position or a distance.
    Position {
        degrees, to_degrees: "deg", Angle, 360.0;
        revolutions, to_revolutions: "rev", Angle, 1.0;
        radians, to_radians: "rad", Angle, TAU;
        metres, to_metres: "m", Length, 1.0;
        millimetres, to_millimetres: "mm", Length, 1e3;
        micrometres, to_micrometres: "um", Length, 1e6;
        inches, to_inches: "in", Length, 1.0 / 0.0254;
    }
}

quantity! {
    /// A velocity.
    Velocity {
        rpm, to_rpm: "rpm", Angle, 60.0;
        revolutions_per_second, to_revolutions_per_second: "rev/s", Angle, 1.0;
        degrees_per_second, to_degrees_per_second: "deg/s", Angle, 360.0;
        radians_per_second, to_radians_per_second: "rad/s", Angle, TAU;
        metres_per_second, to_metres_per_second: "m/s", Length, 1.0;
        millimetres_per_second, to_millimetres_per_second: "mm/s", Length, 1e3;
        millimetres_per_minute, to_millimetres_per_minute: "mm/min", Length, 6e4;
    }
}

quantity! {
    /// An acceleration or a deceleration.
    Acceleration {
        rpm_per_second, to_rpm_per_second: "rpm/s", Angle, 60.0;
        revolutions_per_second2, to_revolutions_per_second2: "rev/s2", Angle, 1.0;
        degrees_per_second2, to_degrees_per_second2: "deg/s2", Angle, 360.0;
        radians_per_second2, to_radians_per_second2: "rad/s2", Angle, TAU;
        metres_per_second2, to_metres_per_second2: "m/s2", Length, 1.0;
        millimetres_per_second2, to_millimetres_per_second2: "mm/s2", Length, 1e3;
    }
}
