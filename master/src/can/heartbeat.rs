//! The one producer of the master's heartbeat, for the program and for the drives that are armed.

use std::{sync::Arc, time::Duration};

use canopen_core::{Instant, NodeId};
use canopen_nmt::HeartbeatProducer;
use cia402::Arming;
use parking_lot::Mutex;

use super::port::Port;
use crate::{
    error::Result,
    interlock::{Interlock, Stop},
    stop_cause::StopCause,
};

/// After this much silence every drive that watched a dead master has reacted. A heartbeat with
/// that master's node ID must not begin sooner, or it would hide the death.
pub(crate) const QUARANTINE: Duration = Duration::from_millis(260);

/// The heartbeat under one node ID. There is a second only while the drives cannot use the ID that
/// the program chose.
#[derive(Debug)]
struct Beat {
    producer: HeartbeatProducer,
    period: Duration,
    first: Instant,
    /// When it was last sent, unless a silence since then has been dealt with.
    last: Option<Instant>,
    /// The period that the program has asked for.
    requested: Option<Duration>,
    /// The axes that watch it.
    watchers: Vec<Arc<Interlock>>,
}

impl Beat {
    fn wanted_period(&self) -> Option<Duration> {
        let for_drives = (!self.watchers.is_empty()).then_some(Arming::PERIOD);
        self.requested.into_iter().chain(for_drives).min()
    }
}

#[derive(Debug, Default)]
struct State {
    beats: Vec<Beat>,
    /// How many callers withhold the heartbeat that drives watch.
    pauses: usize,
}

#[derive(Debug)]
pub(crate) struct Heartbeat {
    port: Arc<Port>,
    opened_at: Instant,
    state: Mutex<State>,
}

impl Heartbeat {
    pub(super) fn new(port: Arc<Port>) -> Self {
        Self { opened_at: port.now(), port, state: Mutex::default() }
    }

    /// When the [`QUARANTINE`] after opening the link ends.
    pub(crate) fn quarantine_ends(&self) -> Instant {
        self.opened_at + QUARANTINE
    }

    /// Applies `change` to the heartbeat as `id`, which begins at `first` if it is a new one.
    fn change(&self, id: NodeId, first: Instant, change: impl FnOnce(&mut Beat)) {
        let beats = &mut self.state.lock().beats;
        let place = beats.iter().position(|beat| beat.producer.node() == id).unwrap_or_else(|| {
            let (period, watchers) = (Arming::PERIOD, Vec::new());
            let producer = HeartbeatProducer::new(id, period, first);
            beats.push(Beat { producer, period, first, last: None, requested: None, watchers });
            beats.len() - 1
        });
        let beat = &mut beats[place];
        change(beat);
        let Some(period) = beat.wanted_period() else { return drop(beats.remove(place)) };
        if std::mem::replace(&mut beat.period, period) != period {
            beat.producer = HeartbeatProducer::new(id, period, beat.first.max(self.port.now()));
        }
        self.port.alarm().ring_by(Some(beat.producer.poll_timeout()));
    }

    /// Starts the heartbeat that the program asks for, in place of any that it asked for before.
    pub(crate) fn start(&self, id: NodeId, period: Duration, first: Instant) {
        self.stop();
        self.change(id, first, |beat| beat.requested = Some(period));
    }

    /// Ends the program's heartbeat, unless a drive still watches it.
    pub(crate) fn stop(&self) {
        if let Some(id) = self.requested_id() {
            self.change(id, self.port.now(), |beat| beat.requested = None);
        }
    }

    /// The node ID that the program has chosen.
    pub(crate) fn requested_id(&self) -> Option<NodeId> {
        let beats = &self.state.lock().beats;
        beats.iter().find(|beat| beat.requested.is_some()).map(|beat| beat.producer.node())
    }

    /// The IDs in use that drives may watch, with that of the program first.
    pub(crate) fn watchable_ids(&self) -> Vec<NodeId> {
        let beats = &self.state.lock().beats;
        let mut usable: Vec<_> =
            beats.iter().filter(|beat| beat.first >= self.quarantine_ends()).collect();
        usable.sort_by_key(|beat| beat.requested.is_none());
        usable.into_iter().map(|beat| beat.producer.node()).collect()
    }

    /// Sends the heartbeat as `id` often enough for an armed drive, while the result lives.
    pub(crate) fn watch(self: &Arc<Self>, id: NodeId, axis: &Arc<Interlock>) -> Watched {
        self.change(id, self.port.now(), |beat| {
            beat.last.take_if(|_| beat.watchers.is_empty());
            beat.watchers.push(Arc::clone(axis));
        });
        Watched { heartbeat: Arc::clone(self), id, axis: Arc::clone(axis) }
    }

    /// Withholds the heartbeat that drives watch while the result lives, as a dead master would.
    pub(crate) fn pause(self: &Arc<Self>) -> impl Sized + use<> {
        struct Pause(Arc<Heartbeat>);
        impl Drop for Pause {
            fn drop(&mut self) {
                self.0.state.lock().pauses -= 1;
            }
        }
        self.state.lock().pauses += 1;
        Pause(Arc::clone(self))
    }

    /// Stops the axes whose heartbeat has been silent for long enough to stop them.
    ///
    /// After a freeze any thread may wake first, so each calls this before it commands a drive.
    pub(crate) fn check(&self, now: Instant) {
        let mut state = self.state.lock();
        // A pause on purpose is there to show what the drives do by themselves.
        if state.pauses > 0 {
            return;
        }
        for Beat { last, watchers, .. } in &mut state.beats {
            if last.take_if(|last| now >= *last + Arming::PATIENCE).is_some() {
                let cause = match self.port.check() {
                    Ok(()) => StopCause::MasterStalled,
                    Err(_) => StopCause::LinkFailed,
                };
                let powered = watchers.iter().filter(|axis| axis.may_have_power());
                powered.for_each(|axis| axis.trip(cause, Stop::Quick, None));
            }
        }
    }

    pub(super) fn handle_timeout(&self, now: Instant) {
        self.check(now);
        let State { beats, pauses } = &mut *self.state.lock();
        for beat in beats {
            let withheld = *pauses > 0 && !beat.watchers.is_empty();
            if let Some(frame) = beat.producer.poll_transmit(now).filter(|_| !withheld) {
                beat.last = Some(now);
                // A failure of the link is reported where it is found.
                let _ = self.port.post(frame, now + beat.period.max(Arming::PATIENCE));
            }
            self.port.alarm().ring_by(Some(beat.producer.poll_timeout()));
        }
    }
}

/// An axis's use of the heartbeat.
#[derive(Debug)]
pub(crate) struct Watched {
    heartbeat: Arc<Heartbeat>,
    id: NodeId,
    axis: Arc<Interlock>,
}

impl Watched {
    pub(crate) fn id(&self) -> NodeId {
        self.id
    }

    /// Sends a heartbeat out of turn, and waits for up to `patience` until the link has taken it.
    pub(crate) async fn beat(&self, patience: Duration) -> Result<()> {
        let (port, now) = (&self.heartbeat.port, self.heartbeat.port.now());
        for frame in HeartbeatProducer::new(self.id, Arming::PERIOD, now).poll_transmit(now).iter()
        {
            port.send("heartbeat", *frame, patience).await?;
        }
        self.heartbeat.change(self.id, now, |beat| _ = beat.last.get_or_insert(now));
        Ok(())
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.heartbeat.change(self.id, self.heartbeat.port.now(), |beat| {
            let place = beat.watchers.iter().position(|axis| Arc::ptr_eq(axis, &self.axis));
            place.map(|place| beat.watchers.swap_remove(place));
        });
    }
}
