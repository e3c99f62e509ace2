//! The power state machine and the mode of operation.

use canopen_core::{Address, Object, Payload, Scalar, sdo};

use super::{
    access::DriveAccess,
    axis::{Drive, Failed, Motion, Step},
    course::Course,
    error::{Error, ErrorKind},
    progress::distance,
};
use crate::{
    mode::Mode,
    objects,
    profile::Quirks,
    words::{Controlword, PowerState},
};

/// The longest way to Operation enabled has five steps. A drive that needs more keeps falling back.
const MAX_STEPS: u8 = 8;

/// The readings of a jittering encoder hardly ever step the same way so often in a row.
const STEPS_OF_A_TURNING_AXIS: i32 = 7;

const STATES: [PowerState; 9] = [
    PowerState::NotReadyToSwitchOn,
    PowerState::SwitchOnDisabled,
    PowerState::ReadyToSwitchOn,
    PowerState::SwitchedOn,
    PowerState::OperationEnabled,
    PowerState::QuickStopActive,
    PowerState::FaultReactionActive,
    PowerState::Fault,
    PowerState::Undefined,
];

fn bit(state: PowerState) -> u16 {
    1 << state as u8
}

impl<A: DriveAccess> Drive<A> {
    /// Brings the drive to Operation enabled from any state, with the axis standing.
    ///
    /// A fault is an error, and is not reset. An axis that moves, coasts or was enabled by
    /// something else is halted and stays under power. The drive is put into profile position mode
    /// unless it is in profile velocity mode or in the one last asked for: another could move the
    /// axis by itself.
    pub async fn enable(&mut self) -> Result<(), Error> {
        let mut outcome = self.climb().await;
        if outcome.is_ok() {
            outcome = self.ensure_rest().await;
        }
        self.conclude(outcome).await
    }

    /// Halts an enabled axis that runs a command or still turns. Writes nothing to one that stands.
    async fn ensure_rest(&mut self) -> Step {
        if !self.may_be_moving() {
            let (mut last, mut trend) = (self.position().await?, 0);
            for steps in 1..=STEPS_OF_A_TURNING_AXIS {
                self.hold().await;
                let position = self.position().await?;
                trend += position.wrapping_sub(last).signum();
                if trend.abs() != steps {
                    return Ok(());
                }
                last = position;
            }
        }
        self.halt_axis().await?;
        self.poll_enabled().await.map(drop)
    }

    async fn climb(&mut self) -> Step {
        let boot = self.access.boot_count();
        let mut state = self.poll_direct().await?.state();
        if state == PowerState::OperationEnabled && self.enabled_at_boot == Some(boot) {
            return Ok(());
        }
        (self.enabled_at_boot, self.target) = (None, None);
        if state.is_driving() {
            state = self.halt_axis().await?;
            // A quick stop keeps the set-point that it interrupted.
            self.holds_set_point |= state == PowerState::QuickStopActive;
        }
        self.motion = Motion::None;
        for _ in 0..MAX_STEPS {
            if boot != self.access.boot_count() {
                return Err(self.failed(ErrorKind::Rebooted));
            }
            match state {
                PowerState::OperationEnabled => {
                    self.enabled_at_boot = Some(boot);
                    if !self.profile.enable_delay.is_zero() {
                        self.access.sleep(self.profile.enable_delay).await;
                        self.poll_enabled().await?;
                    }
                    return Ok(());
                }
                PowerState::Fault | PowerState::FaultReactionActive => {
                    return Err(self.failed(ErrorKind::Fault));
                }
                PowerState::NotReadyToSwitchOn | PowerState::Undefined => {}
                PowerState::SwitchOnDisabled => self.command(Controlword::SHUTDOWN).await?,
                PowerState::ReadyToSwitchOn => self.command(Controlword::SWITCH_ON).await?,
                PowerState::SwitchedOn | PowerState::QuickStopActive => self.apply_power().await?,
            }
            state = match self.await_state(|now| now != state).await? {
                Some(next @ PowerState::OperationEnabled)
                    if self.holding().contains(Controlword::HALT) =>
                {
                    self.discard_targets().await?;
                    next
                }
                Some(next) => next,
                // Transition 16 is optional, and the other way out leads through power off.
                None if state == PowerState::QuickStopActive => self.cut_power().await?,
                None => break,
            };
        }
        // Otherwise the drive would enable itself as soon as it can, with nobody watching.
        self.command(Controlword::DISABLE_VOLTAGE).await?;
        Err(self.failed(ErrorKind::Transition { wanted: PowerState::OperationEnabled }))
    }

