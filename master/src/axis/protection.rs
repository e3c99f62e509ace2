//! Keeps a drive armed against the loss of its master while an axis is in use.

use std::{future::poll_fn, pin::pin, sync::Arc, task::Poll, time::Duration};

use canopen_transports::LinkKind;
use cia402::{Arming, AxisNumber, Profile, Unprotected};
use parking_lot::Mutex;
use tokio::sync::Mutex as AsyncMutex;

use super::{Axis, lifeline::is_alive};
use crate::{Error, Event, Node, Result, engine::Lifeline};

/// Whether a drive stops by itself if this program is killed, freezes or loses its link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protection {
    /// Not armed now. It will be before the axis is enabled or moved.
    #[default]
    Idle,
    /// The drive watches our heartbeat.
    Armed,
    /// It could not be armed, and would carry on with its last command.
    Unavailable(Unprotected),
    /// It is switched off by [`Axis::stop_on_master_loss`].
    Off,
}

impl Axis {
    /// Whether the drive stops by itself if this program is killed, freezes or loses its link.
    pub fn protection(&self) -> Protection {
        self.shared.guard.protection()
    }

    /// Whether to arm the drive against the loss of this master. It is on by default, and a
    /// change takes effect at the next call that enables or moves the axis.
    pub fn stop_on_master_loss(&mut self, stop: bool) {
        self.shared.guard.state.lock().off = !stop;
    }

    /// Arms the drive now, as enabling would, so that a program can refuse to go on without
    /// protection. It neither enables nor moves the axis. Cancel-safe.
    pub async fn arm(&mut self) -> Result<Protection> {
        let _call = super::Call::begin(&self.shared, None).await?;
        self.shared.unless_closing(self.shared.guard.ensure()).await??;
        Ok(self.protection())
    }

    /// Halts a moving axis once `limit` passes between the end of one call and the start of the
    /// next, for a loop that steers it by repeated calls. `None`, the default, ends that.
    ///
    /// Every call but `read` and `write` counts. After such a halt, the next call that would move
    /// the axis fails with [`Error::WatchdogExpired`], so that no stale set-point goes out.
    pub fn set_watchdog(&mut self, limit: Option<Duration>) {
        self.shared.settings.lock().watchdog = limit;
        self.shared.activity.send_replace(());
    }
}

#[derive(Debug, Default)]
struct State {
    off: bool,
    protection: Protection,
    /// The node's boot count when `protection` was established; `None` to establish it anew.
    boots: Option<u32>,
    /// The heartbeat that the drive watches, and the lapses of it that are dealt with.
    lifeline: Option<(Arc<Lifeline>, u32)>,
    /// The drive may hold settings of ours.
    touched: bool,
}

/// The protection of one axis.
#[derive(Debug)]
pub(super) struct Guard {
    node: Node,
    profile: &'static Profile,
    pub(super) axis: AxisNumber,
    arming: Arc<AsyncMutex<Arming>>,
    state: Mutex<State>,
}

impl Guard {
    pub(super) fn new(node: Node, profile: &'static Profile, axis: AxisNumber) -> Self {
        let arming = node.master().axes().arming(node.id());
        Self { node, profile, axis, arming, state: Mutex::default() }
    }

    fn protection(&self) -> Protection {
        let state = self.state.lock();
        match state.protection {
            Protection::Armed if !self.is_current(&state) => Protection::Idle,
            Protection::Idle if state.off => Protection::Off,
            other => other,
        }
    }

    fn is_current(&self, state: &State) -> bool {
        state.boots == Some(self.node.boot_count())
            && !state.lifeline.as_ref().is_some_and(|(lifeline, _)| lifeline.is_contested())
    }

    /// Has the next call ask the drive, since a boot-up message can be lost, and forgives lapses.
    pub(super) fn renew(&self) {
        self.state.lock().boots = None;
        self.take_lapse();
    }

