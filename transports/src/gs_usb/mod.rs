//! candleLight and its kin, from user space.

mod device;
mod find;

use std::{
    collections::VecDeque,
    fmt,
    future::poll_fn,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::Frame;
use device::{Device, Settings};
pub(crate) use find::gs_usb_adapters;
use nusb::transfer::{Buffer, TransferError};

use crate::{
    bus::Bus,
    clock::{Clock, Timer},
    codec::gs_usb::{self, Content, Message, Window},
    error::LinkError,
    health::{BusHealth, BusState},
    transport::{Incoming, LinkInfo, LinkKind, Notice, Sent, Transport},
};

/// An adapter repeats a frame until it is acknowledged. Past this age it must not go out at all.
const ECHO_PATIENCE: Duration = Duration::from_secs(2);
const ECHO_CHECK: Duration = Duration::from_millis(250);
const BACKLOG: usize = 256;

pub(crate) async fn open(
    bus: &Bus,
    bitrate: u32,
    channel: u8,
) -> Result<Box<dyn Transport>, LinkError> {
    let settings = Settings { bitrate, channel, listen_only: bus.listen_only() };
    let (serial, name) = (bus.target().to_owned(), format!("gs_usb:{}", bus.target()));
    let started = tokio::task::spawn_blocking(move || Device::start(&serial, settings)).await;
    let device = started
        .unwrap_or_else(|error| Err(error.to_string()))
        .map_err(|reason| LinkError::Unavailable { link: name.clone(), reason })?;
    let clock = Clock::real();
    let running = Running {
        device,
        in_flight: Window::default(),
        spare: (0..Window::SIZE).map(|_| Buffer::new(32)).collect(),
        backlog: VecDeque::with_capacity(BACKLOG + 1),
        health: BusHealth::default(),
        went_off: false,
        garbled: 0,
        echo_check: clock.timer(),
        next_check: clock.now(),
        writer: None,
    };
    let info = LinkInfo::new(name, LinkKind::Can, clock).with_bitrate(bitrate);
    Ok(Box::new(GsUsb { info, state: Mutex::new(Ok(running)) }))
}

struct GsUsb {
    info: LinkInfo,
    /// The error is why the link is down.
    state: Mutex<Result<Running, LinkError>>,
}

struct Running {
    device: Device,
    in_flight: Window,
    spare: Vec<Buffer>,
    backlog: VecDeque<Incoming>,
    health: BusHealth,
    went_off: bool,
    garbled: u64,
    echo_check: Timer,
    next_check: canopen_core::Instant,
    writer: Option<Waker>,
}

impl Running {
    fn has_room(&self) -> bool {
        !self.in_flight.is_full() && !self.spare.is_empty()
    }

    /// Takes in the transfers that have finished.
    fn pump(&mut self, cx: &mut Context<'_>, info: &LinkInfo) -> Result<(), LinkError> {
        // Once the change of health is handed up. Reopening is what restarts the controller.
        if self.went_off && self.backlog.is_empty() {
            return Err(LinkError::BusOff { link: info.name.clone() });
        }
        let mut drained = false;
        for _ in self.backlog.len()..BACKLOG {
            let Poll::Ready(read) = self.device.reads.poll_next_complete(cx) else {
                drained = true;
                break;
            };
            read.status.map_err(|error| failure(info, error))?;
            self.handle(&read.buffer, info);
            self.device.reads.submit(read.buffer);
        }
        while self.device.writes.pending() > 0
            && let Poll::Ready(write) = self.device.writes.poll_next_complete(cx)
        {
            write.status.map_err(|error| failure(info, error))?;
            self.spare.push(write.buffer);
        }
        if self.has_room()
            && let Some(writer) = self.writer.take()
        {
            writer.wake();
        }
        if !drained {
            // The echo may be among the rest.
            cx.waker().wake_by_ref();
            return Ok(());
        }
        self.check_echoes(cx, info)
    }

    /// Looks at fixed times, since a frame can be sent from a thread that has no timer.
    fn check_echoes(&mut self, cx: &mut Context<'_>, info: &LinkInfo) -> Result<(), LinkError> {
        while self.echo_check.poll_until(cx, self.next_check).is_ready() {
            let now = info.clock.now();
            if self.in_flight.oldest().is_some_and(|sent| sent + ECHO_PATIENCE <= now) {
                let advice = "the adapter could not send a frame; check that a device is powered, \
                    and the bit rate, the wiring and the termination";
                let error = Arc::new(io::Error::new(io::ErrorKind::TimedOut, advice));
                return Err(LinkError::Io { link: info.name.clone(), error });
            }
            self.next_check = now + ECHO_CHECK;
        }
        Ok(())
    }

    fn handle(&mut self, bytes: &[u8], info: &LinkInfo) {
        let Some(message) = Message::decode(bytes) else {
            if !bytes.is_empty() {
                self.garbled += 1;
                self.backlog.push_back(Incoming::Notice(Notice::Garbled { total: self.garbled }));
            }
            return;
        };
        if message.channel != self.device.channel {
            return;
        }
        if message.overflow {
            self.backlog.push_back(Incoming::Notice(Notice::Overrun));
        }
        match message.content {
            Content::Received(frame) => {
                self.backlog.push_back(Incoming::Frame(frame, info.clock.now()));
            }
            Content::Echo(echo_id) => self.in_flight.echoed(echo_id),
            Content::Error { can_id, data } => self.handle_error(can_id, data),
            Content::Fd => {}
        }
    }

    fn handle_error(&mut self, can_id: u32, data: [u8; 8]) {
        let before = self.health;
        self.health.update(can_id, &data);
        self.went_off |= self.health.state == BusState::Off;
        if self.health != before {
            self.backlog.push_back(Incoming::Health(self.health));
        }
    }
}

fn failure(info: &LinkInfo, error: TransferError) -> LinkError {
    let link = info.name.clone();
    match error {
        // Transfers fail on the wire before the hub reports that the plug is out.
        TransferError::Disconnected | TransferError::Fault => LinkError::Disconnected { link },
        _ => LinkError::Io { link, error: Arc::new(io::Error::other(error)) },
    }
}

impl GsUsb {
    fn state(&self) -> MutexGuard<'_, Result<Running, LinkError>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Pumps, and then asks `ready`. A failure stops the channel, and with it the waiting frames.
    fn poll<T>(
        &self,
        cx: &mut Context<'_>,
        ready: impl FnOnce(&mut Running, &Waker) -> Option<T>,
    ) -> Poll<Result<T, LinkError>> {
        let mut state = self.state();
        let running = state.as_mut().map_err(|error| error.clone())?;
        if let Err(error) = running.pump(cx, &self.info) {
            let failed = std::mem::replace(&mut *state, Err(error.clone()));
            // Stopping waits for the adapter, which a sender must not.
            drop(state);
            drop(failed);
            return Poll::Ready(Err(error));
        }
        ready(running, cx.waker()).map_or(Poll::Pending, |value| Poll::Ready(Ok(value)))
    }
}

impl fmt::Debug for GsUsb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GsUsb").field("info", &self.info).finish_non_exhaustive()
    }
}

