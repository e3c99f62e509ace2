//! candleLight and its kin, from user space.

mod device;
mod find;
mod system;
#[cfg(test)]
mod tests;
mod usb;

use std::{
    collections::VecDeque,
    fmt,
    future::poll_fn,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker, ready},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::{Frame, Instant, WireBits};
use device::{Device, Settings};
pub(crate) use find::gs_usb_adapters;
use nusb::transfer::TransferError;
use system::SystemUsb;
use usb::Usb;

use crate::{
    bus::Bus,
    clock::{Clock, Timer},
    codec::gs_usb::{self, Content, Message, Window},
    error::LinkError,
    health::{BusHealth, BusState, tells_of_overrun},
    transport::{Incoming, LinkInfo, LinkKind, Notice, Sent, Transport},
};

/// An adapter repeats a frame until it is acknowledged. Past this age it must not go out at all.
const ECHO_PATIENCE: Duration = Duration::from_secs(2);
const ECHO_CHECK: Duration = Duration::from_millis(250);
const BACKLOG: usize = 256;
/// candleLight echoes a frame as soon as it is in one of the controller's mailboxes.
const MAILBOXES: u32 = 3;
/// How long after their time on the wire echoed frames are taken to have left.
const CLOSING_MARGIN: Duration = Duration::from_millis(10);
/// About the longest that a frame and its echo take over USB.
const ROUND_TRIP: Duration = Duration::from_millis(1);

pub(crate) async fn open(
    bus: &Bus,
    bitrate: u32,
    channel: u8,
) -> Result<Box<dyn Transport>, LinkError> {
    let settings = Settings { bitrate, channel, listen_only: bus.listen_only() };
    let (serial, name) = (bus.target().to_owned(), format!("gs_usb:{}", bus.target()));
    let unavailable = |link: &str, reason| LinkError::Unavailable { link: link.into(), reason };
    let link = name.clone();
    let started = tokio::task::spawn_blocking(move || {
        let usb = SystemUsb::open(&serial, channel).map_err(|why| unavailable(&link, why))?;
        Device::start(usb, settings, &link)
    });
    let device = started.await.map_err(|error| unavailable(&name, error.to_string()))??;
    Ok(Box::new(GsUsb::new(device, name, bitrate, Clock::real())))
}

struct GsUsb<U: Usb> {
    info: LinkInfo,
    /// The error is why the link is down.
    state: Mutex<Result<Running<U>, LinkError>>,
}

struct Running<U: Usb> {
    device: Device<U>,
    in_flight: Window,
    /// How many frames may await their echo: no more than keeps the wire busy.
    window: usize,
    bit_time: Duration,
    /// When the frames that were echoed will have left the controller.
    empty_at: Instant,
    backlog: VecDeque<Incoming>,
    health: BusHealth,
    unacknowledged_since: Option<Instant>,
    went_off: bool,
    garbled: u64,
    echo_check: Timer,
    next_check: Instant,
    writer: Option<Waker>,
}

impl<U: Usb> Running<U> {
    fn has_room(&self) -> bool {
        self.in_flight.count() < self.window && self.device.usb.has_buffer()
    }

