//! A [`Transport`] over a serial port, for any [`Protocol`].

use std::{
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll},
    thread,
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::Frame;

use super::{
    line::{Line, PURGE_PAUSE},
    protocol::Protocol,
};
use crate::{
    error::LinkError,
    transport::{Incoming, LinkInfo, Sent, Transport},
};

/// How long a link that is dropped without being closed may block, to let its frames leave.
const DROP_PATIENCE: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct SerialLink<P: Protocol> {
    info: LinkInfo,
    /// `None` once closed. The lock is held across no call that blocks.
    line: Mutex<Option<Line<P>>>,
}

impl<P: Protocol> SerialLink<P> {
    pub(super) fn boxed(info: LinkInfo, line: Line<P>) -> Box<dyn Transport> {
        Box::new(Self { info, line: Mutex::new(Some(line)) })
    }

    fn lock(&self) -> MutexGuard<'_, Option<Line<P>>> {
        self.line.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn closed(&self) -> LinkError {
        failure(&self.info, io::ErrorKind::BrokenPipe.into())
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
        line.try_send(frame, &packet).map_err(|error| failure(&self.info, error))
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.lock().as_mut().ok_or_else(|| self.closed())?.poll_writable(cx).map(Ok)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let mut line = self.lock();
        let line = line.as_mut().ok_or_else(|| self.closed())?;
        line.poll_receive(cx).map_err(|error| failure(&self.info, error))
    }

    async fn close(&self, patience: Duration) {
        let Some(mut line) = self.lock().take() else { return };
        line.receiver.wake_by_ref();
        let (clock, start) = (self.info.clock, self.info.clock.now());
        if !patience.is_zero() {
            // The rest of the time is for the farewell.
            clock.timeout(patience / 4 * 3, line.let_frames_leave()).await;
        }
        let leave = async {
            line.write_all(line.protocol.farewell()).await?;
            for purge in line.purges() {
                clock.sleep(PURGE_PAUSE).await;
                line.write_all(purge).await?;
            }
            line.port.drain().await
        };
        if clock.timeout(patience.saturating_sub(clock.now() - start), leave).await.is_none() {
            // Otherwise the system would hold up the closing of the port, and send it all late.
            line.port.discard_output();
        }
    }
}

impl<P: Protocol> Drop for SerialLink<P> {
    fn drop(&mut self) {
        let Some(mut line) = self.lock().take() else { return };
        let clock = self.info.clock;
        let wait = line.safe_to_close_at().map_or(Duration::ZERO, |safe| safe - clock.now());
        let farewell = (wait.min(DROP_PATIENCE), line.protocol.farewell());
        let purges = line.purges().map(|purge| (PURGE_PAUSE, purge));
        for (pause, bytes) in [farewell].into_iter().chain(purges) {
            if !clock.is_simulated() {
                thread::sleep(pause);
            }
            line.unsent.extend_from_slice(bytes);
            // Nobody is left to hear of a failure.
            let _ = line.flush();
        }
    }
}

pub(super) fn failure(info: &LinkInfo, error: io::Error) -> LinkError {
    let link = info.name.clone();
    match error.kind() {
        io::ErrorKind::BrokenPipe => LinkError::Disconnected { link },
        _ => LinkError::Io { link, error: Arc::new(error) },
    }
}
