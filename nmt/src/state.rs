//! The NMT states.

use core::fmt;

/// The function code of boot-up messages and heartbeats.
pub(crate) const ERROR_CONTROL_BASE: u16 = 0x700;

/// The NMT state that a node reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NmtState {
    /// SDO works, PDOs do not.
    PreOperational,
    /// Everything works.
    Operational,
    /// Only NMT and heartbeats work.
    Stopped,
    /// A code outside the standard.
    Unknown(u8),
}

impl NmtState {
    /// The state in the first byte of a heartbeat; `None` for a boot-up message.
    ///
    /// Bit 7, the toggle of node guarding, does not count.
    pub const fn from_code(code: u8) -> Option<Self> {
        Some(match code & 0x7F {
            0x00 => return None,
            0x04 => Self::Stopped,
            0x05 => Self::Operational,
            0x7F => Self::PreOperational,
            other => Self::Unknown(other),
        })
    }

    /// Its code in a heartbeat.
    pub const fn code(self) -> u8 {
        match self {
            Self::Stopped => 0x04,
            Self::Operational => 0x05,
            Self::PreOperational => 0x7F,
            Self::Unknown(code) => code,
        }
    }
}

impl fmt::Display for NmtState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PreOperational => f.pad("pre-operational"),
            Self::Operational => f.pad("operational"),
            Self::Stopped => f.pad("stopped"),
            Self::Unknown(code) => write!(f, "unknown state 0x{code:02X}"),
        }
    }
}
