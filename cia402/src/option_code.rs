//! The option codes: how a drive stops on each occasion.

use canopen_core::Object;

use crate::objects;

/// The value of one of the option code objects.
pub trait OptionCode: Copy {
    /// Where the first axis keeps it.
    const OBJECT: Object<i16>;

    /// The one with this code.
    fn from_code(code: i16) -> Self;

    /// The code that the drive knows it by.
    fn code(self) -> i16;
}

macro_rules! option_codes {
    ($($(#[$doc:meta])* $name:ident in $object:ident {
        $($(#[$meaning:meta])* $variant:ident = $code:literal,)*
    })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$meaning])* $variant,)*
            /// Any by its code. Negative codes are the vendor's.
            Other(i16),
        }

        impl OptionCode for $name {
            const OBJECT: Object<i16> = objects::$object;

            fn from_code(code: i16) -> Self {
                match code {
                    $($code => Self::$variant,)*
                    _ => Self::Other(code),
                }
            }

            fn code(self) -> i16 {
                match self {
                    $(Self::$variant => $code,)*
                    Self::Other(code) => code,
                }
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.code() == other.code()
            }
        }
    )*};
}

option_codes! {
    /// What the drive does when it loses its master (0x6007).
    AbortConnectionOption in ABORT_CONNECTION_OPTION_CODE {
        /// It carries on.
        Ignore = 0,
        /// It raises a fault.
        Fault = 1,
        /// It switches the power off.
        DisableVoltage = 2,
        /// It makes a quick stop.
        QuickStop = 3,
    }
    /// How a quick stop goes (0x605A).
    QuickStopOption in QUICK_STOP_OPTION_CODE {
        /// The power goes off at once.
        Coast = 0,
        /// On the slow down ramp, then off.
        SlowRamp = 1,
        /// On the quick stop ramp, then off.
        QuickRamp = 2,
        /// At the current limit, then off.
        CurrentLimit = 3,
        /// At the voltage limit, then off.
        VoltageLimit = 4,
        /// On the slow down ramp, then holding.
        SlowRampAndHold = 5,
        /// On the quick stop ramp, then holding.
        QuickRampAndHold = 6,
        /// At the current limit, then holding.
        CurrentLimitAndHold = 7,
        /// At the voltage limit, then holding.
        VoltageLimitAndHold = 8,
    }
    /// How the Shutdown command stops the axis (0x605B).
    ShutdownOption in SHUTDOWN_OPTION_CODE {
        /// The power goes off at once.
        Coast = 0,
        /// On the slow down ramp.
        SlowRamp = 1,
    }
    /// How the Disable operation command stops the axis (0x605C).
    DisableOperationOption in DISABLE_OPERATION_OPTION_CODE {
        /// The power goes off at once.
        Coast = 0,
        /// On the slow down ramp.
        SlowRamp = 1,
    }
    /// How the halt bit stops the axis (0x605D).
    HaltOption in HALT_OPTION_CODE {
        /// On the slow down ramp.
        SlowRamp = 1,
        /// On the quick stop ramp.
        QuickRamp = 2,
        /// At the current limit.
        CurrentLimit = 3,
        /// At the voltage limit.
        VoltageLimit = 4,
    }
    /// How a fault stops the axis (0x605E).
    FaultReactionOption in FAULT_REACTION_OPTION_CODE {
        /// The power goes off at once.
        Coast = 0,
        /// On the slow down ramp.
        SlowRamp = 1,
        /// On the quick stop ramp.
        QuickRamp = 2,
        /// At the current limit.
        CurrentLimit = 3,
        /// At the voltage limit.
        VoltageLimit = 4,
    }
}