    async fn apply_power(&mut self) -> Step {
        let shown = self.read_mode().await?;
        // Such a drive may remember a velocity that no write of the target alone replaces.
        self.holds_set_point |=
            shown == Mode::ProfileVelocity && self.has(Quirks::VELOCITY_NEEDS_START_EDGE);
        if shown == Mode::ProfilePosition {
            // An earlier program's move may have been cut short, and the drive may remember it.
            let target = self.read_if_offered(objects::TARGET_POSITION).await?;
            let (position, window) = (self.position().await?, self.position_window().await?);
            self.holds_set_point |= target.is_some_and(|left| distance(left, position) > window);
        }
        if matches!(shown, Mode::ProfilePosition | Mode::ProfileVelocity)
            || self.mode == Some(shown)
        {
            self.seed(shown).await?;
        } else {
            match self.switch_mode(Mode::ProfilePosition).await {
                Err(Failed) if !self.failure.is_link_failure() => {
                    let first = self.failure;
                    let other = self.switch_mode(Mode::ProfileVelocity).await;
                    other.map_err(|Failed| self.failed(first))?;
                }
                other => other?,
            }
        }
        if shown == Mode::Homing && self.has(Quirks::HOMES_BY_ENABLING) {
            // One request gives one new zero, even if what follows fails or is dropped.
            self.mode = None;
        }
        let mut enable = Controlword::ENABLE_OPERATION;
        // Under halt option code 0 the bit would switch the drive off again.
        if self.holds_set_point && self.read_if_offered(objects::HALT_OPTION_CODE).await? != Some(0)
        {
            enable |= Controlword::HALT;
        }
        self.command(enable).await
    }

    /// Halts the axis, then brings the drive to Switch on disabled. A fault stays.
    ///
    /// The power is switched off even if the axis would not stop.
    pub async fn disable(&mut self) -> Result<(), Error> {
        let outcome = self.descend().await;
        self.conclude(outcome).await
    }

    async fn descend(&mut self) -> Step {
        let halted = self.halt_axis().await;
        let halted = self.explain(halted);
        match &halted {
            // Disable operation lets a drive close its brake before the torque goes. If it fails,
            // Disable voltage follows all the same.
            Ok(PowerState::OperationEnabled) => {
                if self.command(Controlword::SWITCH_ON).await.is_ok() {
                    let _ = self.await_state(|state| !state.is_driving()).await;
                }
            }
            Ok(_) => {}
            Err(kind) => self.stop_after(kind).await,
        }
        self.cut_power().await?;
        halted.map(drop).map_err(|kind| self.failed(kind))
    }

    pub(super) async fn cut_power(&mut self) -> Step<PowerState> {
        self.enabled_at_boot = None;
        self.command_stop(Controlword::DISABLE_VOLTAGE).await?;
        let off = |state| matches!(state, PowerState::SwitchOnDisabled | PowerState::Fault);
        let wanted = PowerState::SwitchOnDisabled;
        let state = self
            .await_state(off)
            .await?
            .ok_or_else(|| self.failed(ErrorKind::Transition { wanted }))?;
        (self.motion, self.ran_away) = (Motion::None, false);
        Ok(state)
    }

    /// Resets a fault, which leaves the drive disabled. Without a fault it writes nothing.
    pub async fn reset_fault(&mut self) -> Result<(), Error> {
        let outcome = self.pulse_fault_reset().await;
        self.conclude(outcome).await
    }

    async fn pulse_fault_reset(&mut self) -> Step {
        match self.await_state(|state| state != PowerState::FaultReactionActive).await? {
            Some(PowerState::Fault) => {}
            Some(_) => return Ok(()),
            None => return Err(self.failed(ErrorKind::FaultPersists)),
        }
        (self.enabled_at_boot, self.motion) = (None, Motion::None);
        self.command(Controlword::DISABLE_VOLTAGE).await?;
        self.hold().await;
        let reset = self.command(Controlword::FAULT_RESET).await;
        let reset = self.explain(reset);
        self.hold().await;
        if self.has(Quirks::FAULT_RESET_RESTARTS) {
            // The drive may restart before it answers; its state tells whether the write arrived.
            self.await_restart().await?;
        } else {
            reset.map_err(|kind| self.failed(kind))?;
        }
        self.await_state(|state| !state.is_fault()).await?;
        self.command(Controlword::DISABLE_VOLTAGE).await?;
        // A fault whose cause remains comes back at once.
        self.hold().await;
        if self.poll().await?.state().is_fault() {
            Err(self.failed(ErrorKind::FaultPersists))
        } else {
            Ok(())
        }
    }

