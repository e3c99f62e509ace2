//! What all handles share, and the task that serves the link.
//!
//! A caller sends its own first frame; the task receives, answers and keeps the deadlines. Each
//! concern has its own lock, so that the cycle thread never waits behind SDO traffic.

mod alarm;
mod image;
mod lifeline;
mod lss;
mod nodes;
mod outbox;
mod pacer;
mod recovery;
mod sdo;
mod window;

use std::{
    future::poll_fn,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use canopen_core::{CanId, Frame, Instant, sdo::Cause};
use canopen_nmt::HeartbeatProducer;
use canopen_transports::{Clock, Incoming, LinkError, LinkKind, Timer, Transport};
use parking_lot::Mutex;
use tokio::sync::watch;

use self::{alarm::Alarm, image::Image, nodes::Nodes, outbox::Outbox, sdo::Channels};
pub use self::{
    image::PdoSample,
    recovery::{Statistics, Traffic},
};
pub(crate) use self::{lifeline::Lifeline, nodes::Record, outbox::Posted, sdo::Request};
use crate::{Error, Event, Result, Timeouts, subscription::Feed};

/// Frames taken in one go, so that a flood starves neither deadlines nor other tasks.
const RECEIVE_BUDGET: usize = 128;
/// How long a synchronous PDO may wait for the link after a SYNC that is not ours.
const FOREIGN_SYNC_WINDOW: Duration = Duration::from_millis(10);
/// How long a shutdown waits for the link to take, and then to send, what is left.
const LINGER: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(crate) struct Engine {
    pub(crate) link: Box<dyn Transport>,
    pub(crate) timeouts: Mutex<Timeouts>,
    pub(crate) events: Mutex<Feed<Event>>,
    pub(crate) image: Mutex<Image>,
    pub(crate) nodes: Nodes,
    pub(crate) lss: lss::LssChannel,
    pub(crate) sync_producer: Arc<tokio::sync::Mutex<()>>,
    /// Each piece of clean-up under way holds a receiver.
    pub(crate) cleanups: watch::Sender<()>,
    pub(crate) opened_at: Instant,
    pub(crate) vitals: recovery::Vitals,
    pulses: Mutex<Vec<lifeline::Pulse>>,
    clock: Clock,
    alarm: Alarm,
    outbox: Mutex<Outbox>,
    sdo: Channels,
    window: Mutex<Option<window::Window>>,
    heartbeat: Mutex<Option<HeartbeatProducer>>,
    status: Mutex<Status>,
    stopped: watch::Sender<bool>,
}

#[derive(Debug)]
enum Status {
    Up,
    Down(LinkError),
    Closed,
}

impl Engine {
    pub(crate) fn new(link: Box<dyn Transport>) -> Self {
        Self {
            timeouts: Mutex::default(),
            events: Mutex::new(Feed::Unused),
            image: Mutex::default(),
            nodes: Nodes::default(),
            lss: lss::LssChannel::default(),
            sync_producer: Arc::default(),
            cleanups: watch::Sender::new(()),
            opened_at: link.info().clock.now(),
            vitals: recovery::Vitals::default(),
            pulses: Mutex::default(),
            clock: link.info().clock,
            alarm: Alarm::default(),
            outbox: Mutex::default(),
            window: Mutex::default(),
            sdo: Channels::new(link.info()),
            heartbeat: Mutex::default(),
            status: Mutex::new(Status::Up),
            stopped: watch::Sender::new(false),
            link,
        }
    }

    /// Fails unless the link is up.
    pub(crate) fn check(&self) -> Result<()> {
        match &*self.status.lock() {
            Status::Up => Ok(()),
            Status::Down(error) => Err(error.clone().into()),
            Status::Closed => Err(Error::Closed),
        }
    }

    /// Fails unless the link is up and carries more than SDO.
    pub(crate) fn require_can(&self, service: &'static str) -> Result<()> {
        let info = self.link.info();
        if info.kind != LinkKind::Can {
            return Err(Error::Unsupported { link: info.name.clone(), service });
        }
        self.check()
    }

    pub(crate) fn publish(&self, event: Event) {
        self.events.lock().publish(|| event);
    }

    pub(crate) fn set_heartbeat(&self, producer: Option<HeartbeatProducer>) {
        *self.heartbeat.lock() = producer;
        self.alarm.ring_by(producer.as_ref().map(HeartbeatProducer::poll_timeout));
    }

    pub(crate) fn close(&self) {
        *self.status.lock() = Status::Closed;
        self.alarm.wake();
    }

    pub(crate) async fn stopped(&self) {
        // The sender lives in `self`, so the wait cannot fail.
        let _ = self.stopped.subscribe().wait_for(|&stopped| stopped).await;
    }

    /// Marks the link as down; the task then fails all that is pending.
    fn fail(&self, error: LinkError) -> Error {
        let mut status = self.status.lock();
        if let Status::Up = *status {
            *status = Status::Down(error.clone());
            self.publish(Event::LinkDown(error.clone()));
        }
        drop(status);
        self.alarm.wake();
        error.into()
    }

    pub(crate) fn run(self: Arc<Self>) -> impl Future<Output = ()> {
        let finish = Finish(self);
        async move {
            let engine = &*finish.0;
            let mut timer = engine.clock.timer();
            let mut pause = Duration::ZERO;
            loop {
                let since = engine.clock.now();
                if let Error::Closed = poll_fn(|cx| engine.poll_serve(cx, &mut timer)).await {
                    engine.interrupt_transfers(Cause::Cancelled);
                    engine.clock.timeout(LINGER, poll_fn(|cx| engine.poll_flush(cx))).await;
                    break;
                }
                engine.abandon_pending();
                tokio::select! {
                    biased;
                    () = poll_fn(|cx| engine.poll_closed(cx)) => break,
                    () = engine.recover(&mut pause, engine.clock.now() - since) => {}
                }
            }
            engine.link.close(LINGER).await;
        }
    }

    fn abandon_pending(&self) {
        self.interrupt_transfers(Cause::Link);
        self.outbox.lock().clear();
    }

    fn poll_closed(&self, cx: &mut Context<'_>) -> Poll<()> {
        self.alarm.register(cx.waker());
        if let Status::Closed = *self.status.lock() { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Serves the link until it fails or the master closes.
    fn poll_serve(&self, cx: &mut Context<'_>, timer: &mut Timer) -> Poll<Error> {
        self.alarm.register(cx.waker());
        if let Err(error) = self.check() {
            return Poll::Ready(error);
        }
        // Receiving comes first: after a pause of this task, an answer that waits is not late.
        if let Err(error) = self.receive(cx) {
            return Poll::Ready(self.fail(error));
        }
        while let Some(deadline) = self.alarm.deadline()
            && timer.poll_until(cx, deadline).is_ready()
        {
            self.alarm.clear();
            self.handle_timeouts(self.clock.now().max(deadline));
        }
        let _ = self.poll_flush(cx);
        Poll::Pending
    }

    fn receive(&self, cx: &mut Context<'_>) -> Result<(), LinkError> {
        for _ in 0..RECEIVE_BUDGET {
            match self.link.poll_receive(cx)? {
                Poll::Ready(Incoming::Frame(frame, at)) => self.route(&frame, at),
                Poll::Ready(Incoming::Notice(notice)) => self.handle_notice(notice),
                Poll::Ready(Incoming::Health(health)) => self.handle_health(health)?,
                Poll::Ready(_) => {}
                Poll::Pending => return Ok(()),
            }
        }
        cx.waker().wake_by_ref();
        Ok(())
    }

    fn route(&self, frame: &Frame, at: Instant) {
        self.note_received(frame, at);
        if frame.is_remote() {
            return;
        }
        if frame.id() == CanId::SYNC {
            // Some other node is the producer, and its period is not known.
            return self.send_synchronous_outputs(at, at + FOREIGN_SYNC_WINDOW);
        }
        self.lss.handle_frame(frame, at);
        // A PDO may have been given an identifier that would otherwise be a node's EMCY.
        if !self.handle_sdo(frame, at) && !self.handle_pdo(frame, at) {
            self.handle_report(frame, at);
        }
    }

    fn handle_timeouts(&self, now: Instant) {
        let mut heartbeat = self.heartbeat.lock();
        if let Some(producer) = heartbeat.as_mut() {
            if let Some(frame) = producer.poll_transmit(now) {
                // A failure of the link is reported where it is found.
                let _ = self.post(frame, producer.poll_timeout());
            }
            self.alarm.ring_by(Some(producer.poll_timeout()));
        }
        drop(heartbeat);
        self.beat_lifelines(now);
        self.expire_outbox(now);
        self.send_due_outputs(now);
        self.expire_transfers(now);
        self.expire_heartbeats(now);
    }

    /// Ready once nothing waits for the link, or the link has failed.
    fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<()> {
        if self.flush_outbox() && self.flush_transfers() {
            return Poll::Ready(());
        }
        match self.link.poll_writable(cx) {
            Poll::Ready(Ok(())) => cx.waker().wake_by_ref(),
            Poll::Ready(Err(error)) => {
                self.fail(error);
                return Poll::Ready(());
            }
            Poll::Pending => {}
        }
        Poll::Pending
    }
}

/// Ends all waiting when the task ends, also if its runtime drops it.
struct Finish(Arc<Engine>);

impl Drop for Finish {
    fn drop(&mut self) {
        let engine = &self.0;
        *engine.status.lock() = Status::Closed;
        engine.abandon_pending();
        *engine.events.lock() = Feed::Closed;
        *engine.vitals.traffic.lock() = Feed::Closed;
        engine.image.lock().close();
        engine.stopped.send_replace(true);
    }
}
