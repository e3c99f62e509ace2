//! A node as the procedures see it.

use core::{
    cell::{RefCell, RefMut},
    future::poll_fn,
    task::Poll,
    time::Duration,
};

use canopen_core::{DeviceQuirks, NodeId, ObjectAccess, objects, sdo};
use canopen_nmt::{
    HeartbeatProducer, NmtCommand, NmtState,
    boot::{BootAccess, Failure},
};
use cia402::{Arming, AxisNumber, Profile, Unprotected};

use crate::{
    engine::{Engine, Peer},
    link::Link,
    time::Clock,
};

/// A handle for one node of a [`Master`](crate::Master). It reads values of up to eight bytes.
///
/// On the tunnel, which has no NMT, a boot-up neither resets nor starts the node.
///
/// # Cancel safety
///
/// Any future may be dropped. A write may still take effect; its late answer confirms no other.
#[derive(Debug)]
pub struct Node<'m, L, C> {
    pub(crate) engine: &'m RefCell<Engine<L, [Peer]>>,
    pub(crate) clock: &'m C,
    pub(crate) place: usize,
}

impl<L, C> Clone for Node<'_, L, C> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<'m, L: Link, C: Clock> Node<'m, L, C> {
    pub(crate) fn peer(&self) -> RefMut<'m, Peer> {
        RefMut::map(self.engine.borrow_mut(), |engine| &mut engine.peers[self.place])
    }

    /// Says where the device departs from CiA 301.
    pub fn set_quirks(&self, quirks: DeviceQuirks) {
        self.peer().quirks = quirks;
    }

    /// The state that it last reported.
    pub fn nmt_state(&self) -> Option<NmtState> {
        self.peer().state
    }

    /// Starts the master's heartbeat as node `master`, and makes `axis` stop when that ceases.
    ///
    /// Call it after the boot-up and before enabling. It starts the node, and the rest is as for [`Arming::arm`]. A master
    /// has one heartbeat, so a `master` other than that of an earlier call is
    /// [`NoFreeId`](Unprotected::NoFreeId). So is one that a known node has, or that another
    /// node was heard to use.
    pub async fn arm(
        &mut self,
        arming: &mut Arming,
        (profile, axis): (&Profile, AxisNumber),
        master: NodeId,
    ) -> Result<Result<(), Unprotected>, sdo::Error> {
        if L::IS_TUNNEL {
            return Ok(Err(Unprotected::Link));
        }
        if !self.beat_as(master) {
            return Ok(Err(Unprotected::NoFreeId));
        }
        // We do not follow other masters' heartbeats, so their entries are left alone.
        let armed = arming.arm(self, (profile, axis), master, None, |_| true).await?;
        if matches!(armed, Ok(()) | Err(Unprotected::Unproven))
            && arming.needs_operational()
            && self.command(NmtCommand::Start).await.is_err()
        {
            return Ok(Err(Unprotected::NotOperational));
        }
        // The drive starts to watch at the next heartbeat, which goes ahead of any request.
        Ok(if self.beat_as(master) { armed } else { Err(Unprotected::NoFreeId) })
    }

    /// Makes a heartbeat due at once, unless `id` cannot be ours.
    fn beat_as(&self, id: NodeId) -> bool {
        let mut engine = self.engine.borrow_mut();
        let free = !engine.contested
            && engine.heartbeat.is_none_or(|heartbeat| heartbeat.node() == id)
            && engine.peers.iter().all(|peer| peer.id != id);
        if free {
            engine.heartbeat = Some(HeartbeatProducer::new(id, Arming::PERIOD, self.clock.now()));
        }
        free
    }

    /// Serves the link until `done`, or for `patience` at most. Returns whether it was done.
    pub(crate) fn until(
        &self,
        patience: Duration,
        mut done: impl FnMut(&mut Engine<L, [Peer]>) -> bool,
    ) -> impl Future<Output = bool> {
        let deadline = self.clock.now() + patience;
        poll_fn(move |cx| {
            let (mut engine, now) = (self.engine.borrow_mut(), self.clock.now());
            // A link that stays bad fails the next transfer, or runs into the deadline.
            let _ = engine.serve(now);
            let done = done(&mut engine);
            if done || now >= deadline {
                return Poll::Ready(done);
            }
            cx.waker().wake_by_ref();
            Poll::Pending
        })
    }
}

impl<L: Link, C: Clock> BootAccess for Node<'_, L, C> {
    async fn command(&mut self, command: NmtCommand) -> Result<(), Failure> {
        if L::IS_TUNNEL {
            return Ok(());
        }
        let patience = self.engine.borrow().timeouts.read;
        let (place, mut outcome) = (self.place, Err(Failure::NotSent));
        let mut send = |engine: &mut Engine<L, [Peer]>| {
            let peer = &mut engine.peers[place];
            if command == NmtCommand::Start && peer.has_rebooted() {
                outcome = Err(Failure::Rebooted);
                return true;
            }
            let sent = engine.link.try_send(&command.frame(Some(peer.id)));
            if sent == Ok(true) {
                (peer.commanded_at_boot, peer.state, outcome) = (Some(peer.boots), None, Ok(()));
            }
            sent != Ok(false)
        };
        self.until(patience, &mut send).await;
        outcome?;
        if command.is_reset() {
            let patience = self.engine.borrow().timeouts.boot;
            if !self.until(patience, |engine| engine.peers[place].has_rebooted()).await {
                return Err(Failure::NoBootUp);
            }
            let mut peer = self.peer();
            peer.commanded_at_boot = Some(peer.boots);
        }
        Ok(())
    }

    async fn await_operational(&mut self) -> Result<(), Failure> {
        if L::IS_TUNNEL {
            return Ok(());
        }
        let period = self.read_offered(objects::PRODUCER_HEARTBEAT_TIME).await;
        let period = period.map_err(Failure::Read)?.unwrap_or(0);
        let settled = |engine: &mut Engine<L, [Peer]>| {
            let peer = &engine.peers[self.place];
            period == 0 || peer.has_rebooted() || peer.state == Some(NmtState::Operational)
        };
        match self.until(Duration::from_millis(3 * u64::from(period)), settled).await {
            _ if self.peer().has_rebooted() => Err(Failure::Rebooted),
            true => Ok(()),
            false => Err(Failure::NotOperational(self.nmt_state())),
        }
    }
}
