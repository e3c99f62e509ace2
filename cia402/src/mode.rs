//! Modes of operation and homing methods.

use core::fmt;

/// An enum of named numbers that keeps every other number, and compares by number.
macro_rules! numbered {
    ($(#[$doc:meta])* $name:ident, $unnamed:literal { $($variant:ident = $number:literal, $words:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!(stringify!($number), ": ", $words, ".")] $variant,)*
            /// Any by its number. Negative numbers are the vendor's.
            Other(i8),
        }

        impl $name {
            /// The one with this number.
            pub const fn from_number(number: i8) -> Self {
                match number {
                    $($number => Self::$variant,)*
                    _ => Self::Other(number),
                }
            }

            /// The number that the drive knows it by.
            pub const fn number(self) -> i8 {
                match self {
                    $(Self::$variant => $number,)*
                    Self::Other(number) => number,
                }
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.number() == other.number()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.number() {
                    $($number => f.write_str($words),)*
                    number => write!(f, "{} {number}", $unnamed),
                }
            }
        }
    };
}

numbered! {
    /// A mode of operation: objects 0x6060 and 0x6061.
    Mode, "mode" {
        ProfilePosition = 1, "profile position";
        Velocity = 2, "velocity";
        ProfileVelocity = 3, "profile velocity";
        ProfileTorque = 4, "profile torque";
        Homing = 6, "homing";
        InterpolatedPosition = 7, "interpolated position";
        CyclicPosition = 8, "cyclic synchronous position";
        CyclicVelocity = 9, "cyclic synchronous velocity";
        CyclicTorque = 10, "cyclic synchronous torque";
    }
}

numbered! {
    /// A way to find home: object 0x6098.
    HomingMethod, "method" {
        NegativeLimitAndIndex = 1, "negative limit switch, then index pulse";
        PositiveLimitAndIndex = 2, "positive limit switch, then index pulse";
        PositiveHomeSwitchAndIndex = 3, "positive home switch, then index pulse";
        NegativeHomeSwitchAndIndex = 5, "negative home switch, then index pulse";
        NegativeLimit = 17, "negative limit switch";
        PositiveLimit = 18, "positive limit switch";
        PositiveHomeSwitch = 19, "positive home switch";
        NegativeHomeSwitch = 21, "negative home switch";
        NegativeIndex = 33, "next index pulse in the negative direction";
        PositiveIndex = 34, "next index pulse in the positive direction";
        CurrentPosition = 35, "current position";
    }
}

impl HomingMethod {
    /// Whether the axis stays where it is. Later editions of the standard renumber 35 as 37.
    pub const fn is_in_place(self) -> bool {
        matches!(self.number(), 35 | 37)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_is_kept() {
        for number in i8::MIN..=i8::MAX {
            assert_eq!(Mode::from_number(number).number(), number);
            assert_eq!(HomingMethod::from_number(number).number(), number);
        }
        assert_eq!(Mode::Other(6), Mode::Homing);
        assert_eq!(Mode::from_number(-128).to_string(), "mode -128");
    }
}
