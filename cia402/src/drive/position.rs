//! Profile position mode.

use core::time::Duration;

use super::{
    access::DriveAccess,
    axis::{Drive, Failed, Motion, Step},
    course::{Course, Stretch},
    error::{Error, ErrorKind},
    progress::{Progress, distance},
};
use crate::{
    mode::Mode,
    objects,
    profile::Quirks,
    words::{Controlword, Statusword},
};

/// How many times the time of a level a drive has to show that its queue is empty.
const HOLDS_TO_EMPTY_A_QUEUE: u8 = 5;

/// A move in profile position mode. Unless it is [`queued`](Self::queued), it replaces the running
/// one at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    value: i32,
    relative: bool,
    queued: bool,
}

impl Move {
    /// To `position`.
    pub const fn to(position: i32) -> Self {
        Self { value: position, relative: false, queued: false }
    }

    /// By `distance` from the target of the last move, so that steps add up exactly; or from the
    /// actual position, if the axis is neither at that target nor on its way there.
    pub const fn by(distance: i32) -> Self {
        Self { value: distance, relative: true, queued: false }
    }

    /// Starts when the moves before it have ended.
    pub const fn queued(self) -> Self {
        Self { queued: true, ..self }
    }
}

impl<A: DriveAccess> Drive<A> {
    /// Moves to `position` and returns on [arrival](Self::wait_for_arrival).
    pub async fn move_to(&mut self, position: i32) -> Result<(), Error> {
        self.complete(Move::to(position)).await
    }

    /// Moves [by](Move::by) `distance` and returns on [arrival](Self::wait_for_arrival).
    pub async fn move_by(&mut self, distance: i32) -> Result<(), Error> {
        self.complete(Move::by(distance)).await
    }

    async fn complete(&mut self, motion: Move) -> Result<(), Error> {
        self.start_move(motion).await?;
        self.wait_for_arrival().await
    }

    /// Returns once the drive has taken the move. A queued one first waits for room in the drive.
    pub async fn start_move(&mut self, motion: Move) -> Result<(), Error> {
        let outcome = self.launch(motion).await;
        self.conclude(outcome).await
    }

    /// Returns once the last move has ended: the drive says that the target is reached, and the
    /// actual position is within the position window (0x6067) of where we sent it.
    ///
    /// An axis that moves away from its target and does not brake is stopped, which is an error.
    pub async fn wait_for_arrival(&mut self) -> Result<(), Error> {
        let outcome = self.follow(false).await;
        self.conclude(outcome).await
    }

    async fn launch(&mut self, motion: Move) -> Step {
        self.prepare(Mode::ProfilePosition).await?;
        let actual = self.position().await?;
        let origin = if motion.relative { self.origin(actual).await? } else { 0 };
        let target =
            origin.checked_add(motion.value).ok_or_else(|| self.failed(ErrorKind::OutOfRange))?;
        let queued = motion.queued && self.motion == Motion::Position;
        if queued {
            self.follow(self.acknowledges() && !self.has(Quirks::NO_SET_POINT_QUEUE)).await?;
        }
        self.earlier_targets = match self.target {
            // Some drives hold the acknowledge until a move ends, so it may not mean a queue.
            Some(last) if queued && self.shows(Statusword::TARGET_REACHED) => {
                self.earlier_targets.with(last).with(target)
            }
            Some(last) if queued => self.earlier_targets.with(last),
            // Half the counter's range or more would look like a way backwards across its wrap.
            _ if target.checked_sub(actual).is_none() => Stretch::at(target).with(actual),
            _ => Stretch::at(target),
        };
        (self.motion, self.target) = (Motion::Position, None);
        self.hand_over(target, !queued).await?;
        if self.controlword.contains(Controlword::HALT) {
            // Only now that the new set-point has replaced any old one.
            self.command(Controlword::ENABLE_OPERATION).await?;
        }
        self.target = Some(target);
        Ok(())
    }

    /// Drives differ on what their own relative moves start from (0x60F2), and arrival could not
    /// be checked without knowing. So every target goes out as an absolute one.
    async fn origin(&mut self, actual: i32) -> Step<i32> {
        let window = self.position_window().await?;
        let valid = |&target: &i32| self.may_be_moving() || distance(target, actual) <= window;
        Ok(self.target.filter(valid).unwrap_or(actual))
    }

    fn acknowledges(&self) -> bool {
        !self.has(Quirks::STANDING_SET_POINT_ACKNOWLEDGE)
            && !self.has(Quirks::NO_SET_POINT_ACKNOWLEDGE)
    }

    fn shows(&self, bit: Statusword) -> bool {
        self.statusword.is_some_and(|statusword| statusword.contains(bit))
    }

    /// Whether, by the last statusword, the drive has yet to start the last set-point.
    pub(super) fn set_point_waits(&self) -> bool {
        self.acknowledges() && self.statusword.is_some_and(|last| self.shows_acknowledge(last))
    }

