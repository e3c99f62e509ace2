//! A run of a group: enabling, the cycle, and the stop that ends it.

use std::{ops::ControlFlow, sync::Arc, time::Duration};

use canopen_core::{Address, Object, Scalar};
use cia402::{Controlword, DriveAccess, Mode, Timeouts, objects};
use parking_lot::Mutex;
use tokio::{
    sync::{OwnedMutexGuard, oneshot, watch},
    task::JoinSet,
};

use super::{
    Cause, Cycle, CycleAxis, Stopped,
    board::{Board, Phase, Trouble},
    job::{Job, Limits, Watched},
    layout::{Layout, Phases},
};
use crate::{Axis, Error, Master, Node, Result, Timing, axis::Pledge, cycle};

#[derive(Debug)]
pub(super) struct Member<'a> {
    pub(super) axis: &'a mut Axis,
    pub(super) view: CycleAxis,
    pub(super) watched: Watched,
    pub(super) has_run: bool,
}

/// How the last run of a group went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// How often the control code ran.
    pub cycles: u64,
    /// How many periods had no SYNC on time, because the cycle ran late or the link was full.
    pub overruns: u64,
    /// In how many cycles the feedback of an axis was late or missing.
    pub incomplete: u64,
    /// How long after its time each SYNC was handed to the link.
    pub lateness: Timing,
    /// Whether the cycle had real-time scheduling.
    pub real_time: bool,
}

/// Axes that are set up to move on one SYNC; see [`Plan`](super::Plan).
#[derive(Debug)]
pub struct Group<'a> {
    master: Master,
    pub(super) members: Vec<Member<'a>>,
    layout: Layout,
    phases: Phases,
    limits: Limits,
    board: Arc<Board>,
}

/// What went wrong, before the axes have been stopped.
enum Setback {
    Cycle(Trouble),
    Call(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Call(error)
    }
}

/// Ends the cycle when the run ends or is dropped.
struct Release {
    board: Arc<Board>,
    _alive: oneshot::Sender<()>,
}

impl Drop for Release {
    fn drop(&mut self) {
        self.board.advance(Phase::Ending);
    }
}

impl<'a> Group<'a> {
    pub(super) fn new(
        master: Master,
        members: Vec<Member<'a>>,
        layout: Layout,
        phases: Phases,
        limits: Limits,
    ) -> Self {
        Self { master, members, layout, phases, limits, board: Arc::default() }
    }

    /// An axis by its place in the plan, for what is done between runs, such as homing.
    pub fn axis(&mut self, place: usize) -> Option<&mut Axis> {
        self.members.get_mut(place).map(|member| &mut *member.axis)
    }

    /// How the last run went.
    pub fn report(&self) -> Report {
        let state = self.board.state.lock();
        let (cycles, overruns, incomplete) = (state.cycles, state.overruns, state.incomplete);
        Report {
            cycles,
            overruns,
            incomplete,
            lateness: state.lateness.timing(),
            real_time: state.real_time,
        }
    }

    /// Enables the axes, and calls `control` once a cycle, on the cycle's thread, until it breaks.
    ///
    /// The targets of that last call go out. Then positions are held and other targets are zero,
    /// with no ramp, so a path should end at rest. It returns once the axes stand, enabled and in
    /// a profile mode, with each position reached.
    ///
    /// # Cancel safety
    ///
    /// If it fails or is dropped, every axis gets a quick stop. The next call waits for that.
    pub async fn run<T: Send + 'static>(
        &mut self,
        control: impl FnMut(&mut Cycle<'_>) -> ControlFlow<T> + Send + 'static,
    ) -> Result<T> {
        self.run_from(|_| Ok(control)).await
    }

