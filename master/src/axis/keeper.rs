//! Who holds an axis, and the stops that run when a call or the holder goes away.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    task::{Context, Poll, Waker},
    time::Duration,
};

use canopen_core::NodeId;
use cia402::{Arming, AxisNumber, Controlword, Drive, DriveAccess, Profile, Timeouts};
use parking_lot::Mutex;
use tokio::sync::{Mutex as AsyncMutex, oneshot, watch};

use super::{lifeline::Lifelines, protection::Guard};
use crate::{Error, Event, Node, Result};

/// A call that is polled ends at once when the master closes. One that lasts this long is not.
const CALL_GRACE: Duration = Duration::from_millis(100);

/// The axes that a master has given out.
#[derive(Debug, Default)]
pub(crate) struct Axes {
    slots: Mutex<HashMap<(NodeId, AxisNumber), Slot>>,
    closing: watch::Sender<bool>,
    armings: Mutex<HashMap<NodeId, Arc<AsyncMutex<Arming>>>>,
    pub(super) lifelines: Lifelines,
}

#[derive(Debug, Default)]
struct Slot {
    holder: Weak<()>,
    /// Locked until the last holder's axis has stopped, which is later than its drop.
    turn: Arc<AsyncMutex<()>>,
}

/// The right to command an axis. Dropping it wakes the task that stops the axis.
#[derive(Debug)]
pub(super) struct Claim {
    _holder: Arc<()>,
    _alive: oneshot::Sender<()>,
}

impl Axes {
    /// Ends every call, and stops every axis as if it had been dropped.
    pub(crate) fn close(&self) {
        self.closing.send_replace(true);
    }

    pub(super) fn arming(&self, node: NodeId) -> Arc<AsyncMutex<Arming>> {
        Arc::clone(self.armings.lock().entry(node).or_default())
    }

    pub(crate) async fn closing(&self) {
        // The sender is ours, so the wait cannot fail.
        let _ = self.closing.subscribe().wait_for(|&closing| closing).await;
    }

    pub(super) async fn claim(&self, shared: &Arc<Shared>, axis: AxisNumber) -> Result<Claim> {
        let (node, holder) = (shared.node.id(), Arc::new(()));
        let turn = {
            let mut slots = self.slots.lock();
            let slot = slots.entry((node, axis)).or_default();
            if slot.holder.strong_count() > 0 {
                return Err(Error::AxisInUse { node, axis });
            }
            slot.holder = Arc::downgrade(&holder);
            Arc::clone(&slot.turn)
        };
        let turn = shared.unless_closing(turn.lock_owned()).await?;
        let (alive, dropped) = oneshot::channel();
        let kept = Arc::clone(shared);
        shared.node.master().spawn_cleanup(async move {
            tokio::select! {
                biased;
                _ = kept.unless_closing(dropped) => {}
                () = kept.run_watchdog() => {}
                () = kept.stop_after_outages() => {}
            }
            kept.release().await;
            drop(turn);
        });
        Ok(Claim { _holder: holder, _alive: alive })
    }
}

/// What an axis shares with the tasks that stop it.
#[derive(Debug)]
pub(super) struct Shared {
    pub(super) node: Node,
    pub(super) settings: Mutex<Settings>,
    pub(super) guard: Guard,
    /// Rings at the end of each call, and when the watchdog is set.
    pub(super) activity: watch::Sender<()>,
    pub(super) drive: Arc<AsyncMutex<Drive<Node>>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Settings {
    pub(super) timeouts: Timeouts,
    pub(super) keep_enabled: bool,
    /// We may have enabled or moved the axis. One that we only looked at is not ours to stop.
    pub(super) engaged: bool,
    pub(super) watchdog: Option<Duration>,
    /// The watchdog has halted the axis, and no call has said so yet.
    pub(super) expired: bool,
    /// A caller's future holds the drive.
    pub(super) lent: bool,
}

/// How to stop an axis whose call was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// A halt, if the axis may be moving.
    Motion,
    Halt,
    Quick,
    Disable,
}

impl Shared {
    pub(super) fn new(
        node: Node,
        drive: Drive<Node>,
        profile: &'static Profile,
        axis: AxisNumber,
    ) -> Arc<Self> {
        Arc::new(Self {
            guard: Guard::new(node.urgent(), profile, axis),
            activity: watch::Sender::new(()),
            node,
            settings: Mutex::default(),
            drive: Arc::new(AsyncMutex::new(drive)),
        })
    }

    pub(super) async fn unless_closing<F: Future>(&self, work: F) -> Result<F::Output> {
        tokio::select! {
            biased;
            () = self.node.master().axes().closing() => Err(Error::Closed),
            output = work => Ok(output),
        }
    }

