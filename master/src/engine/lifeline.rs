//! The heartbeats that armed drives watch. They are apart from the one that the user controls.

use std::sync::Arc;

use canopen_core::{Instant, NodeId};
use canopen_nmt::HeartbeatProducer;
use cia402::Arming;

use super::Engine;
use crate::Result;

#[derive(Debug)]
pub(super) struct Pulse {
    id: NodeId,
    producer: HeartbeatProducer,
    last: Instant,
    lapses: u32,
    silenced: bool,
}

impl Pulse {
    /// Includes a silence that has not ended yet.
    fn lapses(&self, now: Instant) -> u32 {
        self.lapses.wrapping_add(u32::from(now >= self.last + Arming::PATIENCE))
    }
}

/// A heartbeat that is sent for as long as this lives.
#[derive(Debug)]
pub(crate) struct Lifeline {
    engine: Arc<Engine>,
    pub(crate) id: NodeId,
}

impl Lifeline {
    pub(crate) fn start(engine: &Arc<Engine>, id: NodeId) -> Self {
        let now = engine.clock.now();
        let producer = HeartbeatProducer::new(id, Arming::PERIOD, now);
        engine.pulses.lock().push(Pulse { id, producer, last: now, lapses: 0, silenced: false });
        engine.alarm.ring_by(Some(now));
        Self { engine: Arc::clone(engine), id }
    }

    /// Sends a heartbeat out of turn, and waits until the link has taken it.
    pub(crate) async fn beat(&self) -> Result<()> {
        let now = self.engine.clock.now();
        match HeartbeatProducer::new(self.id, Arming::PERIOD, now).poll_transmit(now) {
            Some(frame) => self.engine.send("heartbeat", frame).await,
            None => unreachable!("the first heartbeat is due at once"),
        }
    }

    /// How often it has paused for long enough to stop a drive.
    pub(crate) fn lapses(&self) -> u32 {
        let pulses = self.engine.pulses.lock();
        let pulse = pulses.iter().find(|pulse| pulse.id == self.id);
        pulse.map_or(0, |pulse| pulse.lapses(self.engine.clock.now()))
    }

    /// Whether something else sends as this ID, which would hide our silence.
    pub(crate) fn is_contested(&self) -> bool {
        self.engine.nodes[self.id].lock().heard_at.is_some()
    }
}

impl Drop for Lifeline {
    fn drop(&mut self) {
        self.engine.pulses.lock().retain(|pulse| pulse.id != self.id);
    }
}

/// Lets the heartbeats go on when it is dropped.
struct Silence<'a>(&'a Engine);

impl Drop for Silence<'_> {
    fn drop(&mut self) {
        self.0.pulses.lock().iter_mut().for_each(|pulse| pulse.silenced = false);
    }
}

impl Engine {
    /// Withholds these heartbeats while the result lives, as a dead master would.
    pub(crate) fn silence_lifelines(&self) -> impl Sized {
        self.pulses.lock().iter_mut().for_each(|pulse| pulse.silenced = true);
        Silence(self)
    }

    /// The ID of the heartbeat that the user has started.
    pub(crate) fn heartbeat_id(&self) -> Option<NodeId> {
        self.heartbeat.lock().as_ref().map(HeartbeatProducer::node)
    }

    pub(super) fn beat_lifelines(&self, now: Instant) {
        for pulse in self.pulses.lock().iter_mut() {
            if let Some(frame) = pulse.producer.poll_transmit(now).filter(|_| !pulse.silenced) {
                (pulse.lapses, pulse.last) = (pulse.lapses(now), now);
                self.note_beat(now);
                // A failure of the link is reported where it is found.
                let _ = self.post(frame, now + Arming::PATIENCE);
            }
            self.alarm.ring_by(Some(pulse.producer.poll_timeout()));
        }
    }
}
