//! What a cycle does with its axes: it takes and checks their feedback, and sends their targets.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use canopen_core::Instant;
use cia402::{Mode, PowerState, Quirks, Statusword};

use super::client::{Channel, Job, Track};
use crate::cyclic::{
    error::Cause,
    progress::{Phase, Trouble},
    step::{Cycle, CycleAxis},
};

/// Statusword bit 12 in the cyclic modes.
const FOLLOWS: u16 = 1 << 12;

/// The PDO at `place` is no longer the one that the group laid out.
fn outdated(axes: &[CycleAxis], place: usize) -> Trouble {
    let uses = |axis: &CycleAxis| axis.inputs.iter().chain(&axis.outputs).any(|it| it.pdo == place);
    Trouble::Cycle(Cause::Rebooted, axes.iter().position(uses))
}

impl<F: FnMut(&mut Cycle<'_>) -> bool> Job<F> {
    /// Takes what has come, and returns whether all of it answers the last SYNC.
    pub(super) fn gather(&mut self) -> Result<bool, Trouble> {
        for (place, channel) in self.channels.iter_mut().enumerate() {
            let Some(feedback) = &mut channel.feedback else { continue };
            let arrivals = self.engine.image().arrivals(channel.bound);
            let arrivals = arrivals.map_err(|_| outdated(&self.axes, place))?;
            (channel.fresh, channel.data) = (feedback.is_fresh(arrivals), arrivals.data);
        }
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
            let Track { mode, profile, .. } = *track;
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
            return Err(Trouble::Cycle(cause, Some(place)));
        }
        Ok(())
    }

    pub(super) fn steer(&mut self, complete: bool) -> Result<(), Trouble> {
        self.clear_targets();
        let time = Duration::from_micros(self.phases.period.as_micros() as u64 * self.index);
        let mut cycle = Cycle { index: self.index, time, axes: &mut self.axes };
        self.progress.state().in_control = true;
        let goes_on = catch_unwind(AssertUnwindSafe(|| (self.control)(&mut cycle)));
        self.progress.state().in_control = false;
        let goes_on = goes_on.map_err(|_| Trouble::Cycle(Cause::Panicked, None))?;
        let now = self.engine.info().clock.now();
        if self.synced_at.is_some_and(|synced| now - synced > self.limits.stall) {
            return Err(Trouble::Cycle(Cause::Stalled, None));
        }
        for (place, (axis, track)) in self.axes.iter().zip(&self.tracks).enumerate() {
            let (from, limit) = match track.mode {
                Mode::CyclicPosition => (track.held, track.max_step),
                Mode::CyclicTorque => (0, i16::MAX as u32),
                _ => (0, i32::MAX as u32),
            };
            let beyond = axis.target.filter(|target| target.abs_diff(from) > limit.into());
            let beyond = beyond.map(|target| Cause::BadTarget { target, from, limit });
            if let Some(cause) = beyond.or(axis.bad_output.map(Cause::BadOutput)) {
                return Err(Trouble::Cycle(cause, Some(place)));
            }
        }
        self.index += 1;
        let mut state = self.progress.state();
        state.cycles += 1;
        state.incomplete += u64::from(!complete);
        // The run may have been stopped while the control code ran.
        let stopped = state.phase != Phase::Running;
        drop(state);
        if stopped { self.send_standstill(now) } else { self.send_targets(now) }?;
        if !goes_on {
            self.progress.advance(Phase::Ending);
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
        self.channels.iter_mut().filter(|it| !it.bound.pdo.is_tx()).for_each(|it| it.data = 0);
        for (axis, track) in self.axes.iter_mut().zip(&mut self.tracks) {
            let mut target = axis.target.unwrap_or(0);
            if track.mode == Mode::CyclicPosition {
                track.held = axis.target.unwrap_or(track.held);
                target = track.held;
            }
            axis.outputs[0].data = axis.outputs[0].field.insert(0, target as u64);
            axis.outputs.iter().for_each(|slot| self.channels[slot.pdo].data |= slot.data);
        }
        let mut state = self.progress.state();
        if state.retired {
            // An old position would be a jump for whatever moves the axis now.
            return Ok(());
        }
        for (place, (axis, track)) in
            state.places.iter_mut().zip(self.axes.iter().zip(&self.tracks))
        {
            place.positions = Some((axis.position, track.held));
        }
        let (mut outcome, expires) = (Ok(()), now + self.phases.period);
        for (place, Channel { bound, data, .. }) in self.channels.iter().enumerate() {
            // The other nodes get their targets all the same, which may be their standstill.
            if !bound.pdo.is_tx() && self.engine.image().send_once(*bound, *data, expires).is_err()
            {
                outcome = Err(outdated(&self.axes, place));
            }
        }
        outcome
    }
}
