//! What a cycle does with its axes: it takes and checks their feedback, and sends their targets.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use canopen_core::{Frame, Instant, Payload};
use cia402::{Mode, PowerState, Quirks, Statusword};

use super::{Channel, Job, Watched};
use crate::cyclic::{
    Cause, Cycle, CycleAxis,
    board::{Phase, Trouble},
};

/// Statusword bit 12 in the cyclic modes.
const FOLLOWS: u16 = 1 << 12;

impl<F: FnMut(&mut Cycle<'_>) -> bool> Job<F> {
    /// Takes what has come, and returns whether all of it answers the SYNC that was `sent`.
    pub(super) fn gather(&mut self, sent: Instant, phase: Phase) -> Result<bool, Trouble> {
        let image = self.engine.image.lock();
        for (place, channel) in
            self.channels.iter_mut().enumerate().filter(|it| it.1.pdo.id.is_tx())
        {
            let owns = |axis: &CycleAxis| axis.inputs.iter().any(|slot| slot.pdo == place);
            channel.fresh = match image.arrivals(channel.pdo.node, channel.pdo.id) {
                Some((data, times)) => {
                    channel.data = data;
                    times[usize::from(channel.owed)] >= Some(sent)
                }
                None if phase == Phase::Ending => false,
                None => return Err((Cause::Rebooted, self.axes.iter().position(owns))),
            };
        }
        drop(image);
        for axis in &mut self.axes {
            axis.fresh = axis.inputs.iter().all(|slot| self.channels[slot.pdo].fresh);
            if axis.fresh {
                axis.inputs.iter_mut().for_each(|slot| slot.data = self.channels[slot.pdo].data);
                let counter = axis.inputs[1].field.extract(axis.inputs[1].data, true) as i32;
                axis.position += i64::from(counter.wrapping_sub(axis.position as i32));
            }
        }
        Ok(self.axes.iter().all(|axis| axis.fresh))
    }

    pub(super) fn check(&mut self, now: Instant, running: bool) -> Result<(), Trouble> {
        for (place, (axis, track)) in self.axes.iter().zip(&mut self.tracks).enumerate() {
            let Watched { mode, profile, .. } = track.watched;
            let statusword: Option<Statusword> = axis.statusword();
            // A drive with no acknowledge bit says nothing in bit 12 either.
            let exempt = !running || profile.quirks.contains(Quirks::NO_SET_POINT_ACKNOWLEDGE);
            if exempt || statusword.is_none_or(|word| word.bits() & FOLLOWS != 0) {
                track.following_at = now;
            }
            track.fresh_at = if axis.fresh { now } else { track.fresh_at };
            let cause = match statusword {
                None if now - track.fresh_at > self.limits.feedback => Cause::NoFeedback,
                Some(word) if word.state() != PowerState::OperationEnabled => {
                    Cause::NotEnabled(word.state())
                }
                Some(word) if running && profile.following_error(mode, word) == Some(true) => {
                    Cause::FollowingError
                }
                _ if now - track.following_at > self.limits.feedback => Cause::NotFollowing,
                _ => continue,
            };
            return Err((cause, Some(place)));
        }
        Ok(())
    }

    pub(super) fn steer(&mut self, complete: bool) -> Result<(), Trouble> {
        self.clear_targets();
        let time = Duration::from_micros(self.phases.period.as_micros() as u64 * self.index);
        let mut cycle = Cycle { index: self.index, time, axes: &mut self.axes };
        let goes_on = catch_unwind(AssertUnwindSafe(|| (self.control)(&mut cycle)));
        let goes_on = goes_on.map_err(|_| (Cause::Panicked, None))?;
        let now = self.engine.link.info().clock.now();
        if self.synced_at.is_some_and(|synced| now - synced > self.limits.stall) {
            return Err((Cause::Stalled, None));
        }
        for (place, (axis, track)) in self.axes.iter().zip(&self.tracks).enumerate() {
            let (from, limit) = match track.watched.mode {
                Mode::CyclicPosition => (track.held, track.watched.max_step),
                Mode::CyclicTorque => (0, i16::MAX as u32),
                _ => (0, i32::MAX as u32),
            };
            let beyond = axis.target.filter(|target| target.abs_diff(from) > limit.into());
            let beyond = beyond.map(|target| Cause::BadTarget { target, from, limit });
            if let Some(cause) = beyond.or(axis.bad_output.map(Cause::BadOutput)) {
                return Err((cause, Some(place)));
            }
        }
        self.index += 1;
        let mut state = self.board.state.lock();
        state.cycles += 1;
        state.incomplete += u64::from(!complete);
        // The run may have been stopped while the control code ran.
        let stopped = state.phase != Phase::Running;
        drop(state);
        if stopped { self.send_standstill(now) } else { self.send_targets(now) }?;
        if !goes_on {
            self.board.advance(Phase::Ending);
        }
        Ok(())
    }

    fn clear_targets(&mut self) {
        for axis in &mut self.axes {
            axis.target = None;
            axis.outputs.iter_mut().for_each(|slot| slot.data = 0);
        }
    }

    pub(super) fn send_standstill(&mut self, now: Instant) -> Result<(), Trouble> {
        self.clear_targets();
        self.send_targets(now)
    }

    fn send_targets(&mut self, now: Instant) -> Result<(), Trouble> {
        self.channels.iter_mut().filter(|it| !it.pdo.id.is_tx()).for_each(|it| it.data = 0);
        for (axis, track) in self.axes.iter_mut().zip(&mut self.tracks) {
            let mut target = axis.target.unwrap_or(0);
            if track.watched.mode == Mode::CyclicPosition {
                track.held = axis.target.unwrap_or(track.held);
                target = track.held;
            }
            axis.outputs[0].data = axis.outputs[0].field.insert(0, target as u64);
            axis.outputs.iter().for_each(|slot| self.channels[slot.pdo].data |= slot.data);
        }
        let mut state = self.board.state.lock();
        if state.retired {
            // An old position would be a jump for whatever moves the axis now.
            return Ok(());
        }
        for (place, (axis, track)) in
            state.places.iter_mut().zip(self.axes.iter().zip(&self.tracks))
        {
            *place = (axis.position, track.held);
        }
        for Channel { pdo, data, .. } in self.channels.iter().filter(|it| !it.pdo.id.is_tx()) {
            let data = Payload::from_bits(*data, pdo.mapping.size());
            if let Some(frame) = pdo.can_id.and_then(|id| Frame::new(id, &data)) {
                self.engine
                    .post(frame, now + self.phases.period)
                    .map_err(|_| (Cause::Link, None))?;
            }
        }
        Ok(())
    }
}