    /// Arms the drive unless that is done. It fails if the drive does not answer.
    pub(super) async fn ensure(&self) -> Result<()> {
        let (off, before) = {
            let mut state = self.state.lock();
            if self.is_current(&state) && state.off == (state.protection == Protection::Off) {
                return Ok(());
            }
            state.boots = None;
            (state.off, state.protection)
        };
        let boots = self.node.boot_count();
        let protection = if off { Protection::Off } else { self.arm().await? };
        if protection != Protection::Armed {
            self.disarm().await?;
        }
        let mut state = self.state.lock();
        (state.protection, state.boots) = (protection, Some(boots));
        if let (Protection::Unavailable(why), true) = (protection, protection != before) {
            let (node, axis) = (self.node.id(), self.axis);
            self.node.master().engine().publish(Event::Unprotected { node, axis, why });
        }
        Ok(())
    }

    async fn arm(&self) -> Result<Protection> {
        let master = self.node.master();
        if master.link().kind != LinkKind::Can {
            return Ok(Protection::Unavailable(Unprotected::Link));
        }
        let Some(lifeline) = master.axes().lifelines.get(master).await? else {
            return Ok(Protection::Unavailable(Unprotected::NoFreeId));
        };
        let mut arming = self.arming.lock().await;
        // The drive may watch the old one until the new one is written.
        let _old = {
            let mut state = self.state.lock();
            state.touched = true;
            state.lifeline.replace((Arc::clone(&lifeline), lifeline.lapses()))
        };
        let (mut node, own) = (self.node.clone(), master.engine().heartbeat_id());
        let alive = |id| is_alive(master, id);
        let armed = arming.arm(&mut node, (self.profile, self.axis), lifeline.id, own, alive).await;
        if let Err(why) = armed.map_err(|error| self.node.explain(error))? {
            return Ok(Protection::Unavailable(why));
        }
        // A consumer starts at the first heartbeat that it hears.
        lifeline.beat().await?;
        self.set_armed(true);
        Ok(Protection::Armed)
    }

    pub(super) fn controlword(&self) -> canopen_core::Address {
        let first = cia402::objects::CONTROLWORD.address();
        self.profile.address(self.axis, first).unwrap_or(first)
    }

    fn set_armed(&self, armed: bool) {
        self.node.master().engine().set_armed((self.node.id(), self.controlword()), armed);
    }

    /// Puts back what arming changed. The axis has to stand.
    pub(super) async fn disarm(&self) -> Result<()> {
        let touched = {
            let mut state = self.state.lock();
            (state.protection, state.boots) = (Protection::Idle, None);
            state.touched
        };
        if touched {
            let outcome = self.arming.lock().await.disarm(&mut self.node.clone(), self.axis).await;
            outcome.map_err(|error| self.node.explain(error))?;
        }
        self.state.lock().touched = false;
        self.abandon();
        Ok(())
    }

    /// Gives up the heartbeat. A drive that is still armed then stops by itself.
    pub(super) fn abandon(&self) {
        self.set_armed(false);
        self.state.lock().lifeline = None;
    }

    /// Whether the heartbeat has lapsed since this was last asked.
    fn take_lapse(&self) -> bool {
        let mut state = self.state.lock();
        let Some((lifeline, seen)) = &mut state.lifeline else { return false };
        let lapses = lifeline.lapses();
        std::mem::replace(seen, lapses) != lapses
    }

    /// Runs `work`, but not one step past a lapse of the heartbeat: its next controlword could
    /// enable a drive that has just stopped.
    pub(super) async fn unless_lapsed<F: Future>(&self, work: F) -> Result<F::Output> {
        let mut work = pin!(work);
        poll_fn(|cx| match self.take_lapse() {
            true => {
                Poll::Ready(Err(Error::MasterStalled { node: self.node.id(), axis: self.axis }))
            }
            false => work.as_mut().poll(cx).map(Ok),
        })
        .await
    }
}
