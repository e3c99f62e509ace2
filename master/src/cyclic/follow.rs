//! The part of a run that the task of each axis carries out.

use std::{sync::Arc, time::Duration};

use canopen_core::ObjectAccess;
use cia402::{Control, DriveAccess, ErrorKind, Mode, PowerState, Procedure, Profile, Timeouts};

use super::{
    error::Cause,
    progress::{Phase, Progress, Trouble},
};
use crate::{
    axis::context::Context,
    error::Result,
    interlock::{Epoch, OFFSETS},
};

/// Enters a cyclic mode with the axis standing, and ends any halt, under which a drive would
/// ignore its targets.
struct FollowTargets(Mode);

impl Procedure for FollowTargets {
    type Output = ();

    async fn run<A: DriveAccess>(self, axis: &mut Control<'_, A>) -> Result<(), ErrorKind> {
        axis.prepare(self.0).await?;
        axis.command(0).await
    }
}

/// One axis's share of a run. Dropped before its end, it stops the whole group.
pub(super) struct Follower {
    progress: Arc<Progress>,
    place: usize,
    mode: Mode,
    profile: &'static Profile,
    period: Duration,
    /// That of the axis at the start. Any other shows that a stop has ended the command.
    epoch: Epoch,
    has_arrived: bool,
}

impl Drop for Follower {
    fn drop(&mut self) {
        let (axis, place) = (&self.progress.axes()[self.place], self.place);
        if !self.has_arrived {
            self.progress.fail(match axis.epoch() == self.epoch {
                true => Trouble::Command(place),
                false => Trouble::Cycle(Cause::AxisStopped(axis.last_cause()), Some(place)),
            });
        }
        self.progress.change(|state| state.places[place].is_done = true);
    }
}

impl Follower {
    pub(super) fn new(
        (progress, place): (Arc<Progress>, usize),
        (mode, profile): (Mode, &'static Profile),
        period: Duration,
    ) -> Self {
        let epoch = progress.axes()[place].epoch();
        Self { progress, place, mode, profile, period, epoch, has_arrived: false }
    }

    pub(super) async fn run(mut self, axis: &mut Context) -> Result<()> {
        let (progress, place) = (Arc::clone(&self.progress), self.place);
        self.clear_offsets(axis).await?;
        axis.enable().await?;
        axis.interlock().block();
        let position = axis.drive.status().await?.position;
        progress.change(|state| state.places[place].enabled_at = Some(position));

        progress.reached(Phase::Holding).await;
        axis.drive.perform(FollowTargets(self.mode)).await?;
        let all_follow = progress.change(|state| {
            state.places[place].follows = true;
            state.places.iter().all(|place| place.follows)
        });
        if all_follow {
            progress.advance(Phase::Running);
        }

        progress.reached(Phase::Ending).await;
        axis.drive.access().sleep(self.period * 3).await;
        if let Some(cause) = self.await_arrival(axis).await? {
            progress.fail(Trouble::Cycle(cause, Some(place)));
            return Ok(());
        }
        axis.drive.halt().await?;
        // Some drives fault once SYNC ends in a cyclic mode.
        let positions = self.profile.supports_mode(Mode::ProfilePosition.number());
        let resting = if positions { Mode::ProfilePosition } else { Mode::ProfileVelocity };
        axis.drive.set_mode(resting).await?;
        axis.lift()?;
        self.has_arrived = true;
        Ok(())
    }

    async fn clear_offsets(&self, axis: &mut Context) -> Result<()> {
        for (first, size) in OFFSETS.into_iter().zip([4, 4, 2]) {
            let address = self.profile.address(axis.interlock().axis(), first)?;
            if axis
                .drive
                .access()
                .lacks(address)
                .await
                .map_err(|error| axis.node().explain(error))?
            {
                continue;
            }
            let mut written = axis.drive.access().write_raw(address, &[0; 4][..size]).await;
            // Some drives give the torque offset 32 bits.
            if size < 4 && written.is_err_and(|it| it.is_refusal() && !it.is_missing_object()) {
                written = axis.drive.access().write_raw(address, &[0; 4]).await;
            }
            match written {
                Err(error) if !error.is_missing_object() => return Err(axis.node().explain(error)),
                _ => {}
            }
        }
        Ok(())
    }

    /// Waits until the axis is at its last target, or gives the reason why it is not.
    async fn await_arrival(&self, axis: &mut Context) -> Result<Option<Cause>> {
        let (_, target) = self.progress.state().places[self.place].positions.unwrap_or_default();
        let window = axis.drive.arrival_window().await?;
        let deadline = axis.drive.access().now() + Timeouts::DEFAULT.stall;
        loop {
            let (late, status) =
                (axis.drive.access().now() >= deadline, axis.drive.status().await?);
            let gap = status.position.wrapping_sub(target as i32).unsigned_abs();
            match status.statusword.state() {
                PowerState::OperationEnabled
                    if self.mode != Mode::CyclicPosition || gap <= window =>
                {
                    return Ok(None);
                }
                PowerState::OperationEnabled if late => return Ok(Some(Cause::NotArrived(gap))),
                PowerState::OperationEnabled => axis.drive.access().sleep(self.period).await,
                state => return Ok(Some(Cause::NotEnabled(state))),
            }
        }
    }
}