#[async_trait]
impl Transport for GsUsb {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let mut state = self.state();
        let running = state.as_mut().map_err(|error| error.clone())?;
        let Some(mut buffer) = running.spare.pop() else { return Ok(Sent::Busy) };
        let Some(echo_id) = running.in_flight.take(self.info.clock.now()) else {
            running.spare.push(buffer);
            return Ok(Sent::Busy);
        };
        buffer.clear();
        buffer.extend_from_slice(&gs_usb::encode(frame, running.device.channel, echo_id));
        buffer.extend_fill(running.device.needs_padding.into(), 0);
        running.device.writes.submit(buffer);
        Ok(Sent::Accepted)
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.poll(cx, |running, waker| {
            if !running.backlog.is_empty() {
                // Pumping took what would have woken the receiver.
                waker.wake_by_ref();
            }
            running.writer = (!running.has_room()).then(|| waker.clone());
            running.has_room().then_some(())
        })
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let waiting = self.state().as_mut().ok().and_then(|running| running.backlog.pop_front());
        match waiting {
            Some(incoming) => Poll::Ready(Ok(incoming)),
            None => self.poll(cx, |running, _| running.backlog.pop_front()),
        }
    }

    async fn close(&self, patience: Duration) {
        let echoed = poll_fn(|cx| {
            self.poll(cx, |running, _| {
                running.backlog.clear();
                running.in_flight.oldest().is_none().then_some(())
            })
        });
        self.info.clock.timeout(patience, echoed).await;
        let closed = Err(LinkError::Disconnected { link: self.info.name.clone() });
        let running = std::mem::replace(&mut *self.state(), closed);
        let _ = tokio::task::spawn_blocking(|| drop(running)).await;
    }
}
