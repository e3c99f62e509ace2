//! The health of the link, and getting it back after a failure.

use std::{
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use canopen_core::{Frame, Instant, NodeId};
use canopen_transports::{BusHealth, BusState, LinkError, Notice, Sent};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::{Engine, Status};
use crate::{Event, subscription::Feed};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// What a link has carried and suffered since the master was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Frames that the link took.
    pub sent: u64,
    /// Frames from other stations.
    pub received: u64,
    /// Error reports of the controller.
    pub error_reports: u64,
    /// Damaged frames that a serial link skipped.
    pub garbled: u64,
    /// How often the link failed.
    pub failures: u64,
    /// What the controller last said; `None` if it has said nothing since it was opened.
    pub health: Option<BusHealth>,
}

/// A frame that the master sent or received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The frame.
    pub frame: Frame,
    /// When it came, or when the link took it.
    pub at: Instant,
    /// Whether the master sent it.
    pub sent: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Vitals {
    pub(crate) traffic: Mutex<Feed<Traffic>>,
    sent: AtomicU64,
    received: AtomicU64,
    unacknowledged: AtomicBool,
    rare: Mutex<Statistics>,
    /// Rings when the link is open again.
    pub(crate) reopened: watch::Sender<()>,
}

impl Engine {
    pub(crate) fn statistics(&self) -> Statistics {
        let Vitals { sent, received, rare, .. } = &self.vitals;
        Statistics { sent: sent.load(Relaxed), received: received.load(Relaxed), ..*rare.lock() }
    }

    pub(crate) fn is_unacknowledged(&self) -> bool {
        self.vitals.unacknowledged.load(Relaxed)
    }

    pub(super) fn transmit(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let sent = self.link.try_send(frame)?;
        if sent == Sent::Accepted {
            self.vitals.sent.fetch_add(1, Relaxed);
            self.vitals.traffic.lock().publish(|| Traffic {
                frame: *frame,
                at: self.clock.now(),
                sent: true,
            });
        }
        Ok(sent)
    }

    pub(super) fn note_received(&self, frame: &Frame, at: Instant) {
        self.vitals.traffic.lock().publish(|| Traffic { frame: *frame, at, sent: false });
        self.vitals.received.fetch_add(1, Relaxed);
        // A node that can be heard acknowledges too.
        self.vitals.unacknowledged.store(false, Relaxed);
    }

    pub(super) fn handle_notice(&self, notice: Notice) {
        self.vitals.rare.lock().garbled += u64::from(matches!(notice, Notice::Garbled { .. }));
        self.publish(Event::Notice(notice));
    }

    pub(super) fn handle_health(&self, health: BusHealth) -> Result<(), LinkError> {
        let mut statistics = self.vitals.rare.lock();
        statistics.error_reports += 1;
        let before = statistics.health.replace(health).unwrap_or_default();
        drop(statistics);
        // A controller may report thousands of errors a second, so counters alone are no event.
        if (before.state, before.unacknowledged) != (health.state, health.unacknowledged) {
            self.publish(Event::BusHealth(health));
        }
        let was_alone = self.vitals.unacknowledged.swap(health.unacknowledged, Relaxed);
        if health.unacknowledged && !was_alone {
            // They would pile up in the controller's queue, and go out when a node returns.
            NodeId::all().for_each(|node| self.image.lock().expire_outputs(node));
            self.outbox.lock().clear();
        }
        match health.state {
            BusState::Off => Err(LinkError::BusOff { link: self.link.info().name.clone() }),
            _ => Ok(()),
        }
    }

    /// Ends once the link is open again. `pause` carries the back-off from failure to failure.
    pub(super) async fn recover(&self, pause: &mut Duration, up_for: Duration) {
        self.vitals.rare.lock().failures += 1;
        // A node may reboot or be replaced unseen, so nothing that we knew of it holds.
        for node in NodeId::all() {
            self.image.lock().forget_node(node);
            let mut record = self.nodes[node].lock();
            record.losses = record.losses.wrapping_add(1);
            record.news.send_replace(());
        }
        if up_for > LONGEST_PAUSE {
            *pause = Duration::ZERO;
        }
        loop {
            *pause = (*pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            self.clock.sleep(*pause).await;
            if self.link.reopen().await.is_ok() {
                break;
            }
        }
        let mut status = self.status.lock();
        if let Status::Down(_) = *status {
            *status = Status::Up;
            drop(status);
            self.vitals.rare.lock().health = None;
            self.vitals.unacknowledged.store(false, Relaxed);
            self.publish(Event::LinkUp);
            self.vitals.reopened.send_replace(());
        }
    }
}