    /// No acknowledge at all is handled like one that always stands: by holding each level.
    fn shows_acknowledge(&self, statusword: Statusword) -> bool {
        if self.has(Quirks::ACKNOWLEDGE_IS_BIT_13_LOW) {
            return !statusword.contains(Statusword::FOLLOWING_ERROR);
        }
        self.has(Quirks::NO_SET_POINT_ACKNOWLEDGE)
            || statusword.contains(Statusword::SET_POINT_ACKNOWLEDGE)
    }

    /// Gives the drive a set-point. An immediate one replaces all that the drive holds.
    pub(super) async fn hand_over(&mut self, target: i32, immediate: bool) -> Step {
        for _ in 0..2 {
            if self.shake_hands(target, immediate).await? {
                return Ok(());
            }
            if !self.profile.supports_mode(Mode::ProfileVelocity.number()) {
                break;
            }
            // Some drives take no set-point while their queue is full. Leaving the mode empties it.
            let motion = self.motion;
            self.command(Controlword::ENABLE_OPERATION | Controlword::HALT).await?;
            self.await_rest().await?;
            (self.motion, self.course) = (motion, Course::new(true));
            for mode in [Mode::ProfileVelocity, Mode::ProfilePosition] {
                self.switch_mode(mode).await?;
            }
        }
        Err(self.failed(ErrorKind::AcknowledgeStuck))
    }

    /// The set-point handshake: the target, a rising bit 4, the acknowledge, a falling bit 4.
    /// `false` if the drive's queue was full, and still is.
    async fn shake_hands(&mut self, target: i32, immediate: bool) -> Step<bool> {
        let low = self.holding();
        let mut high = low | Controlword::NEW_SET_POINT;
        high.set(Controlword::IMMEDIATE, immediate && !self.has(Quirks::NO_SET_POINT_QUEUE));
        let mut standing = self.acknowledged().await?;
        if standing || self.controlword.contains(Controlword::NEW_SET_POINT) {
            self.command(low).await?;
            self.hold().await;
            standing = self.acknowledged().await?;
        }
        // With a full queue the acknowledge stands for a reason, and an immediate set-point
        // empties that queue. In any other case a standing level has to fall first.
        if standing && self.acknowledges() && !(immediate && self.holds_set_point) {
            self.await_acknowledge(false).await?;
            standing = false;
        }
        self.write(objects::TARGET_POSITION, target).await?;
        self.holds_set_point = true;
        self.command(high).await?;
        let taken = if standing {
            self.hold().await;
            self.poll_enabled().await.map(drop)
        } else {
            self.await_acknowledge(true).await
        };
        if taken.is_ok() || matches!(self.failure, ErrorKind::NotAcknowledged) {
            self.command(low).await?;
            taken.map_err(|Failed| self.failed(ErrorKind::NotAcknowledged))?;
        } else {
            return Err(Failed);
        }
        // The level never rose, so its fall is the only sign that the queue was emptied. The old
        // move goes on meanwhile, so the wait is short.
        for _ in 0..HOLDS_TO_EMPTY_A_QUEUE {
            if !(standing && self.acknowledges() && self.acknowledged().await?) {
                return Ok(true);
            }
            self.hold().await;
        }
        Ok(false)
    }

    async fn acknowledged(&mut self) -> Step<bool> {
        let statusword = self.poll_enabled().await?;
        Ok(self.shows_acknowledge(statusword))
    }

    async fn await_acknowledge(&mut self, level: bool) -> Step {
        let mut now = self.access.now();
        let deadline = now + self.timeouts.acknowledge;
        while self.acknowledged().await? != level {
            match (now >= deadline, level) {
                (true, true) => return Err(self.failed(ErrorKind::NotAcknowledged)),
                (true, false) => return Err(self.failed(ErrorKind::AcknowledgeStuck)),
                (false, _) => now = self.pause().await,
            }
        }
        Ok(())
    }

    /// Watches the moves under way until the last arrives or, if `until_room`, until the drive has
    /// room for another.
    async fn follow(&mut self, until_room: bool) -> Step {
        let target = self.target.ok_or_else(|| self.failed(ErrorKind::NoMove))?;
        let window = self.position_window().await?;
        let window_time = self.read_if_offered(objects::POSITION_WINDOW_TIME).await?.unwrap_or(0);
        let patience =
            self.timeouts.stall.saturating_add(Duration::from_millis(window_time.into()));
        let mut now = self.access.now();
        let mut progress = Progress::new(now, self.position().await?, window);
        let mut was_there = false;
        loop {
            let statusword = self.poll_enabled().await?;
            let waiting = self.set_point_waits();
            if until_room && !waiting {
                return Ok(());
            }
            let position = self.position_on_course().await?;
            let reached = statusword.contains(Statusword::TARGET_REACHED);
            let there = reached && !waiting && distance(position, target) <= window;
            // Twice in a row, since the two readings are not from the same moment.
            if there && was_there {
                (self.motion, self.holds_set_point) = (Motion::None, false);
                return Ok(());
            }
            if progress.idle_for(now, position) >= patience && !there {
                return Err(self.failed(if waiting && distance(position, target) <= window {
                    ErrorKind::AcknowledgeStuck
                } else {
                    ErrorKind::NotArrived { target, position }
                }));
            }
            was_there = there;
            now = self.pause().await;
        }
    }
}
