//! The power state machine (§4.2).

use super::modes::cycle::Cycle;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    SwitchOnDisabled,
    ReadyToSwitchOn,
    SwitchedOn,
    OperationEnabled,
    /// Still Operation enabled to the master, and slowing down for transition 5, 8 or 9.
    SlowingFor(Command),
    QuickStopActive,
    FaultReactionActive,
    Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Command {
    DisableVoltage,
    QuickStop,
    Shutdown,
    SwitchOn,
    EnableOperation,
}

impl Command {
    fn decode(controlword: u16) -> Option<Self> {
        Some(match controlword {
            word if word & 0x80 != 0 => return None,
            word if word & 0x02 == 0 => Self::DisableVoltage,
            word if word & 0x04 == 0 => Self::QuickStop,
            word if word & 0x01 == 0 => Self::Shutdown,
            word if word & 0x08 == 0 => Self::SwitchOn,
            _ => Self::EnableOperation,
        })
    }

    /// Where it leads from Switched on.
    fn destination(self) -> State {
        match self {
            Self::DisableVoltage | Self::QuickStop => State::SwitchOnDisabled,
            Self::Shutdown => State::ReadyToSwitchOn,
            Self::SwitchOn => State::SwitchedOn,
            Self::EnableOperation => State::OperationEnabled,
        }
    }
}

impl State {
    /// Bits 0 to 6 of the statusword. Bit 4 says that the supply is there.
    pub(super) fn bits(self) -> u16 {
        match self {
            Self::SwitchOnDisabled => 0x50,
            Self::ReadyToSwitchOn => 0x31,
            Self::SwitchedOn => 0x33,
            Self::OperationEnabled | Self::SlowingFor(_) => 0x37,
            Self::QuickStopActive => 0x17,
            Self::FaultReactionActive => 0x1F,
            Self::Fault => 0x18,
        }
    }

    pub(super) fn is_operation_enabled(self) -> bool {
        matches!(self, Self::OperationEnabled | Self::SlowingFor(_))
    }

    /// Whether the drive controls the motor.
    pub(super) fn has_torque(self) -> bool {
        self.is_operation_enabled() || self == Self::QuickStopActive
    }

    /// Whether the controlword asks for power in a state that has no transition for it.
    pub(super) fn rejects(self, controlword: u16) -> bool {
        let command = Command::decode(controlword);
        self == Self::SwitchOnDisabled
            && matches!(command, Some(Command::SwitchOn | Command::EnableOperation))
    }

    /// At most one transition, faults aside. Enable operation counts only if `fresh`.
    pub(super) fn next(self, cycle: &Cycle, fresh: bool) -> Self {
        use Command::{DisableVoltage, EnableOperation, QuickStop, Shutdown, SwitchOn};
        let option = |index| cycle.objects.get(index, 0);
        let stands = cycle.motor.velocity == 0.0;
        let command =
            Command::decode(cycle.controlword).filter(|&it| fresh || it != EnableOperation);
        match (self, command) {
            (Self::FaultReactionActive, _) => Self::Fault,
            (Self::SwitchOnDisabled, Some(Shutdown)) => Self::ReadyToSwitchOn,
            (Self::ReadyToSwitchOn, Some(EnableOperation)) => Self::SwitchedOn,
            (Self::ReadyToSwitchOn | Self::SwitchedOn, Some(command)) => command.destination(),
            (Self::OperationEnabled, Some(QuickStop)) => Self::QuickStopActive,
            (Self::OperationEnabled, Some(command @ (DisableVoltage | Shutdown | SwitchOn))) => {
                let slows = option(if command == SwitchOn { 0x605C } else { 0x605B }) == 1;
                if slows && !stands { Self::SlowingFor(command) } else { command.destination() }
            }
            (Self::OperationEnabled, _) if cycle.is_halted() && option(0x605D) == 0 => {
                Self::SwitchedOn
            }
            (Self::SlowingFor(command), _) if stands => command.destination(),
            (Self::QuickStopActive, command) => match (option(0x605A), command) {
                (0, _) | (_, Some(DisableVoltage)) => Self::SwitchOnDisabled,
                (1 | 2, _) if stands => Self::SwitchOnDisabled,
                (_, Some(EnableOperation)) if stands => Self::OperationEnabled,
                _ => self,
            },
            _ => self,
        }
    }
}
