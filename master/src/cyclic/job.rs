//! The cycle itself: SYNC, feedback, the control code, targets. It neither allocates nor waits.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

use canopen_core::{CanId, Frame, Instant, Payload, sync::Producer};
use cia402::{Mode, PowerState, Profile, Quirks, Statusword};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::{
    Cause, Cycle, CycleAxis,
    layout::{Pdo, Phases},
};
use crate::{
    Event,
    cycle::raise_priority,
    engine::{Engine, Posted},
    timing::Recorder,
};

/// How many lone SYNCs may go unanswered before the link counts as too slow.
const PROBES: u32 = 10;
const PROBE_GAP: Duration = Duration::from_millis(50);
/// How often the last targets are sent, so that the loss of a frame does not matter.
const FINAL_TARGETS: u8 = 3;
/// Statusword bit 12 in the cyclic modes.
const FOLLOWS: u16 = 1 << 12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub(super) feedback: Duration,
    pub(super) stall: Duration,
    pub(super) priority: Option<u8>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Watched {
    pub(super) mode: Mode,
    pub(super) profile: &'static Profile,
    pub(super) max_step: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// Lone SYNCs. In a stream, feedback that is a whole period late would look fresh.
    #[default]
    Probing,
    /// The axes are held while they change mode.
    Holding,
    Running,
    /// The last targets go out, and then SYNC alone.
    Ending,
}

/// The cause, and the place of the axis at fault.
pub(super) type Trouble = (Cause, Option<usize>);

#[derive(Debug, Default)]
pub(super) struct State {
    pub(super) phase: Phase,
    pub(super) trouble: Option<Trouble>,
    pub(super) synced_at: Option<Instant>,
    /// For each axis, its last position and the last position that it was sent to.
    pub(super) places: Vec<(i64, i64)>,
    pub(super) cycles: u64,
    pub(super) overruns: u64,
    pub(super) incomplete: u64,
    pub(super) lateness: Recorder,
    pub(super) real_time: bool,
}

/// What the cycle shares with the tasks that watch it. No lock is held across the control code.
#[derive(Debug, Default)]
pub(super) struct Board {
    pub(super) state: Mutex<State>,
    changed: Notify,
}

impl Board {
    pub(super) fn advance(&self, phase: Phase) {
        let mut state = self.state.lock();
        state.phase = state.phase.max(phase);
        drop(state);
        self.changed.notify_waiters();
    }

    pub(super) fn fail(&self, trouble: Trouble) {
        self.state.lock().trouble.get_or_insert(trouble);
        self.advance(Phase::Ending);
    }

    pub(super) async fn reached(&self, phase: Phase) -> Result<(), Trouble> {
        loop {
            let changed = self.changed.notified();
            match *self.state.lock() {
                State { trouble: Some(trouble), .. } => return Err(trouble),
                State { phase: now, .. } if now >= phase => return Ok(()),
                _ => {}
            }
            changed.await;
        }
    }
}

struct Channel {
    pdo: Pdo,
    data: u64,
    fresh: bool,
    /// The last cycle's frame had not come by this SYNC, so the next frame may be that one.
    owed: bool,
}

struct Track {
    watched: Watched,
    held: i64,
    fresh_at: Instant,
    following_at: Instant,
}

pub(super) struct Job<F> {
    engine: Arc<Engine>,
    board: Arc<Board>,
    phases: Phases,
    limits: Limits,
    /// Returns whether to go on.
    control: F,
    producer: Producer,
    channels: Vec<Channel>,
    axes: Vec<CycleAxis>,
    tracks: Vec<Track>,
    /// When the SYNC went out whose feedback is awaited, and when it was due.
    open: Option<(Instant, Instant)>,
    synced_at: Option<Instant>,
    probes: u32,
    final_targets: u8,
    index: u64,
}

