//! Commands to a whole drive that a family gives by writes of its own.

use core::{fmt, time::Duration};

use canopen_core::{Address, Object};

/// Something that a whole drive can be told to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Service {
    /// Keep the parameters over a loss of power.
    Store,
    /// Take the parameters of the factory.
    RestoreDefaults,
    /// Put written settings into effect.
    Apply,
    /// Restart the processor.
    Reboot,
    /// Erase the record of past faults.
    ClearFaultHistory,
}

impl Service {
    /// Whether it could drop or jolt a motor that has power.
    pub const fn needs_power_off(self) -> bool {
        matches!(self, Self::Store | Self::RestoreDefaults | Self::Reboot)
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Store => "store parameters",
            Self::RestoreDefaults => "restore defaults",
            Self::Apply => "apply settings",
            Self::Reboot => "reboot",
            Self::ClearFaultHistory => "clear the fault history",
        })
    }
}

/// One write of a [`Service`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServiceWrite {
    /// Where it goes.
    pub address: Address,
    /// The number to write.
    pub value: u32,
    /// Whether the object has 32 bits, not 16.
    pub wide: bool,
    /// How soon after the write before it this one must arrive to count.
    pub within: Option<Duration>,
}

impl ServiceWrite {
    /// To an object of 16 bits.
    pub const fn u16(object: Object<u16>, value: u16) -> Self {
        Self { address: object.address(), value: value as u32, wide: false, within: None }
    }

    /// To an object of 32 bits.
    pub const fn u32(object: Object<u32>, value: u32) -> Self {
        Self { address: object.address(), value, wide: true, within: None }
    }

    /// Sets how soon after the write before it this one must arrive.
    pub const fn within(self, span: Duration) -> Self {
        Self { within: Some(span), ..self }
    }
}