    /// Waits out the silence of a restart, for up to five times the time of a transition.
    async fn await_restart(&mut self) -> Step {
        let deadline = self.access.now() + self.timeouts.transition.saturating_mul(5);
        loop {
            let late = self.pause().await >= deadline;
            match self.poll().await.map(|statusword| statusword.state()) {
                Ok(PowerState::NotReadyToSwitchOn) if late => {
                    return Err(
                        self.failed(ErrorKind::Transition { wanted: PowerState::SwitchOnDisabled })
                    );
                }
                Ok(PowerState::NotReadyToSwitchOn) => {}
                Ok(state) if state.is_fault() && !late => {}
                Err(_) if !late => {}
                outcome => return outcome.map(drop),
            }
        }
    }

    /// Waits for a state that is `wanted`; `None` if none came in time.
    pub(super) fn await_state(
        &mut self,
        wanted: impl Fn(PowerState) -> bool,
    ) -> impl Future<Output = Step<Option<PowerState>>> {
        // As a set of bits, so that all callers share one copy of the loop.
        let states = STATES.into_iter().filter(|&state| wanted(state));
        self.await_any(states.fold(0, |set, state| set | bit(state)))
    }

    async fn await_any(&mut self, states: u16) -> Step<Option<PowerState>> {
        let wanted = |state| states & bit(state) != 0;
        let mut now = self.access.now();
        let deadline = now + self.timeouts.transition;
        loop {
            let state = self.poll().await?.state();
            if wanted(state) || now >= deadline {
                return Ok(wanted(state).then_some(state));
            }
            now = self.pause().await;
        }
    }

    /// Changes the mode, and confirms it in 0x6061. The motion procedures do this themselves.
    ///
    /// A moving axis is halted first. The set-points are set so that the axis stands; those of a
    /// vendor's mode that the profile does not describe are the caller's to set beforehand.
    pub async fn set_mode(&mut self, mode: Mode) -> Result<(), Error> {
        let outcome = self.change_mode(mode).await;
        self.conclude(outcome).await
    }

    async fn change_mode(&mut self, mode: Mode) -> Step {
        if !self.profile.supports_mode(mode.number()) {
            return Err(self.failed(ErrorKind::ModeNotOffered(mode)));
        }
        if self.read_mode().await? != mode {
            let ours = self.enabled_at_boot == Some(self.access.boot_count());
            if !ours || self.may_be_moving() || self.holds_set_point {
                self.halt_axis().await?;
            }
            self.target = None;
            self.switch_mode(mode).await?;
        }
        self.mode = Some(mode);
        Ok(())
    }

    /// Makes sure that the drive is enabled, ours, and in `mode`.
    pub(super) async fn prepare(&mut self, mode: Mode) -> Step {
        let boot = self.access.boot_count();
        self.poll_enabled().await?;
        if self.enabled_at_boot.is_none() {
            self.halt_axis().await?;
            self.enabled_at_boot = Some(boot);
        }
        self.change_mode(mode).await?;
        self.course = Course::new(!self.may_be_moving());
        // The next controlword would enable a drive that has left the state meanwhile.
        self.confirm_enabled().await
    }

    pub(super) async fn switch_mode(&mut self, wanted: Mode) -> Step {
        self.seed(wanted).await?;
        if self.poll_direct().await?.state() == PowerState::OperationEnabled {
            // Some drives take a target only with a controlword.
            self.command(self.holding()).await?;
        }
        self.write(objects::MODES_OF_OPERATION, wanted.number()).await?;
        let mut now = self.access.now();
        let deadline = now + self.timeouts.acknowledge;
        loop {
            let shown = self.read_mode().await?;
            if shown == wanted {
                return Ok(());
            }
            if now >= deadline {
                // A change that took effect later would come as a surprise.
                let _ = self.write(objects::MODES_OF_OPERATION, shown.number()).await;
                return Err(self.failed(ErrorKind::ModeNotConfirmed { wanted, shown }));
            }
            now = self.pause().await;
        }
    }

    /// Sets the target of the usual modes, and those of `mode`, so that the axis stays where it is.
    async fn seed(&mut self, mode: Mode) -> Step {
        if mode != Mode::ProfileVelocity {
            self.neutralise(mode).await?;
        }
        self.seed_one(objects::TARGET_VELOCITY, 0).await?;
        self.seed_one(objects::TARGET_TORQUE, 0).await?;
        let position = self.position().await?;
        self.seed_one(objects::TARGET_POSITION, position).await
    }

    pub(super) fn seed_one<T: Scalar>(
        &mut self,
        target: Object<T>,
        value: T,
    ) -> impl Future<Output = Step> {
        self.output_if_present(target.address(), value.encode())
    }

    async fn output_if_present(&mut self, address: Address, data: Payload) -> Step {
        let located = self.locate(address);
        if self.access.lacks(located).await.map_err(|error| self.transfer_failed(error))? {
            return Ok(());
        }
        match self.output(address, data, true).await {
            Err(Failed) if self.refusal().is_some_and(sdo::Error::is_missing_object) => Ok(()),
            other => other,
        }
    }
}
