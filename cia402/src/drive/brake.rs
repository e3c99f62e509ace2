//! Giving a holding brake the time to open and to close.

use core::time::Duration;

use canopen_core::{Address, Object};

use super::{
    access::DriveAccess,
    axis::{Drive, Failed, Step},
    error::ErrorKind,
    states::States,
};
use crate::words::{Controlword, PowerState};

/// One lost answer must not cut the wait for the brake short.
const TRIES: u8 = 2;

impl<A: DriveAccess> Drive<A> {
    /// The time in the drive's `setting`, or that of the timeouts if it is longer.
    async fn brake_time(&mut self, setting: Option<Address>) -> Step<Duration> {
        let millis = match setting {
            Some(address) => self.read_if_offered(Object::<u16>::at(address)).await?,
            None => None,
        };
        Ok(self.timeouts.brake.max(Duration::from_millis(millis.unwrap_or(0).into())))
    }

    /// Waits for one of `states` after a controlword that moves the brake, and then for the rest of
    /// the brake's time: some drives show the new state while the brake still moves.
    pub(super) async fn await_brake(
        &mut self,
        setting: Option<Address>,
        states: States,
    ) -> Step<Option<PowerState>> {
        let start = self.access.now();
        let end = start + self.brake_time(setting).await?;
        let state = self.await_until(states, end + self.timeouts.power()).await?;
        if end == start || state.is_none_or(PowerState::is_fault) {
            return Ok(state);
        }
        self.access.sleep(end + self.timeouts.hold - self.access.now()).await;
        Ok(Some(self.poll().await?.state()))
    }

    /// Takes an axis that stands in `state` to Switch on disabled, once its brake holds.
    pub(super) async fn power_down(&mut self, mut state: PowerState) -> Step {
        let (_, setting) = self.profile.brake_times;
        // From a quick stop, the only way to Disable operation leads through Operation enabled.
        if state == PowerState::QuickStopActive
            && !self.may_be_moving()
            && self.brake_time(setting).await.is_ok_and(|time| !time.is_zero())
        {
            // The mode last asked for may hold no load, as one whose torque is set to zero.
            (self.holds_set_point, self.mode) = (true, None);
            if self.apply_power().await.is_ok() {
                state = self.await_state(States::ENABLED).await?.unwrap_or(state);
            }
        }
        // In Switched on, the brake may still be closing after an earlier call.
        if matches!(state, PowerState::OperationEnabled | PowerState::SwitchedOn) {
            for tries_left in (0..TRIES).rev() {
                let closed = match self.command_stop(Controlword::SWITCH_ON).await {
                    Ok(()) => self.await_brake(setting, States::NOT_DRIVING).await,
                    Err(Failed) => Err(Failed),
                };
                match closed {
                    Ok(None) => return Err(self.failed(ErrorKind::BrakeNotClosed)),
                    Err(Failed) if self.failure.is_link_failure() && tries_left > 0 => {}
                    Err(Failed) if self.failure.is_link_failure() => return Err(Failed),
                    // A drive that refuses Disable operation has only the other way.
                    _ => break,
                }
            }
        }
        self.cut_power().await.map(drop)
    }
}
