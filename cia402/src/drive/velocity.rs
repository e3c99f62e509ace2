//! Profile velocity mode.

use core::time::Duration;

use canopen_core::Object;

use super::{
    access::DriveAccess,
    axis::{Drive, Motion, Step},
    error::{Error, ErrorKind},
    progress::{Advance, Approach, Progress},
};
use crate::{
    mode::Mode,
    objects,
    profile::Quirks,
    words::{Controlword, Statusword},
};

/// The standard makes it 16 bits wide and some drives 32.
const VELOCITY_WINDOW: Object<u32> = Object::at(objects::VELOCITY_WINDOW.address());

impl<A: DriveAccess> Drive<A> {
    /// Returns once `velocity` is commanded. The axis runs until it is told otherwise.
    pub async fn start_velocity(&mut self, velocity: i32) -> Result<(), Error> {
        let outcome = self.command_velocity(velocity).await;
        self.conclude(outcome).await
    }

    /// Returns once the axis runs at `velocity`, within the velocity window (0x606D) or 2 %. It
    /// runs until it is told otherwise.
    pub async fn run_at(&mut self, velocity: i32) -> Result<(), Error> {
        self.start_velocity(velocity).await?;
        let outcome = self.await_velocity(velocity).await;
        self.conclude(outcome).await
    }

    /// Runs at `velocity` for `span`, counted from the command, then [halts](Self::halt).
    ///
    /// However short it is, a jog fails if the axis does not follow; see [`watch`](Self::watch).
    /// A drive that reports neither position nor velocity is taken at its statusword, so a success
    /// does not prove that its shaft has turned.
    pub async fn jog(&mut self, velocity: i32, span: Duration) -> Result<(), Error> {
        let mut outcome = self.command_velocity(velocity).await;
        if outcome.is_ok() {
            outcome = self.supervise(span).await;
        }
        if outcome.is_ok() {
            outcome = self.end_motion().await;
        }
        self.conclude(outcome).await
    }

    /// Lets `span` pass, and fails as soon as the drive faults, reboots or leaves Operation
    /// enabled. An axis that was given a velocity must also keep moving, free of any limit, and
    /// neither it nor a move may go the wrong way.
    ///
    /// If it is not clear at the end that the axis follows its velocity, the wait goes on until it
    /// is: to the axis's next count, or for ten times the [settle](super::Timeouts::settle) time.
    pub async fn watch(&mut self, span: Duration) -> Result<(), Error> {
        let outcome = self.supervise(span).await;
        self.conclude(outcome).await
    }

    async fn command_velocity(&mut self, velocity: i32) -> Step {
        self.prepare(Mode::ProfileVelocity).await?;
        self.motion = Motion::Velocity(velocity);
        self.write(objects::TARGET_VELOCITY, velocity).await?;
        // Ends any halt; and some drives take the target only with a controlword.
        self.command_taking_velocity(Controlword::ENABLE_OPERATION).await
    }

    /// Writes `controlword` in such a way that the drive takes its target velocity.
    pub(super) async fn command_taking_velocity(&mut self, controlword: Controlword) -> Step {
        if self.has(Quirks::VELOCITY_NEEDS_START_EDGE) {
            for level in [controlword, controlword | Controlword::NEW_SET_POINT] {
                self.command(level).await?;
                self.hold().await;
                // The next controlword would enable a drive that has left the state meanwhile.
                self.poll_enabled().await?;
            }
        }
        self.command(controlword).await
    }

    async fn await_velocity(&mut self, target: i32) -> Step {
        if target == 0 {
            self.await_rest().await?;
            return self.poll_enabled().await.map(drop);
        }
        let speed = target.unsigned_abs();
        let window = self.read_if_offered(VELOCITY_WINDOW).await?.unwrap_or(0);
        // However wide the window, an axis that stands is not at speed.
        let tolerance = window.max(speed / 50).max(1).min(speed / 2);
        let start = self.access.now();
        let mut approach = Approach::new(start);
        let mut advance = Advance::new(start, self.position_on_course().await?, target);
        let mut at_speed_since = None;
        loop {
            let now = self.pause().await;
            let statusword = self.poll_enabled().await?;
            let position = self.position_on_course().await?;
            let idle = advance.idle_for(now, position, &self.jitter);
            let actual = self.velocity().await?;
            let (at_speed, given_up) = if let Some(actual) = actual {
                let gap = actual.abs_diff(target);
                (gap <= tolerance, approach.idle_for(now, gap) >= self.timeouts.stall)
            } else {
                // Bit 10 alone would also be set by a halt or a limit.
                let flags = statusword & (Statusword::TARGET_REACHED | Statusword::INTERNAL_LIMIT);
                let moved = advance.forward && idle < self.timeouts.settle;
                let late = idle >= self.timeouts.stall || now - start >= self.timeouts.search;
                (flags == Statusword::TARGET_REACHED && moved, late)
            };
            at_speed_since = at_speed.then(|| at_speed_since.unwrap_or(now));
            match at_speed_since {
                Some(since) if now - since >= self.timeouts.settle => return Ok(()),
                None if given_up => {
                    return Err(self.failed(ErrorKind::NotAtVelocity { target, actual }));
                }
                _ => {}
            }
        }
    }

    async fn supervise(&mut self, span: Duration) -> Step {
        let start = self.access.now();
        let end = start + span;
        let target = if let Motion::Velocity(target) = self.motion { target } else { 0 };
        let window = self.position_window().await?;
        let position = self.position_on_course().await?;
        let mut progress = Progress::new(start, position, window);
        let mut advance = Advance::new(start, position, target);
        let (mut now, mut unlimited_at) = (start, start);
        loop {
            let limited = self.poll_enabled().await?.contains(Statusword::INTERNAL_LIMIT);
            self.check_speed().await?;
            let mut over = now >= end;
            if target != 0 || self.motion == Motion::Position {
                let position = self.position_on_course().await?;
                if !limited {
                    unlimited_at = now;
                }
                let idle = advance.idle_for(now, position, &self.jitter);
                let stuck = progress.idle_for(now, position, &self.jitter);
                let stuck = stuck.max(now - unlimited_at).max(now - end);
                // The end of the span must not hide trouble that is younger than the stall time.
                let failed = stuck >= self.timeouts.stall || (over && limited);
                let moves = idle < self.timeouts.settle;
                let follows = (moves && advance.forward) || self.course.braking;
                if target != 0 && (failed || (over && !follows)) {
                    let actual = self.velocity().await?;
                    // A slow axis may be between two counts. Otherwise only more time can tell.
                    over = actual
                        .is_some_and(|actual| actual.abs_diff(target) <= target.unsigned_abs() / 2);
                    if failed || (!over && idle >= self.timeouts.settle.saturating_mul(10)) {
                        return Err(self.failed(ErrorKind::NotAtVelocity { target, actual }));
                    }
                }
            }
            if over {
                return Ok(());
            }
            let left = if now < end { end - self.access.now() } else { Duration::MAX };
            self.access.sleep(self.timeouts.poll.min(left)).await;
            now = self.access.now();
        }
    }
}