    /// Takes in the transfers that have finished.
    fn pump(&mut self, cx: &mut Context<'_>, info: &LinkInfo) -> Result<(), LinkError> {
        // Once the change of health is handed up. Reopening is what restarts the controller.
        if self.went_off && self.backlog.is_empty() {
            return Err(LinkError::BusOff { link: info.name.clone() });
        }
        let mut drained = false;
        for _ in self.backlog.len()..BACKLOG {
            let decode = |bytes: &[u8]| (!bytes.is_empty()).then(|| Message::decode(bytes));
            let Poll::Ready(read) = self.device.usb.poll_read(cx, decode) else {
                drained = true;
                break;
            };
            if let Some(message) = read.map_err(|error| failure(info, error))? {
                self.handle(message, info.clock.now());
            }
        }
        self.device.usb.reclaim(cx).map_err(|error| failure(info, error))?;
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
            let mut waits = self.in_flight.oldest().into_iter().chain(self.unacknowledged_since);
            if waits.any(|since| since + ECHO_PATIENCE <= now) {
                let advice = "the adapter could not send a frame; check that a device is powered, \
                    and the bit rate, the wiring and the termination";
                let error = Arc::new(io::Error::new(io::ErrorKind::TimedOut, advice));
                return Err(LinkError::Io { link: info.name.clone(), error });
            }
            self.next_check = now + ECHO_CHECK;
        }
        Ok(())
    }

    /// `None` is a transfer that could not be decoded.
    fn handle(&mut self, message: Option<Message>, now: Instant) {
        let Some(message) = message else {
            self.garbled += 1;
            return self
                .backlog
                .push_back(Incoming::Notice(Notice::Garbled { total: self.garbled }));
        };
        if message.channel != self.device.channel {
            return;
        }
        if message.overflow {
            self.backlog.push_back(Incoming::Notice(Notice::Overrun));
        }
        match message.content {
            Content::Received(frame) => {
                if now < self.empty_at {
                    self.empty_at += self.bit_time * WireBits::frame(frame.id(), frame.dlc()).get();
                }
                // A node that can be heard acknowledges too.
                (self.health.unacknowledged, self.unacknowledged_since) = (false, None);
                self.backlog.push_back(Incoming::Frame(frame, now));
            }
            Content::Echo(echo_id) => {
                self.in_flight.echoed(echo_id);
                self.empty_at =
                    now + self.bit_time * MAILBOXES * WireBits::SDO.get() + CLOSING_MARGIN;
                // A mailbox has come free, so the wait is now for a later frame, if for any.
                self.unacknowledged_since = self.unacknowledged_since.map(|_| now);
            }
            Content::Error { can_id, data } => self.handle_error(can_id, data, now),
            Content::Fd => {}
        }
    }

    fn handle_error(&mut self, can_id: u32, data: [u8; 8], now: Instant) {
        if tells_of_overrun(can_id, &data) {
            self.backlog.push_back(Incoming::Notice(Notice::Overrun));
        }
        let before = self.health;
        self.health.update(can_id, &data);
        self.unacknowledged_since =
            self.health.unacknowledged.then(|| self.unacknowledged_since.unwrap_or(now));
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

impl<U: Usb> GsUsb<U> {
    fn new(device: Device<U>, name: String, bitrate: u32, clock: Clock) -> Self {
        let bit_time = Duration::from_secs(1) / bitrate.max(1);
        let per_round_trip = ROUND_TRIP.div_duration_f32(bit_time * WireBits::SDO.get());
        let running = Running {
            device,
            in_flight: Window::default(),
            window: (per_round_trip.ceil() as usize + 1).min(Window::SIZE),
            bit_time,
            empty_at: Instant::ZERO,
            backlog: VecDeque::with_capacity(BACKLOG + 2),
            health: BusHealth::default(),
            unacknowledged_since: None,
            went_off: false,
            garbled: 0,
            echo_check: clock.timer(),
            next_check: clock.now(),
            writer: None,
        };
        let info = LinkInfo::new(name, LinkKind::Can, clock).with_bitrate(bitrate);
        Self { info, state: Mutex::new(Ok(running)) }
    }

    fn state(&self) -> MutexGuard<'_, Result<Running<U>, LinkError>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Pumps, and then asks `ready`. A failure stops the channel, and with it the waiting frames.
    fn poll<T>(
        &self,
        cx: &mut Context<'_>,
        ready: impl FnOnce(&mut Running<U>, &Waker) -> Option<T>,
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

impl<U: Usb> fmt::Debug for GsUsb<U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GsUsb").field("info", &self.info).finish_non_exhaustive()
    }
}

#[async_trait]
impl<U: Usb> Transport for GsUsb<U> {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let mut state = self.state();
        let running = state.as_mut().map_err(|error| error.clone())?;
        let echo_id = running.has_room().then(|| running.in_flight.take(self.info.clock.now()));
        let Some(echo_id) = echo_id.flatten() else { return Ok(Sent::Busy) };
        let Device { usb, channel, needs_padding } = &mut running.device;
        usb.submit(&gs_usb::encode(frame, *channel, echo_id), (*needs_padding).into());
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
        let mut timer = self.info.clock.timer();
        let sent = poll_fn(|cx| {
            let echoed = self.poll(cx, |running, _| {
                running.backlog.clear();
                running.in_flight.oldest().is_none().then_some(running.empty_at)
            });
            ready!(echoed).map_or(Poll::Ready(()), |empty_at| timer.poll_until(cx, empty_at))
        });
        self.info.clock.timeout(patience, sent).await;
        let closed = Err(LinkError::Disconnected { link: self.info.name.clone() });
        let running = std::mem::replace(&mut *self.state(), closed);
        let _ = tokio::task::spawn_blocking(|| drop(running)).await;
    }
}
