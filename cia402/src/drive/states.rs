//! Sets of power states, so that all waits for a state share one loop.

use crate::words::PowerState::{self, *};

#[derive(Clone, Copy)]
pub(super) struct States(u16);

impl States {
    pub(super) const ENABLED: Self = Self::only(OperationEnabled);
    pub(super) const NOT_DRIVING: Self =
        Self::other_than(OperationEnabled).without(QuickStopActive).without(FaultReactionActive);
    pub(super) const NO_FAULT: Self = Self::other_than(Fault).without(FaultReactionActive);
    /// Those in which Disable voltage has nothing left to do.
    pub(super) const OFF: Self = Self(
        Self::only(SwitchOnDisabled).0 | Self::only(NotReadyToSwitchOn).0 | Self::only(Fault).0,
    );

    const fn only(state: PowerState) -> Self {
        Self(1 << state as u8)
    }

    pub(super) const fn other_than(state: PowerState) -> Self {
        Self(u16::MAX).without(state)
    }

    const fn without(self, state: PowerState) -> Self {
        Self(self.0 & !Self::only(state).0)
    }

    pub(super) fn contains(self, state: PowerState) -> bool {
        self.0 & Self::only(state).0 != 0
    }
}
