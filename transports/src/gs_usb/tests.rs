//! The link in front of a model of candleLight's firmware, in virtual time.

use std::{
    collections::VecDeque,
    future::poll_fn,
    sync::{Arc, Mutex, MutexGuard},
    task::{Context, Poll, ready},
    time::Duration,
};

use canopen_core::{CanId, Frame, Instant};
use nusb::transfer::TransferError;

use super::{
    GsUsb,
    device::{Device, Settings},
    usb::{Request, Usb},
};
use crate::{
    clock::{Clock, Timer},
    error::LinkError,
    transport::{Incoming, Notice, Sent, Transport},
};

const STEP: Duration = Duration::from_micros(100);
const USB_LATENCY: Duration = Duration::from_micros(400);
const PATIENCE: Duration = Duration::from_millis(500);
const LISTEN_ONLY: u8 = 1;
const LOOP_BACK: u8 = 2;

/// Release 2.0. It echoes a frame when a mailbox takes it, reports each missed acknowledgement,
/// keeps its queue over a stop, and empties its mailboxes at a start.
#[derive(Default)]
struct Firmware {
    features: u8,
    frame_time: Duration,
    /// The flags that it was started with.
    mode: Option<u8>,
    now: Instant,
    queue: VecDeque<(Instant, Vec<u8>)>,
    mailboxes: VecDeque<Vec<u8>>,
    sending_until: Option<Instant>,
    to_host: VecDeque<(Instant, Vec<u8>)>,
    /// So many of the next tries find no acknowledgement.
    misses: u32,
    errors: u8,
    /// The first data byte of each frame that has reached the wire.
    wire: Vec<u8>,
}

impl Firmware {
    fn report(&mut self, classes: u32, controller: u8) {
        let data = [0, controller, 0, 0, 0, 0, self.errors, 0];
        let id = (0x2000_0004 | classes).to_le_bytes();
        self.to_host.push_back((self.now, [&[0xFF; 4], &id, &[8, 0, 0, 0], &data[..]].concat()));
    }

    fn advance(&mut self, until: Instant) {
        while self.now < until {
            self.now += Duration::from_micros(10);
            while self.mailboxes.len() < 3 && self.queue.front().is_some_and(|it| it.0 <= self.now)
            {
                let (_, frame) = self.queue.pop_front().unwrap();
                self.to_host.push_back((self.now + USB_LATENCY, frame.clone()));
                self.mailboxes.push_back(frame);
            }
            let Some(mode) = self.mode.filter(|&mode| mode != LISTEN_ONLY) else { continue };
            if self.sending_until.take_if(|end| *end <= self.now).is_some() {
                self.finish_try(mode);
            }
            if !self.mailboxes.is_empty() {
                self.sending_until.get_or_insert(self.now + self.frame_time);
            }
        }
    }

    fn finish_try(&mut self, mode: u8) {
        if self.misses > 0 && mode & LOOP_BACK == 0 {
            (self.misses, self.errors) = (self.misses - 1, (self.errors + 8).min(128));
            return self.report(0x20, if self.errors == 128 { 0x30 } else { 0 });
        }
        let frame = self.mailboxes.pop_front().unwrap();
        self.wire.extend((mode & LISTEN_ONLY == 0).then_some(frame[12]));
    }
}

#[derive(Clone)]
struct CandleLight {
    firmware: Arc<Mutex<Firmware>>,
    clock: Clock,
    bitrate: u32,
    timer: Arc<Mutex<Timer>>,
}

impl CandleLight {
    fn new(bitrate: u32, features: u8) -> Self {
        let (clock, frame_time) = (Clock::simulated(), Duration::from_secs(120) / bitrate);
        let firmware =
            Arc::new(Mutex::new(Firmware { features, frame_time, ..Default::default() }));
        Self { firmware, clock, bitrate, timer: Arc::new(Mutex::new(clock.timer())) }
    }

    fn firmware(&self) -> MutexGuard<'_, Firmware> {
        let mut firmware = self.firmware.lock().unwrap();
        firmware.advance(self.clock.now());
        firmware
    }

    async fn open(&self, listen_only: bool) -> Result<GsUsb<Self>, LinkError> {
        let settings = Settings { bitrate: self.bitrate, channel: 0, listen_only };
        let device = Device::start(self.clone(), settings, "gs_usb:")?;
        // Starting blocks, so the firmware's time is ahead.
        let started = self.firmware().now;
        self.clock.sleep_until(started).await;
        Ok(GsUsb::new(device, "gs_usb:".into(), self.bitrate, self.clock))
    }
}

impl Usb for CandleLight {
    fn read(&mut self, what: Request, _: u8, length: u16) -> Result<Vec<u8>, String> {
        let limits = [self.firmware().features.into(), 48_000_000, 1, 16, 1, 8, 4, 1, 1024, 1];
        Ok(match what {
            Request::BitTimingLimits => limits.map(u32::to_le_bytes).concat(),
            _ => vec![0; length.into()],
        })
    }

    fn write(&mut self, what: Request, _: u8, data: &[u8]) -> Result<(), String> {
        let mut firmware = self.firmware();
        if let Request::Mode = what {
            (firmware.mode, firmware.sending_until) = ((data[0] == 1).then_some(data[4]), None);
            if firmware.mode.is_some() {
                (firmware.mailboxes, firmware.errors) = Default::default();
            }
        }
        Ok(())
    }

