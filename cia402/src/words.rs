//! The controlword, the statusword and the states that it shows.

use core::fmt;

bitflags::bitflags! {
    /// Object 0x6040. Bits without a name are kept.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Controlword: u16 {
        /// Bit 4 in profile position: a rising edge hands over the target.
        const NEW_SET_POINT = 1 << 4;
        /// Bit 4 in homing: a rising edge starts the search, and a falling one ends it.
        const START_HOMING = 1 << 4;
        /// Bit 5 in profile position: the target replaces the running move.
        const IMMEDIATE = 1 << 5;
        /// Bit 6 in profile position: the target is a distance.
        const RELATIVE = 1 << 6;
        /// Bit 7: a rising edge resets a fault.
        const FAULT_RESET = 1 << 7;
        /// Bit 8: stand still, under power.
        const HALT = 1 << 8;
        const _ = !0;
    }
}

/// The commands of the power state machine, in bits 0 to 3.
impl Controlword {
    /// All but the bits of the power state machine, fault reset and halt.
    pub(crate) const MODE_BITS: u16 = !0x018F;
    /// To Switch on disabled.
    pub const DISABLE_VOLTAGE: Self = Self::from_bits_retain(0x00);
    /// To Quick stop active if the drive is enabled, else to Switch on disabled.
    pub const QUICK_STOP: Self = Self::from_bits_retain(0x02);
    /// To Ready to switch on.
    pub const SHUTDOWN: Self = Self::from_bits_retain(0x06);
    /// To Switched on. From Operation enabled, the standard calls it Disable operation.
    pub const SWITCH_ON: Self = Self::from_bits_retain(0x07);
    /// To Operation enabled.
    pub const ENABLE_OPERATION: Self = Self::from_bits_retain(0x0F);
}

bitflags::bitflags! {
    /// Object 0x6041. Bits without a name are kept; [`state`](Self::state) reads bits 0 to 6.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Statusword: u16 {
        /// Bit 4: the power stage has its supply.
        const VOLTAGE_ENABLED = 1 << 4;
        /// Bit 7: the drive warns, and carries on.
        const WARNING = 1 << 7;
        /// Bit 9: the drive obeys the controlword.
        const REMOTE = 1 << 9;
        /// Bit 10: the target is reached or, in a halt or quick stop, the axis stands.
        const TARGET_REACHED = 1 << 10;
        /// Bit 11: a limit holds the axis back.
        const INTERNAL_LIMIT = 1 << 11;
        /// Bit 12 in profile position: the target was taken, and there is no room for another.
        const SET_POINT_ACKNOWLEDGE = 1 << 12;
        /// Bit 12 in homing: home was found.
        const HOMING_ATTAINED = 1 << 12;
        /// Bit 13 in the position modes: the axis lags too far behind.
        const FOLLOWING_ERROR = 1 << 13;
        /// Bit 13 in homing: the search failed.
        const HOMING_ERROR = 1 << 13;
        const _ = !0;
    }
}

impl Statusword {
    /// The state of the power state machine.
    pub const fn state(self) -> PowerState {
        let bits = self.bits();
        let (quick_stop_clear, switch_on_disabled) = (bits & 0x20 != 0, bits & 0x40 != 0);
        match (bits & 0x0F, quick_stop_clear, switch_on_disabled) {
            (0b1111, ..) => PowerState::FaultReactionActive,
            // The fault bit is believed whatever stands beside it.
            (0b1000.., ..) => PowerState::Fault,
            (0b0000, _, false) => PowerState::NotReadyToSwitchOn,
            (0b0000, _, true) => PowerState::SwitchOnDisabled,
            (0b0001, true, false) => PowerState::ReadyToSwitchOn,
            (0b0011, true, false) => PowerState::SwitchedOn,
            (0b0111, true, false) => PowerState::OperationEnabled,
            (0b0111, false, false) => PowerState::QuickStopActive,
            _ => PowerState::Undefined,
        }
    }
}

impl fmt::Display for Statusword {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{:04X} ({})", self.bits(), self.state())
    }
}

/// A state of the CiA 402 power state machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PowerState {
    /// The drive is starting up.
    NotReadyToSwitchOn,
    /// The power stage is off and locked.
    SwitchOnDisabled,
    /// The power stage is off.
    ReadyToSwitchOn,
    /// The power stage is on, and the motor gives no torque.
    SwitchedOn,
    /// The motor is under control.
    OperationEnabled,
    /// A quick stop is running or holds the axis.
    QuickStopActive,
    /// The drive is stopping because of a fault.
    FaultReactionActive,
    /// A fault has switched the drive off.
    Fault,
    /// The statusword holds a pattern that the standard does not define.
    Undefined,
}

impl PowerState {
    /// The name that the standard gives it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::NotReadyToSwitchOn => "Not ready to switch on",
            Self::SwitchOnDisabled => "Switch on disabled",
            Self::ReadyToSwitchOn => "Ready to switch on",
            Self::SwitchedOn => "Switched on",
            Self::OperationEnabled => "Operation enabled",
            Self::QuickStopActive => "Quick stop active",
            Self::FaultReactionActive => "Fault reaction active",
            Self::Fault => "Fault",
            Self::Undefined => "Undefined",
        }
    }

    /// Whether the drive has a fault or is reacting to one.
    pub const fn is_fault(self) -> bool {
        matches!(self, Self::Fault | Self::FaultReactionActive)
    }

    /// Whether the drive controls the motor.
    pub const fn is_driving(self) -> bool {
        matches!(self, Self::OperationEnabled | Self::QuickStopActive | Self::FaultReactionActive)
    }
}

impl fmt::Display for PowerState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_statusword_gives_the_state_of_the_standards_table() {
        let table = [
            (0x4F, 0x00, PowerState::NotReadyToSwitchOn),
            (0x4F, 0x40, PowerState::SwitchOnDisabled),
            (0x6F, 0x21, PowerState::ReadyToSwitchOn),
            (0x6F, 0x23, PowerState::SwitchedOn),
            (0x6F, 0x27, PowerState::OperationEnabled),
            (0x6F, 0x07, PowerState::QuickStopActive),
            (0x4F, 0x0F, PowerState::FaultReactionActive),
            (0x4F, 0x08, PowerState::Fault),
        ];
        for bits in 0..=u16::MAX {
            let state = Statusword::from_bits_retain(bits).state();
            match table.iter().find(|(mask, pattern, _)| bits & mask == *pattern) {
                Some((.., expected)) => assert_eq!(state, *expected, "{bits:#06X}"),
                None if bits & 0x08 != 0 => assert!(state.is_fault(), "{bits:#06X}"),
                None => assert_eq!(state, PowerState::Undefined, "{bits:#06X}"),
            }
        }
    }
}
