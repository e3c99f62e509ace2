//! A [`Transport`] over a serial port, for any [`Protocol`].

use std::{
    future::poll_fn,
    io,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker, ready},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::{Frame, Instant};

use super::{
    port::Port,
    protocol::{Decoded, Protocol},
};
use crate::{
    clock::Timer,
    error::LinkError,
    retry::Retry,
    transport::{Incoming, LinkInfo, Notice, Sent, Transport},
};

const READ_SIZE: usize = 1024;
/// More than the longest frame and a farewell, so that sending never allocates.
const UNSENT_CAPACITY: usize = 64;
const STATUS_PERIOD: Duration = Duration::from_millis(500);
const GREETING_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct SerialLink<P: Protocol> {
    info: LinkInfo,
    /// `None` once closed. The lock is held across no call that blocks.
    line: Mutex<Option<Line<P>>>,
    retry: Mutex<Retry>,
}

#[derive(Debug)]
struct Line<P> {
    port: Port,
    protocol: P,
    /// The end of a frame that the port took only in part.
    unsent: Vec<u8>,
    unsent_retry: Retry,
    /// The task that polls the link, which has to finish `unsent`.
    receiver: Waker,
    input: [u8; READ_SIZE],
    undecoded: Range<usize>,
    read_at: Instant,
    garbled: u64,
    status_timer: Timer,
    status_due: Instant,
}

impl<P: Protocol> SerialLink<P> {
    /// Opens the port that `info` names, and sends `greeting`.
    pub(super) async fn open(
        info: LinkInfo,
        baud: u32,
        protocol: P,
        greeting: &[u8],
    ) -> Result<Self, LinkError> {
        let clock = info.clock;
        let mut line = Line {
            port: Port::open(&info.name, baud)?,
            protocol,
            unsent: Vec::with_capacity(UNSENT_CAPACITY),
            unsent_retry: Retry::new(clock),
            receiver: Waker::noop().clone(),
            input: [0; READ_SIZE],
            undecoded: 0..0,
            read_at: Instant::ZERO,
            garbled: 0,
            status_timer: clock.timer(),
            status_due: clock.now() + STATUS_PERIOD,
        };
        line.unsent.extend_from_slice(greeting);
        let greeted = clock.timeout(GREETING_PATIENCE, poll_fn(|cx| line.poll_flush(cx))).await;
        greeted
            .unwrap_or_else(|| Err(io::Error::other("the port takes no data; plug it in again")))
            .map_err(|error| failure(&info, error))?;
        Ok(Self { info, line: Mutex::new(Some(line)), retry: Mutex::new(Retry::new(clock)) })
    }

    fn lock(&self) -> MutexGuard<'_, Option<Line<P>>> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn closed(&self) -> LinkError {
        failure(&self.info, io::ErrorKind::BrokenPipe.into())
    }
}

impl<P: Protocol> Line<P> {
    /// Offers the port what is unsent; `true` if nothing is left.
    fn flush(&mut self) -> io::Result<bool> {
        if !self.unsent.is_empty() {
            let written = self.port.try_write(&self.unsent)?;
            self.unsent.drain(..written);
        }
        Ok(self.unsent.is_empty())
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.flush()? {
            ready!(self.unsent_retry.poll(cx));
        }
        Poll::Ready(Ok(()))
    }

    fn try_send(&mut self, bytes: &[u8]) -> io::Result<Sent> {
        let written = if self.flush()? { self.port.try_write(bytes)? } else { 0 };
        if written == 0 {
            return Ok(Sent::Busy);
        }
        if written < bytes.len() {
            self.unsent.extend_from_slice(&bytes[written..]);
            self.receiver.wake_by_ref();
        }
        Ok(Sent::Accepted)
    }

    fn decode(&mut self) -> Option<Incoming> {
        let held = self.protocol.decode_held();
        let decoded =
            held.or_else(|| self.undecoded.find_map(|at| self.protocol.decode(self.input[at])))?;
        Some(match decoded {
            Decoded::Frame(frame) => Incoming::Frame(frame, self.read_at),
            #[cfg(feature = "slcan")]
            Decoded::Rejected => Incoming::Notice(Notice::Rejected),
            #[cfg(feature = "slcan")]
            Decoded::Health(health) => Incoming::Health(health),
            Decoded::Garbled => {
                self.garbled += 1;
                Incoming::Notice(Notice::Garbled { total: self.garbled })
            }
        })
    }

    fn poll_receive(
        &mut self,
        cx: &mut Context<'_>,
        info: &LinkInfo,
    ) -> Poll<io::Result<Incoming>> {
        self.receiver.clone_from(cx.waker());
        if let Some(notice) = self.protocol.take_notice() {
            return Poll::Ready(Ok(Incoming::Notice(notice)));
        }
        while let Some(request) = self.protocol.status_request()
            && self.status_timer.poll_until(cx, self.status_due).is_ready()
        {
            self.status_due = info.clock.now() + STATUS_PERIOD;
            // A full port has more pressing things to send.
            let _ = self.try_send(request)?;
        }
        // A full port must not hold up what comes in.
        let _ = self.poll_flush(cx)?;
        loop {
            if let Some(incoming) = self.decode() {
                return Poll::Ready(Ok(incoming));
            }
            let count = ready!(self.port.poll_read(cx, &mut self.input))?;
            self.undecoded = 0..count;
            self.read_at = info.clock.now();
        }
    }
}

#[async_trait]
impl<P: Protocol> Transport for SerialLink<P> {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let packet = P::encode(frame).ok_or_else(|| LinkError::UnsupportedFrame {
            link: self.info.name.clone(),
            frame: *frame,
        })?;
        let mut line = self.lock();
        let line = line.as_mut().ok_or_else(|| self.closed())?;
        line.try_send(&packet).map_err(|error| failure(&self.info, error))
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.retry.lock().unwrap_or_else(PoisonError::into_inner).poll(cx).map(Ok)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let mut line = self.lock();
        let line = line.as_mut().ok_or_else(|| self.closed())?;
        line.poll_receive(cx, &self.info).map_err(|error| failure(&self.info, error))
    }

    async fn close(&self, patience: Duration) {
        let Some(mut line) = self.lock().take() else { return };
        line.receiver.wake_by_ref();
        line.unsent.extend_from_slice(P::FAREWELL);
        let drain = async {
            poll_fn(|cx| line.poll_flush(cx)).await?;
            line.port.drain().await
        };
        if self.info.clock.timeout(patience, drain).await.is_none() {
            // Otherwise the system would hold up the closing of the port, and send it all late.
            line.port.discard_output();
        }
    }
}

impl<P: Protocol> Drop for SerialLink<P> {
    fn drop(&mut self) {
        if let Some(mut line) = self.lock().take() {
            line.unsent.extend_from_slice(P::FAREWELL);
            // Nobody is left to hear of a failure.
            let _ = line.flush();
        }
    }
}

fn failure(info: &LinkInfo, error: io::Error) -> LinkError {
    let link = info.name.clone();
    if error.kind() == io::ErrorKind::BrokenPipe || Port::is_gone(&error) {
        LinkError::Disconnected { link }
    } else {
        LinkError::Io { link, error: Arc::new(error) }
    }
}