    /// Runs a procedure until the master closes or, if it could enable the drive, has frozen.
    pub(super) async fn supervise<F: Future>(
        &self,
        if_dropped: Option<Stop>,
        work: F,
    ) -> Result<F::Output> {
        match if_dropped {
            Some(Stop::Motion | Stop::Halt) => {
                self.unless_closing(self.guard.unless_lapsed(work)).await?
            }
            _ => self.unless_closing(work).await,
        }
    }

    /// Halts the axis whenever it moves and no call comes in time. It never ends.
    async fn run_watchdog(&self) {
        let (master, mut activity) = (self.node.master(), self.activity.subscribe());
        loop {
            let limit = self.settings.lock().watchdog;
            if let Some(limit) = limit {
                if master.clock().timeout(limit, activity.changed()).await.is_some() {
                    continue;
                }
                // A call that holds the drive watches it.
                if let Ok(mut drive) = self.drive.try_lock()
                    && drive.may_be_moving()
                {
                    self.settings.lock().expired = true;
                    master
                        .engine()
                        .publish(Event::WatchdogExpired(self.node.id(), self.guard.axis));
                    self.stop(&mut drive, Stop::Halt).await;
                }
            }
            // The sender is ours, so the wait cannot fail.
            let _ = activity.changed().await;
        }
    }

    /// Stops an axis that still runs a command from before the link failed. It never ends.
    async fn stop_after_outages(&self) {
        let mut reopened = self.node.master().engine().vitals.reopened.subscribe();
        while reopened.changed().await.is_ok() {
            let mut drive = self.drive.lock().await;
            if drive.may_be_moving() {
                self.stop(&mut drive, Stop::Quick).await;
            }
        }
    }

    async fn release(&self) {
        let mut drive = tokio::select! {
            biased;
            drive = self.drive.lock() => drive,
            () = self.call_left_unpolled() => return self.stop_blind().await,
        };
        let Settings { engaged, keep_enabled, .. } = *self.settings.lock();
        if engaged {
            self.stop(&mut drive, if keep_enabled { Stop::Motion } else { Stop::Disable }).await;
        }
        // A drive whose stop is not confirmed stays armed.
        if !drive.may_be_moving()
            && let Err(error) = self.guard.disarm().await
        {
            self.node.master().engine().publish(Event::DisarmFailed(self.node.id(), error));
        }
        self.guard.abandon();
    }

    /// Ends if a shutdown would have to wait for a future that nobody polls.
    async fn call_left_unpolled(&self) {
        let master = self.node.master();
        master.axes().closing().await;
        loop {
            master.clock().sleep(CALL_GRACE).await;
            if self.settings.lock().lent {
                return;
            }
        }
    }

    /// A quick stop without the drive. That stays armed, since nothing can confirm the stop.
    async fn stop_blind(&self) {
        if self.settings.lock().engaged {
            let (mut node, stop) = (self.node.urgent(), Controlword::QUICK_STOP.bits());
            let (stop, clock) = (stop.to_le_bytes(), self.node.master().clock());
            // The same future may hold the node's SDO channel.
            clock.timeout(CALL_GRACE * 5, node.write_urgent(self.guard.controlword(), &stop)).await;
        }
        self.guard.abandon();
    }

    /// Queues a quick stop for the drive now, so that no later call can come before it.
    /// `pending` is dropped once it has ended.
    pub(super) fn queue_quick_stop(self: &Arc<Self>, pending: watch::Receiver<()>) {
        let mut turn = Box::pin(tokio::task::unconstrained(Arc::clone(&self.drive).lock_owned()));
        let first = turn.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        let shared = Arc::clone(self);
        self.node.master().spawn_cleanup(async move {
            let mut drive = match first {
                Poll::Ready(drive) => drive,
                Poll::Pending => turn.await,
            };
            shared.stop(&mut drive, Stop::Quick).await;
            drop(pending);
        });
    }

    pub(super) async fn stop(&self, drive: &mut Drive<Node>, stop: Stop) {
        let outcome = match stop {
            Stop::Motion if !drive.may_be_moving() => Ok(()),
            Stop::Motion | Stop::Halt => match self.guard.unless_lapsed(drive.halt()).await {
                Ok(outcome) => outcome,
                Err(_) => drive.quick_stop().await,
            },
            Stop::Quick => drive.quick_stop().await,
            Stop::Disable => drive.disable().await,
        };
        if let Err(error) = outcome {
            self.node.master().engine().events.lock().publish(|| Event::StopFailed(error));
        }
    }
}