    /// Like `run`, with control code that is made from the positions at which the axes start.
    pub(super) async fn run_from<T, F>(
        &mut self,
        make: impl FnOnce(&[i64]) -> Result<F>,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: FnMut(&mut Cycle<'_>) -> ControlFlow<T> + Send + 'static,
    {
        // A run that was dropped holds the SYNC until its axes stand, and for a few more cycles.
        for member in &self.members {
            member.axis.hold().await?.release();
        }
        let turn = Arc::clone(&self.master.engine().sync_producer).lock_owned();
        let turn = self.master.clock().timeout(self.phases.period * 10, turn).await;
        let sole_producer = turn.map_or_else(|| self.master.claim_sync(), Ok)?;
        let stops = watch::Sender::new(());
        let pledges = self.pledges(&stops);
        let mut starts = Vec::new();
        for member in &mut self.members {
            starts.push(member.enable().await?);
        }
        let (mut control, result) = (make(&starts)?, Arc::new(Mutex::new(None)));
        let kept = Arc::clone(&result);
        let steer = move |cycle: &mut Cycle<'_>| {
            control(cycle).map_break(|value| *kept.lock() = Some(value)).is_continue()
        };
        let (release, finished) = self.start(steer, sole_producer, stops)?;

        let outcome = match self.drive().await {
            Ok(()) => result.lock().take().ok_or(Error::Closed),
            Err(setback) => Err(self.stop(setback).await),
        };
        // The axes stand or have had their stop, so the SYNC need not wait for these pledges.
        pledges.into_iter().for_each(|pledge| pledge.release());
        let last = self.pledges(&watch::Sender::new(()));
        drop(release);
        let _ = finished.await;
        last.into_iter().for_each(|pledge| pledge.release());
        let state = self.board.state.lock();
        for (member, &(position, _)) in self.members.iter_mut().zip(&state.places) {
            member.view.position = position;
        }
        outcome
    }

    fn pledges(&self, stops: &watch::Sender<()>) -> Vec<Pledge> {
        self.members.iter().map(|it| it.axis.pledge(stops)).collect()
    }

    /// Starts the cycle and its watchdog. The receiver ends once both have.
    fn start(
        &mut self,
        steer: impl FnMut(&mut Cycle<'_>) -> bool + Send + 'static,
        sole_producer: OwnedMutexGuard<()>,
        stops: watch::Sender<()>,
    ) -> Result<(Release, oneshot::Receiver<()>)> {
        self.board = Arc::default();
        let (engine, clock) = (Arc::clone(self.master.engine()), self.master.clock());
        let views = self.members.iter().map(|it| (it.view.clone(), it.watched)).collect();
        let mut job = Job::new(
            (Arc::clone(&engine), Arc::clone(&self.board)),
            (self.phases, self.limits),
            (&self.layout.pdos, views),
            steer,
        );
        let cycle = cycle::Cycle::spawn(clock, move |now| job.step(now))?;

        let controlwords =
            self.members.iter().map(|it| it.axis.controlword()).collect::<Result<_>>()?;
        let ((alive, released), (done, finished)) = (oneshot::channel(), oneshot::channel());
        let (board, stall, period) =
            (Arc::clone(&self.board), self.limits.stall, self.phases.period);
        let watchdog = watch(self.master.clone(), Arc::clone(&board), stall, controlwords);
        let (master, last_board) = (self.master.clone(), Arc::clone(&board));
        self.master.spawn_cleanup(async move {
            tokio::select! {
                // A drive that loses SYNC in a cyclic mode may fault, and coast.
                _ = async { (watchdog.await, released.await, stops.closed().await) } => {}
                // The run may not be polled. Each axis is stopped by the shutdown itself.
                () = master.axes().closing() => last_board.advance(Phase::Ending),
            }
            // SYNC outlasts the last target, so that none stays waiting in a drive.
            clock.sleep(period * 5).await;
            last_board.state.lock().retired = true;
            engine.close_window();
            drop((cycle, sole_producer, done));
        });
        Ok((Release { board, _alive: alive }, finished))
    }

    async fn drive(&mut self) -> Result<(), Setback> {
        let board = Arc::clone(&self.board);
        board.reached(Phase::Holding).await.map_err(Setback::Cycle)?;
        for Member { axis, watched, .. } in &mut self.members {
            axis.set_mode(watched.mode).await?;
        }
        let mut holds = Vec::new();
        for member in &self.members {
            holds.push(member.axis.hold().await?);
        }
        board.advance(Phase::Running);
        let ended = tokio::select! {
            ended = board.reached(Phase::Ending) => ended,
            () = self.master.axes().closing() => return Err(Error::Closed.into()),
        };
        // On trouble they stay armed, and so stop their axes side by side.
        ended.map_err(Setback::Cycle)?;
        holds.into_iter().for_each(|hold| hold.release());

        self.master.clock().sleep(self.phases.period * 3).await;
        for place in 0..self.members.len() {
            self.await_arrival(place).await?;
            let axis = &mut self.members[place].axis;
            axis.halt().await?;
            // Some drives fault once SYNC ends in a cyclic mode.
            let position = axis.profile().supports_mode(Mode::ProfilePosition.number());
            axis.set_mode(if position { Mode::ProfilePosition } else { Mode::ProfileVelocity })
                .await?;
        }
        board.reached(Phase::Ending).await.map_err(Setback::Cycle)
    }

    async fn await_arrival(&mut self, place: usize) -> Result<(), Setback> {
        let (clock, Member { axis, watched, .. }) = (self.master.clock(), &mut self.members[place]);
        let target = self.board.state.lock().places[place].1 as i32;
        let window = axis.read(objects::POSITION_WINDOW).await.ok().filter(|&it| it != u32::MAX);
        let deadline = clock.now() + Timeouts::DEFAULT.stall;
        loop {
            let (late, status) = (clock.now() >= deadline, axis.status().await?);
            let gap = status.position.wrapping_sub(target).unsigned_abs();
            let cause = match status.statusword.state() {
                cia402::PowerState::OperationEnabled => Cause::NotArrived(gap),
                state => return Err(Setback::Cycle((Cause::NotEnabled(state), Some(place)))),
            };
            if watched.mode != Mode::CyclicPosition || gap <= window.unwrap_or(16) {
                return Ok(());
            } else if late {
                return Err(Setback::Cycle((cause, Some(place))));
            }
            clock.sleep(self.phases.period).await;
        }
    }

    async fn stop(&mut self, setback: Setback) -> Error {
        self.board.advance(Phase::Ending);
        // Each of these stops its axis as it is dropped, so that none waits for another.
        for member in &self.members {
            drop(member.axis.hold().await);
        }
        let mut may_be_moving = false;
        for member in &mut self.members {
            may_be_moving |= member.axis.quick_stop().await.is_err();
        }
        let (cause, place) = match (setback, self.board.state.lock().trouble) {
            (Setback::Cycle(trouble), _) | (_, Some(trouble)) => trouble,
            (Setback::Call(error), None) => return error,
        };
        let (mut axis, mut fault) = (None, None);
        if let Some(Member { axis: culprit, .. }) = place.and_then(|it| self.members.get_mut(it)) {
            axis = Some((culprit.node().id(), culprit.number()));
            if cause != Cause::NoFeedback {
                fault = culprit.status().await.ok().and_then(|status| status.fault);
            }
        }
        Error::Cyclic(Stopped { cause, axis, fault, may_be_moving })
    }
}

impl Member<'_> {
    /// Enables the axis with no offset on its target, and returns where it stands.
    async fn enable(&mut self) -> Result<i64> {
        self.clear(objects::POSITION_OFFSET, 0).await?;
        self.clear(objects::VELOCITY_OFFSET, 0).await?;
        self.clear(objects::TORQUE_OFFSET, 0).await?;
        self.axis.enable().await?;
        self.axis.halt().await?;
        let (counter, view) =
            (self.axis.read(objects::POSITION_ACTUAL_VALUE).await?, &mut self.view);
        let known = if std::mem::replace(&mut self.has_run, true) { view.position } else { 0 };
        view.position = known + i64::from(counter.wrapping_sub(known as i32));
        view.start = view.position;
        Ok(view.start)
    }

    async fn clear<T: Scalar>(&self, offset: Object<T>, zero: T) -> Result<()> {
        let address = self.axis.profile().address(self.axis.number(), offset.address())?;
        let mut node = self.axis.node().clone();
        match canopen_core::ObjectAccess::write_raw(&mut node, address, &zero.encode()).await {
            Err(error) if !error.is_missing_object() => Err(node.explain(error)),
            _ => Ok(()),
        }
    }
}

/// Stops the axes on any trouble, whether or not the control code returns or the run is polled.
async fn watch(
    master: Master,
    board: Arc<Board>,
    stall: Duration,
    controlwords: Vec<(Node, Address)>,
) {
    let clock = master.clock();
    let trouble = loop {
        if let Some(ended) = clock.timeout(stall / 4, board.reached(Phase::Ending)).await {
            break ended.is_err();
        }
        let state = board.state.lock();
        let since = state.synced_at.filter(|_| state.phase > Phase::Probing);
        drop(state);
        if since.is_some_and(|since| clock.now() - since > stall) {
            board.fail((Cause::Stalled, None));
        }
    };
    let mut stops = JoinSet::new();
    for (mut node, address) in controlwords.into_iter().filter(|_| trouble) {
        // The run checks each stop afterwards.
        stops.spawn(async move {
            node.write_urgent(address, &Controlword::QUICK_STOP.bits().encode()).await
        });
    }
    stops.join_all().await;
}