impl<F: FnMut(&mut Cycle<'_>) -> bool> Job<F> {
    pub(super) fn new(
        (engine, board): (Arc<Engine>, Arc<Board>),
        (phases, limits): (Phases, Limits),
        (pdos, axes): (&[Pdo], Vec<(CycleAxis, Watched)>),
        control: F,
    ) -> Self {
        let now = engine.link.info().clock.now();
        let channel = |pdo: &Pdo| Channel { pdo: pdo.clone(), data: 0, fresh: false, owed: false };
        let track = |(axis, watched): &(CycleAxis, Watched)| Track {
            watched: *watched,
            held: axis.start,
            fresh_at: now,
            following_at: now,
        };
        board.state.lock().places = axes.iter().map(|(axis, _)| (axis.start, axis.start)).collect();
        Self {
            producer: Producer::new(CanId::SYNC, phases.period, now + phases.period * 2),
            channels: pdos.iter().map(channel).collect(),
            tracks: axes.iter().map(track).collect(),
            axes: axes.into_iter().map(|(axis, _)| axis).collect(),
            open: None,
            synced_at: None,
            probes: 0,
            final_targets: FINAL_TARGETS,
            index: 0,
            engine,
            board,
            phases,
            limits,
            control,
        }
    }

    pub(super) fn step(&mut self, now: Instant) -> Option<Instant> {
        if let Some(priority) = self.limits.priority.take() {
            match raise_priority(self.engine.link.info().clock, priority) {
                Ok(()) => self.board.state.lock().real_time = true,
                Err(why) => self.engine.publish(Event::RealTimeRefused(why)),
            }
        }
        let outcome = match self.open {
            None => self.open_cycle(now),
            Some(open) => self.close_cycle(open, now),
        };
        Some(outcome.unwrap_or_else(|trouble| {
            self.board.fail(trouble);
            self.open = None;
            // At once: a velocity or a torque would otherwise stand for another cycle.
            let _ = self.send_standstill(now);
            self.producer.poll_timeout().max(now + self.phases.period / 2)
        }))
    }

    fn open_cycle(&mut self, now: Instant) -> Result<Instant, Trouble> {
        if self.synced_at.is_none() {
            // It replaces whatever waits in a drive for a SYNC.
            self.send_standstill(now)?;
            let first = self.producer.poll_timeout();
            self.engine.admit_transfers(now + self.phases.targets, first, self.phases.transfer);
        }
        let Some((sync, beat)) = self.producer.poll_transmit(now) else {
            return Ok(self.producer.poll_timeout());
        };
        let phase = self.board.state.lock().phase;
        let last = self.synced_at.replace(now).filter(|_| phase != Phase::Probing);
        if phase != Phase::Ending && last.is_some_and(|last| now - last > self.limits.stall) {
            return Err((Cause::Stalled, None));
        }
        let mut image = self.engine.image.lock();
        self.engine.expire_after_freeze(&mut image);
        for Channel { pdo, owed, .. } in &mut self.channels {
            let newest = image.arrivals(pdo.node, pdo.id).and_then(|(_, times)| times[0]);
            *owed = last.is_some() && newest < last;
        }
        drop(image);
        let next = self.producer.poll_timeout();
        let posted = self.engine.post(sync, now + self.phases.period / 2);
        let posted = posted.map_err(|_| (Cause::Link, None))?;
        self.engine.send_synchronous_outputs(now, next);
        let mut state = self.board.state.lock();
        state.synced_at = Some(now);
        if phase == Phase::Running {
            state.overruns += beat.skipped + u64::from(posted != Posted::Sent);
            state.lateness.record(now - beat.due);
        }
        self.open = Some((now, beat.due));
        Ok(now + self.phases.feedback)
    }

    fn close_cycle(
        &mut self,
        (sent, due): (Instant, Instant),
        now: Instant,
    ) -> Result<Instant, Trouble> {
        let phase = self.board.state.lock().phase;
        let complete = self.gather(sent, phase)?;
        let deadline = (due + self.phases.deadline).max(sent + self.phases.feedback);
        if !complete && now < deadline && phase != Phase::Ending {
            return Ok(deadline.min(now + self.phases.period / 16));
        }
        self.open = None;
        match phase {
            Phase::Probing => {
                self.end_probe(complete, now)?;
                self.send_standstill(now)?;
            }
            Phase::Holding => {
                self.check(now, false)?;
                self.send_standstill(now)?;
            }
            Phase::Running => {
                self.check(now, true)?;
                self.steer(complete)?;
            }
            Phase::Ending if self.final_targets == 0 => {}
            Phase::Ending => {
                self.final_targets -= 1;
                self.send_standstill(now)?;
            }
        }
        let next = self.producer.poll_timeout();
        self.engine.admit_transfers(now + self.phases.targets, next, self.phases.transfer);
        let mut state = self.board.state.lock();
        for (place, (axis, track)) in
            state.places.iter_mut().zip(self.axes.iter().zip(&self.tracks))
        {
            *place = (axis.position, track.held);
        }
        Ok(next)
    }

    fn end_probe(&mut self, complete: bool, now: Instant) -> Result<(), Trouble> {
        self.probes += 1;
        if complete {
            self.tracks.iter_mut().for_each(|track| track.fresh_at = now);
            self.board.advance(Phase::Holding);
        } else if self.probes == PROBES {
            return Err((Cause::NoFeedback, self.axes.iter().position(|axis| !axis.fresh)));
        } else {
            let period = self.phases.period;
            self.producer = Producer::new(CanId::SYNC, period, now + PROBE_GAP.max(period));
        }
        Ok(())
    }

    /// Takes what has come, and returns whether all of it answers the SYNC that was `sent`.
    fn gather(&mut self, sent: Instant, phase: Phase) -> Result<bool, Trouble> {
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

    fn check(&mut self, now: Instant, running: bool) -> Result<(), Trouble> {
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

    fn steer(&mut self, complete: bool) -> Result<(), Trouble> {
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

    fn send_standstill(&mut self, now: Instant) -> Result<(), Trouble> {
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
