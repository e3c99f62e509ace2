//! Faults on any link.

use std::{
    collections::VecDeque,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::{Frame, Instant};
use canopen_transports::{Incoming, LinkError, LinkInfo, Sent, Timer, Transport};

use crate::random::roll;

/// The link is busy while this many frames are held on their way out.
const HELD_OUT: usize = 16;
/// Further frames wait in the wrapped link.
const HELD_IN: usize = 1024;
const LOG_LENGTH: usize = 4096;

/// What can befall a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// It is lost.
    Drop,
    /// It comes twice: half the time in a row, else with the copy held.
    Repeat,
    /// It is held, and all that go the same way wait behind it.
    Delay,
    /// It is held while others pass.
    Reorder,
}

/// A fault that has struck.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Strike {
    /// Which.
    pub fault: Fault,
    /// The frame, which may have been going either way.
    pub frame: Frame,
    /// From when it was met until it, or its copy, was due.
    pub span: Range<Instant>,
}

/// Makes a link drop, repeat, delay and reorder frames in both directions, as a seed decides.
///
/// ```
/// use std::time::Duration;
///
/// use canopen_transports::Clock;
/// use canvoy_sim::{Fault, Injector, Simulation};
///
/// let (injector, link) = Injector::wrap(Simulation::new(Clock::real()).link(), 7);
/// injector.set(&[(Fault::Drop, 0.01), (Fault::Delay, 0.02)], Duration::from_millis(30));
/// ```
#[derive(Clone, Debug)]
pub struct Injector(Arc<Mutex<State>>);

impl Injector {
    /// The link to use in place of `link`. It has no faults until they are [set](Self::set).
    /// Frames that it holds when it is closed, or opened again, are lost.
    pub fn wrap(link: Box<dyn Transport>, seed: u64) -> (Self, Box<dyn Transport>) {
        let chance = Chance { seed, ..Chance::default() };
        let injector = Self(Arc::new(Mutex::new(State { chance, ..State::default() })));
        (injector.clone(), Box::new(Faulty { link, injector }))
    }

    /// Sets each fault's share of the frames, from 0 to 1, and the longest that one is held.
    pub fn set(&self, rates: &[(Fault, f64)], longest_hold: Duration) {
        let chance = &mut self.state().chance;
        (chance.rates, chance.longest_hold) = (rates.to_vec(), longest_hold);
    }

    /// Spares the frames that `matches` the faults which a CAN bus does not have. Such a frame is
    /// repeated only in a row, and is delayed where it would be overtaken.
    pub fn keep_order(&self, matches: fn(&Frame) -> bool) {
        self.state().chance.keeps_order = Some(matches);
    }

    /// The latest 4096 strikes, oldest first.
    pub fn strikes(&self) -> Vec<Strike> {
        self.state().chance.log.iter().cloned().collect()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Debug, Default)]
struct Chance {
    seed: u64,
    rates: Vec<(Fault, f64)>,
    longest_hold: Duration,
    keeps_order: Option<fn(&Frame) -> bool>,
    log: VecDeque<Strike>,
}

impl Chance {
    fn admit(&mut self, lane: &mut Lane, frame: Frame, now: Instant) {
        let mut left = roll(&mut self.seed);
        let struck = self.rates.iter().find(|(_, rate)| {
            left -= rate;
            left < 0.0
        });
        let turn = lane.blocked_until.map_or(now, |until| until.max(now));
        let Some(&(fault, _)) = struck else { return lane.hold(frame, turn) };
        let held = turn.max(now + self.longest_hold.mul_f64(roll(&mut self.seed)));
        let in_order = self.keeps_order.is_some_and(|matches| matches(&frame));
        let fault = if in_order && fault == Fault::Reorder { Fault::Delay } else { fault };
        let due = match fault {
            Fault::Drop => now,
            Fault::Repeat if roll(&mut self.seed) < 0.5 || in_order => turn,
            _ => held,
        };
        match fault {
            Fault::Drop => {}
            Fault::Repeat => [turn, due].into_iter().for_each(|at| lane.hold(frame, at)),
            Fault::Delay | Fault::Reorder => lane.hold(frame, due),
        }
        if fault == Fault::Delay {
            lane.blocked_until = Some(due);
        }
        if self.log.len() == LOG_LENGTH {
            self.log.pop_front();
        }
        self.log.push_back(Strike { fault, frame, span: now..due });
    }
}

