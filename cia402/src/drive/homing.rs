//! Homing mode.

use canopen_core::Object;

use super::{
    access::DriveAccess,
    axis::{Drive, Motion, Step},
    error::{Error, ErrorKind},
    progress::{Progress, Rest, distance},
};
use crate::{
    mode::{HomingMethod, Mode},
    objects,
    profile::Quirks,
    words::{Controlword, Statusword},
};

impl<A: DriveAccess> Drive<A> {
    /// Finds home by `method`, with the speeds and offset set in the drive (0x6099, 0x609A,
    /// 0x607C), and returns once the axis stands there.
    ///
    /// A drive with [`Quirks::HOMES_BY_ENABLING`] is disabled and enabled for it, so that its motor
    /// has no torque for a moment.
    pub async fn home(&mut self, method: HomingMethod) -> Result<(), Error> {
        if !self.profile.supports_homing(method) {
            let failed = self.failed(ErrorKind::HomingNotOffered(method));
            return self.conclude(Err(failed)).await;
        }
        if self.has(Quirks::HOMES_BY_ENABLING) {
            return self.home_by_enabling(method).await;
        }
        let outcome = self.find_home(method).await;
        self.conclude(outcome).await
    }

    async fn home_by_enabling(&mut self, method: HomingMethod) -> Result<(), Error> {
        let ready = match method.is_in_place() {
            true => self.poll_enabled().await.map(drop),
            false => Err(self.failed(ErrorKind::HomingNotOffered(method))),
        };
        self.conclude(ready).await?;
        self.disable().await?;
        self.set_mode(Mode::Homing).await?;
        self.enable().await?;
        let outcome = self.await_zero(method).await;
        let outcome = self.explain(outcome);
        // Left in this mode, the drive would take a new zero each time it is enabled.
        let left = self.set_mode(Mode::ProfilePosition).await;
        let outcome = outcome.map_err(|kind| self.failed(kind));
        self.conclude(outcome).await.and(left)
    }

    async fn await_zero(&mut self, method: HomingMethod) -> Step {
        let window = self.position_window().await?;
        let deadline = self.access.now() + self.timeouts.acknowledge;
        loop {
            self.hold().await;
            let late = self.access.now() >= deadline;
            self.poll_enabled().await?;
            if distance(self.position().await?, 0) <= window {
                return Ok(());
            }
            if late {
                return Err(self.failed(ErrorKind::HomeNotFound(method)));
            }
        }
    }

    async fn find_home(&mut self, method: HomingMethod) -> Step {
        self.prepare(Mode::Homing).await?;
        if self.may_be_moving() {
            self.halt_axis().await?;
            self.poll_enabled().await?;
        }
        self.write(objects::HOMING_METHOD, method.number()).await?;
        // With bit 4 low nothing moves in this mode, so any halt can end here.
        self.command(Controlword::ENABLE_OPERATION).await?;
        self.hold().await;
        self.search(method).await?;
        // In other modes bit 12 means something else.
        let shown = self.read_mode().await?;
        if shown != Mode::Homing {
            return Err(self.failed(ErrorKind::ModeNotConfirmed { wanted: Mode::Homing, shown }));
        }
        self.command(Controlword::ENABLE_OPERATION).await?;
        self.motion = Motion::None;
        Ok(())
    }

    async fn search(&mut self, method: HomingMethod) -> Step {
        let (origin, window) = (self.position().await?, self.position_window().await?);
        let at_home = method.is_in_place() && self.reads_as_home(origin, window).await?;
        // The result of an earlier search, for as long as it has not been seen to fall.
        let mut old = self.poll_enabled().await?;
        self.motion = Motion::Other;
        self.command(Controlword::ENABLE_OPERATION | Controlword::START_HOMING).await?;
        self.hold().await;
        let start = self.access.now();
        let (mut progress, mut rest) =
            (Progress::new(start, origin, window), Rest::new(start, origin));
        let (mut now, mut moved) = (start, false);
        loop {
            let statusword = self.poll_enabled().await?;
            let position = self.position().await?;
            old &= statusword;
            moved |= distance(position, origin) > window;
            let attained = statusword.contains(Statusword::HOMING_ATTAINED)
                && (!old.contains(Statusword::HOMING_ATTAINED) || moved || at_home);
            if !attained {
                rest = Rest::new(now, position);
            }
            // Bit 12 may come while the axis still brakes or travels its offset.
            let claimed = statusword.contains(Statusword::TARGET_REACHED);
            if statusword.contains(Statusword::HOMING_ERROR) {
                let overdue = now - start >= self.timeouts.acknowledge;
                if overdue || !old.contains(Statusword::HOMING_ERROR) {
                    return Err(self.failed(ErrorKind::HomingFailed(method)));
                }
            } else if rest.stands(now, position, claimed, window, self.timeouts.settle) && attained
            {
                return Ok(());
            }
            let stalled = progress.idle_for(now, position) >= self.timeouts.stall;
            if stalled || now - start >= self.timeouts.search {
                return Err(self.failed(ErrorKind::HomeNotFound(method)));
            }
            now = self.pause().await;
        }
    }

    /// Whether homing in place would leave `position` as it is. Such a search can end between two
    /// readings, and then shows nothing new.
    async fn reads_as_home(&mut self, position: i32, window: u32) -> Step<bool> {
        let near = |home: i32| distance(position, home) <= window;
        if let Some(address) = self.profile.home_position {
            return Ok(near(self.read_if_offered(Object::at(address)).await?.unwrap_or(0)));
        }
        // Drives differ on the sign of the offset, and on whether it counts here.
        let offset = self.read_if_offered(objects::HOME_OFFSET).await?.unwrap_or(0);
        Ok(near(0) || near(offset) || near(offset.wrapping_neg()))
    }
}
