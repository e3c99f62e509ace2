//! Bringing an axis to rest.

use canopen_core::Scalar;

use super::{
    access::DriveAccess,
    axis::{Drive, Failed, Motion, Step},
    error::{Error, ErrorKind},
    progress::{Approach, Rest, distance},
};
use crate::{
    mode::Mode,
    objects,
    profile::Quirks,
    words::{Controlword, PowerState, Statusword},
};

impl<A: DriveAccess> Drive<A> {
    /// Stops the axis on its halt ramp and returns once it stands, still enabled.
    ///
    /// The running move and any queued one are discarded. A drive that is not enabled is left as
    /// it is. If the axis does not slow down, a quick stop follows. A fault or a loss of power
    /// that ended our motion first is an error.
    pub async fn halt(&mut self) -> Result<(), Error> {
        let outcome = self.end_motion().await;
        self.conclude(outcome).await
    }

    pub(super) async fn end_motion(&mut self) -> Step {
        let commanded = self.may_be_moving();
        let state = self.halt_axis().await?;
        // By its option code a halt may switch the drive off, so only what came before counts.
        let interrupted = !self.controlword.contains(Controlword::HALT);
        if commanded && (interrupted || state.is_fault()) {
            self.poll_enabled().await?;
        }
        Ok(())
    }

    /// Halts the axis if it is enabled, waits for rest, and returns the state that it ended in.
    pub(super) async fn halt_axis(&mut self) -> Step<PowerState> {
        (self.motion, self.target) = (Motion::Other, None);
        // In Switched on and Quick stop active, the same controlword would enable the drive.
        if self.poll_direct().await?.state() == PowerState::OperationEnabled {
            self.holds_set_point |= self.enabled_at_boot.is_none();
            self.command_stop(Controlword::ENABLE_OPERATION | Controlword::HALT).await?;
            // The standard binds only its profile modes to the halt bit.
            let mode = self.read_mode().await?;
            if !matches!(mode.number(), 1 | 3 | 6..=8) {
                self.neutralise(mode).await?;
            } else if self.has(Quirks::NO_HALT_BIT) {
                self.discard_targets().await?;
            }
        }
        let state = self.await_rest().await?;
        if state == PowerState::OperationEnabled {
            self.discard_targets().await?;
        }
        Ok(state)
    }

    /// Leaves nothing that would resume, should anything clear the halt bit.
    pub(super) async fn discard_targets(&mut self) -> Step {
        match self.read_mode().await? {
            Mode::ProfileVelocity => {
                self.write(objects::TARGET_VELOCITY, 0).await?;
                self.command_taking_velocity(self.holding()).await
            }
            Mode::ProfilePosition if self.holds_set_point => {
                let position = self.position().await?;
                match self.hand_over(position, true).await {
                    Err(Failed) if self.failure.is_link_failure() => Err(Failed),
                    // Taken or not, the axis stands, and the halt bit stays until the next move.
                    _ => Ok(()),
                }
            }
            mode => self.neutralise(mode).await,
        }
    }

    /// Stops the axis on its quick stop ramp and returns once it stands.
    ///
    /// By its option code (0x605A) the drive then holds the axis in Quick stop active or switches
    /// off; one that switches off at once lets the axis coast. [`enable`](Self::enable) leads out
    /// of either state, and resumes nothing.
    pub async fn quick_stop(&mut self) -> Result<(), Error> {
        let outcome = self.quick_stop_axis().await;
        self.conclude(outcome).await
    }

    async fn quick_stop_axis(&mut self) -> Step {
        (self.motion, self.target, self.enabled_at_boot) = (Motion::Other, None, None);
        self.command_stop(Controlword::QUICK_STOP).await?;
        let wanted = PowerState::QuickStopActive;
        let left = self.await_state(|state| state != PowerState::OperationEnabled).await?;
        left.ok_or_else(|| self.failed(ErrorKind::Transition { wanted }))?;
        self.await_rest().await.map(drop)
    }

    /// Does what it can to stop the axis. `motion` tells whether it did.
    pub(super) async fn stop_after(&mut self, failure: &ErrorKind) {
        // A halt needs an answer first. A quick stop is safe in any state, so it goes out blind.
        self.ran_away |= matches!(failure, ErrorKind::WrongDirection);
        let hopeless =
            self.ran_away || failure.is_link_failure() || matches!(failure, ErrorKind::NotStopping);
        let halted = if hopeless { None } else { self.halt_axis().await.ok() };
        match halted {
            Some(state) if state.is_driving() => {}
            // Left at Enable operation, some drives start again once their trouble has passed.
            Some(_) => _ = self.command_stop(Controlword::DISABLE_VOLTAGE).await,
            // With its feedback reversed, a drive cannot brake at all.
            None if self.quick_stop_axis().await.is_err() && self.ran_away => {
                _ = self.cut_power().await
            }
            None => {}
        }
    }

    pub(super) async fn command_stop(&mut self, controlword: Controlword) -> Step {
        self.controlword = controlword;
        self.output_urgent(objects::CONTROLWORD.address(), controlword.bits().encode()).await
    }

    /// Waits until the axis stands or the drive has let go of it.
    pub(super) async fn await_rest(&mut self) -> Step<PowerState> {
        let mut statusword = self.poll().await?;
        if statusword.state().is_driving() {
            let window = self.position_window().await?;
            let mut last = self.position().await?;
            let mut rest = Rest::new(self.access.now(), last);
            let mut slowing = Approach::new(self.access.now());
            loop {
                let now = self.pause().await;
                statusword = self.poll().await?;
                if !statusword.state().is_driving() {
                    break;
                }
                let position = self.position().await?;
                let claimed = statusword.contains(Statusword::TARGET_REACHED);
                if rest.stands(now, position, claimed, window, self.timeouts.settle) {
                    break;
                }
                let velocity = self.read_if_offered(objects::VELOCITY_ACTUAL_VALUE).await?;
                let speed = velocity.map_or(distance(position, last), i32::unsigned_abs);
                let patience = self.timeouts.stall.max(self.timeouts.settle.saturating_mul(20));
                if slowing.idle_for(now, speed) >= patience {
                    return Err(self.failed(ErrorKind::NotStopping));
                }
                last = position;
            }
        }
        (self.motion, self.ran_away) = (Motion::None, false);
        Ok(statusword.state())
    }
}