    fn discard_input(&mut self) {
        let mut firmware = self.firmware();
        let silent = firmware.now + Duration::from_millis(20);
        firmware.advance(silent);
        firmware.to_host.clear();
    }

    fn poll_read<T>(
        &mut self,
        cx: &mut Context<'_>,
        handle: impl FnOnce(&[u8]) -> T,
    ) -> Poll<Result<T, TransferError>> {
        loop {
            let (mut firmware, now) = (self.firmware(), self.clock.now());
            if firmware.to_host.front().is_some_and(|it| it.0 <= now) {
                return Poll::Ready(Ok(handle(&firmware.to_host.pop_front().unwrap().1)));
            }
            ready!(self.timer.lock().unwrap().poll_until(cx, now + STEP));
        }
    }

    fn reclaim(&mut self, _: &mut Context<'_>) -> Result<(), TransferError> {
        Ok(())
    }

    fn has_buffer(&self) -> bool {
        true
    }

    fn submit(&mut self, bytes: &[u8], _: usize) {
        self.firmware().queue.push_back((self.clock.now() + USB_LATENCY, bytes.to_vec()));
    }

    fn cancel_writes(&mut self) {}
}

/// Sends frames numbered from 0, until `count` are taken or the link fails.
async fn send(link: &dyn Transport, count: u8) -> Result<(), LinkError> {
    for number in 0..count {
        let frame = Frame::from_array(CanId::standard(0x201).unwrap(), [number; 8]);
        while link.try_send(&frame)? == Sent::Busy {
            let room = poll_fn(|cx| {
                while let Poll::Ready(Ok(_)) = link.poll_receive(cx) {}
                link.poll_writable(cx)
            });
            room.await?;
        }
    }
    Ok(())
}

async fn receive(link: &dyn Transport) -> Result<Incoming, LinkError> {
    poll_fn(|cx| link.poll_receive(cx)).await
}

#[tokio::test(start_paused = true)]
async fn frames_that_are_echoed_but_not_yet_sent_leave_before_the_stop() {
    let adapter = CandleLight::new(10_000, 3);
    let link = adapter.open(false).await.unwrap();
    send(&link, 5).await.unwrap();
    link.close(PATIENCE).await;
    assert_eq!(adapter.firmware().wire, [0, 1, 2, 3, 4]);
}

#[tokio::test(start_paused = true)]
async fn a_small_window_still_fills_the_wire() {
    for bitrate in [125_000, 250_000, 500_000, 1_000_000] {
        let adapter = CandleLight::new(bitrate, 3);
        let link = adapter.open(false).await.unwrap();
        let start = adapter.clock.now();
        send(&link, 254).await.unwrap();
        let firmware = adapter.firmware();
        let busy = firmware.frame_time * firmware.wire.len() as u32;
        assert!(busy.div_duration_f64(adapter.clock.now() - start) > 0.95, "{bitrate}");
    }
}

#[tokio::test(start_paused = true)]
async fn few_frames_wait_for_a_dead_bus_and_none_goes_out_at_the_next_start() {
    // Without loop-back the queue cannot be emptied, which shows that the model keeps it.
    for (features, stale) in [(LISTEN_ONLY | LOOP_BACK, &[][..]), (LISTEN_ONLY, &[3, 4, 5])] {
        let adapter = CandleLight::new(250_000, features);
        let link = adapter.open(false).await.unwrap();
        adapter.firmware().misses = u32::MAX;
        let error = send(&link, 20).await.unwrap_err();
        assert!(error.to_string().contains("could not send"), "{error}");
        adapter.firmware().misses = 0;
        let _link = adapter.open(false).await.unwrap();
        adapter.clock.sleep(PATIENCE).await;
        assert_eq!(adapter.firmware().wire, stale);
    }
}

#[tokio::test(start_paused = true)]
async fn an_echoed_frame_that_nobody_acknowledges_is_not_repeated_for_ever() {
    let adapter = CandleLight::new(250_000, 3);
    let link = adapter.open(false).await.unwrap();
    adapter.firmware().misses = u32::MAX;
    send(&link, 1).await.unwrap();
    let failed = async { while receive(&link).await.is_ok() {} };
    adapter.clock.timeout(Duration::from_secs(3), failed).await.unwrap();
    assert_eq!(adapter.firmware().mode, None);
}

#[tokio::test(start_paused = true)]
async fn a_repaired_miss_is_no_trouble_and_an_overflow_is_a_notice() {
    let adapter = CandleLight::new(250_000, 3);
    let link = adapter.open(false).await.unwrap();
    adapter.firmware().misses = 1;
    send(&link, 1).await.unwrap();
    assert!(matches!(receive(&link).await, Ok(Incoming::Health(it)) if !it.unacknowledged));
    assert!(adapter.clock.timeout(Duration::from_secs(3), receive(&link)).await.is_none());
    assert_eq!(adapter.firmware().wire, [0]);
    adapter.firmware().report(0, 0x01);
    assert_eq!(receive(&link).await.unwrap(), Incoming::Notice(Notice::Overrun));
}

#[tokio::test(start_paused = true)]
async fn an_adapter_that_cannot_listen_is_not_started() {
    let adapter = CandleLight::new(250_000, 0);
    assert!(matches!(adapter.open(true).await, Err(LinkError::NoListenOnly { certain: true, .. })));
    assert_eq!(adapter.firmware().mode, None);
}
