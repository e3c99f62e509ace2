//! The heartbeat producer (0x1017) and consumers (0x1016).

use std::time::Duration;

use canopen_core::{CanId, Instant, NodeId};

use super::application::Core;

struct Consumer {
    sub: u8,
    producer: CanId,
    patience: Duration,
    /// Set by the first heartbeat.
    deadline: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Heartbeat {
    next_beat: Option<Instant>,
    consumers: Vec<Consumer>,
}

impl Heartbeat {
    pub(super) fn start(core: &Core) -> Self {
        let mut heartbeat = Self::default();
        heartbeat.load_producer(core);
        (1..=core.store.get(0x1016, 0) as u8).for_each(|sub| heartbeat.load_consumer(core, sub));
        heartbeat
    }

    pub(super) fn load_producer(&mut self, core: &Core) {
        let period = core.store.get(0x1017, 0) as u64;
        self.next_beat = (period != 0).then(|| core.now + Duration::from_millis(period));
    }

    pub(super) fn load_consumer(&mut self, core: &Core, sub: u8) {
        self.consumers.retain(|consumer| consumer.sub != sub);
        let setting = core.store.get(0x1016, sub);
        let patience = Duration::from_millis(u64::from(setting as u16));
        if let (Ok(node), false) = (NodeId::new((setting >> 16) as u8), patience.is_zero()) {
            let producer = CanId::predefined(0x700, node);
            self.consumers.push(Consumer { sub, producer, patience, deadline: None });
        }
    }

    /// Whether a consumer watches `id`.
    pub(super) fn heard(&mut self, id: CanId, now: Instant) -> bool {
        let consumer = self.consumers.iter_mut().find(|consumer| consumer.producer == id);
        consumer.map(|consumer| consumer.deadline = Some(now + consumer.patience)).is_some()
    }

    /// Beats if it is time to, and tells whether a producer has just been lost.
    pub(super) fn handle_timeout(&mut self, core: &mut Core) -> bool {
        if self.next_beat.is_some_and(|beat| beat <= core.now) {
            core.send(CanId::predefined(0x700, core.node), &[core.state as u8]);
            self.load_producer(core);
        }
        let mut lost = false;
        self.consumers.retain_mut(|consumer| {
            let missed = consumer.deadline.take_if(|deadline| *deadline <= core.now).is_some();
            lost |= missed;
            !missed || core.readings.heartbeat_watch_resumes
        });
        lost
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.consumers.iter().filter_map(|consumer| consumer.deadline).chain(self.next_beat).min()
    }
}