/// The frames of one direction, by the time at which they are due.
#[derive(Debug, Default)]
struct Lane {
    frames: VecDeque<(Instant, Frame)>,
    blocked_until: Option<Instant>,
}

impl Lane {
    fn hold(&mut self, frame: Frame, due: Instant) {
        self.frames.insert(self.frames.partition_point(|it| it.0 <= due), (due, frame));
    }

    fn due(&self, now: Instant) -> Option<Frame> {
        self.frames.front().filter(|it| it.0 <= now).map(|it| it.1)
    }
}

#[derive(Debug, Default)]
struct State {
    chance: Chance,
    outward: Lane,
    inward: Lane,
    /// The task that polls the link, and so passes held frames on.
    waker: Option<Waker>,
    timer: Option<Timer>,
}

#[derive(Debug)]
struct Faulty {
    link: Box<dyn Transport>,
    injector: Injector,
}

impl Faulty {
    /// Sends what is due; `Busy` if some of that is left.
    fn flush(&self, lane: &mut Lane, now: Instant) -> Result<Sent, LinkError> {
        while let Some(frame) = lane.due(now) {
            let sent = self.link.try_send(&frame);
            if let Ok(Sent::Busy) = sent {
                return sent;
            }
            lane.frames.pop_front();
            _ = sent?;
        }
        Ok(Sent::Accepted)
    }

    /// Sends what is due, and has the task woken when more can be done.
    fn pump(&self, state: &mut State, cx: &mut Context<'_>) -> Result<(), LinkError> {
        let clock = self.info().clock;
        let now = clock.now();
        state.waker = Some(cx.waker().clone());
        if self.flush(&mut state.outward, now)? == Sent::Busy
            && self.link.poll_writable(cx)?.is_ready()
        {
            cx.waker().wake_by_ref();
        }
        let fronts = [&state.outward, &state.inward].map(|lane| lane.frames.front().map(|it| it.0));
        if let Some(next) = fronts.into_iter().flatten().filter(|&due| due > now).min()
            && state.timer.get_or_insert_with(|| clock.timer()).poll_until(cx, next).is_ready()
        {
            cx.waker().wake_by_ref();
        }
        Ok(())
    }
}

#[async_trait]
impl Transport for Faulty {
    fn info(&self) -> &LinkInfo {
        self.link.info()
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let (state, now) = (&mut *self.injector.state(), self.info().clock.now());
        if state.outward.frames.len() >= HELD_OUT {
            return Ok(Sent::Busy);
        }
        state.chance.admit(&mut state.outward, *frame, now);
        _ = self.flush(&mut state.outward, now)?;
        if !state.outward.frames.is_empty() {
            state.waker.iter().for_each(Waker::wake_by_ref);
        }
        Ok(Sent::Accepted)
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        let state = &mut *self.injector.state();
        self.pump(state, cx)?;
        if state.outward.frames.len() < HELD_OUT { Poll::Ready(Ok(())) } else { Poll::Pending }
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let state = &mut *self.injector.state();
        while state.inward.frames.len() < HELD_IN {
            match self.link.poll_receive(cx)? {
                Poll::Ready(Incoming::Frame(frame, _)) => {
                    state.chance.admit(&mut state.inward, frame, self.info().clock.now());
                }
                Poll::Ready(other) => return Poll::Ready(Ok(other)),
                Poll::Pending => break,
            }
        }
        let was_full = state.outward.frames.len() >= HELD_OUT;
        self.pump(state, cx)?;
        if was_full && state.outward.frames.len() < HELD_OUT {
            cx.waker().wake_by_ref();
        }
        let now = self.info().clock.now();
        let Some(frame) = state.inward.due(now) else { return Poll::Pending };
        state.inward.frames.pop_front();
        Poll::Ready(Ok(Incoming::Frame(frame, now)))
    }

    async fn close(&self, patience: Duration) {
        self.link.close(patience).await;
    }

    async fn reopen(&self) -> Result<(), LinkError> {
        {
            let state = &mut *self.injector.state();
            (state.outward, state.inward) = Default::default();
        }
        self.link.reopen().await
    }
}
