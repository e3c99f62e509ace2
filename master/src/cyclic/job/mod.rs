//! The cycle itself: SYNC, feedback, the control code, targets. It neither allocates nor waits.

mod axes;

use std::{sync::Arc, time::Duration};

use canopen_core::{CanId, Instant, sync::Producer};
use cia402::{Mode, Profile};

use super::{
    Cause, Cycle, CycleAxis,
    board::{Board, Phase, Trouble},
    layout::{Pdo, Phases},
};
use crate::{
    Event,
    cycle::raise_priority,
    engine::{Engine, Posted},
};

/// How many lone SYNCs may go unanswered before the link counts as too slow.
const PROBES: u32 = 10;
const PROBE_GAP: Duration = Duration::from_millis(50);
/// How often the last targets are sent, so that the loss of a frame does not matter.
const FINAL_TARGETS: u8 = 3;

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
            // First, since the PDOs that an outage makes us forget would look like a reboot.
            _ if self.engine.check().is_err() => Err((Cause::Link, None)),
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
}
