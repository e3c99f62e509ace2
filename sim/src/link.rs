//! A simulation as one more transport.

use std::{
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::Frame;
use canopen_transports::{Incoming, LinkError, LinkInfo, LinkKind, Sent, Timer, Transport};

use crate::{
    bus::{
        Network, TUNNEL_BAUD,
        station::{Port, Station, Waiter},
    },
    shared::Shared,
};

#[derive(Debug)]
pub(crate) struct Link {
    shared: Shared,
    info: LinkInfo,
    place: usize,
    /// Once set, `place` may belong to another link. Used under the simulation's lock.
    closed: AtomicBool,
    /// Made at the first poll, so that a link can be made outside a runtime.
    read_timer: Mutex<Option<Timer>>,
    write_timer: Mutex<Option<Timer>>,
}

impl Link {
    pub(crate) fn new(shared: &Shared, kind: LinkKind) -> Self {
        let (place, bitrate) = shared
            .with(|network| (network.attach(Station::Port(Port::new(kind))), network.bitrate));
        let mut info = LinkInfo::new("the simulation", kind, shared.clock);
        info.bitrate =
            bitrate.map(|can| if kind == LinkKind::Can { can } else { TUNNEL_BAUD }.get());
        let (closed, read_timer, write_timer) = Default::default();
        Self { shared: shared.clone(), info, place, closed, read_timer, write_timer }
    }

    fn with_port<T>(
        &self,
        network: &mut Network,
        action: impl FnOnce(&mut Port) -> T,
    ) -> Result<T, LinkError> {
        let usable = !self.closed.load(Ordering::Relaxed) && !network.unplugged;
        let outcome = network.act(self.place, |station| match station {
            Station::Port(port) if usable => Some(action(port)),
            _ => None,
        });
        outcome.ok_or_else(|| LinkError::Disconnected { link: self.info.name.clone() })
    }

    /// Pending until `ready` yields; the task then wakes at each event, and so drives the bus.
    fn poll_port<T>(
        &self,
        cx: &mut Context<'_>,
        timer: &Mutex<Option<Timer>>,
        waiter: fn(&mut Port) -> &mut Waiter,
        ready: impl FnOnce(&mut Port) -> Option<T>,
    ) -> Poll<Result<T, LinkError>> {
        let (outcome, until) = self.shared.with(|network| {
            let until = network.next_event();
            let outcome = self.with_port(network, |port| {
                let outcome = ready(port);
                *waiter(port) =
                    Waiter { waker: outcome.is_none().then(|| cx.waker().clone()), until };
                outcome
            });
            (outcome, until)
        });
        if let Some(outcome) = outcome.transpose() {
            return Poll::Ready(outcome);
        }
        if let Some(until) = until {
            let mut timer = timer.lock().unwrap_or_else(PoisonError::into_inner);
            let timer = timer.get_or_insert_with(|| self.info.clock.timer());
            if timer.poll_until(cx, until).is_ready() {
                cx.waker().wake_by_ref();
            }
        }
        Poll::Pending
    }

    /// Frames that it has taken still go out.
    pub(crate) fn detach(&self) {
        self.shared.with(|network| {
            if !self.closed.swap(true, Ordering::Relaxed) {
                network.act(self.place, |station| {
                    if let Station::Port(port) = station {
                        port.open = false;
                    }
                });
            }
        });
    }
}

#[async_trait]
impl Transport for Link {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let is_sdo_request = frame.id().node_at(0x600).is_some() && frame.data().len() == 8;
        if self.info.kind != LinkKind::Can && !is_sdo_request {
            return Err(LinkError::UnsupportedFrame {
                link: self.info.name.clone(),
                frame: *frame,
            });
        }
        self.shared.with(|network| {
            self.with_port(network, |port| {
                if port.outbox.is_full() {
                    return Sent::Busy;
                }
                port.outbox.push(*frame);
                Sent::Accepted
            })
        })
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        let has_room = |port: &mut Port| (!port.outbox.is_full()).then_some(());
        self.poll_port(cx, &self.write_timer, |port| &mut port.writer, has_room)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        self.poll_port(cx, &self.read_timer, |port| &mut port.reader, |port| port.inbox.pop_front())
            .map_ok(|(frame, time)| Incoming::Frame(frame, time))
    }

    async fn close(&self, patience: Duration) {
        let clock = self.info.clock;
        let next_step = || {
            self.shared.with(|network| {
                let open = !self.closed.load(Ordering::Relaxed);
                network.next_event().filter(|_| open && network.is_sending(self.place))
            })
        };
        let flush = async {
            while let Some(step) = next_step() {
                clock.sleep_until(step).await;
            }
        };
        clock.timeout(patience, flush).await;
        self.detach();
    }

    async fn reopen(&self) -> Result<(), LinkError> {
        self.shared.with(|network| self.with_port(network, |port| port.inbox.clear()))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.detach();
    }
}
