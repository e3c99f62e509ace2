//! A serial port on Windows, where the system itself keeps a second opener out.

use std::{
    future::poll_fn,
    io::{self, ErrorKind},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker, ready},
};

use serial2_tokio::SerialPort;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::present::ports_present;
use crate::error::LinkError;

#[derive(Debug)]
pub(super) struct Port(SerialPort);

impl Port {
    /// Sets the port to 8N1 at `baud`, and discards stale input.
    pub(super) fn open(path: &str, baud: u32) -> Result<Self, LinkError> {
        let opened = SerialPort::open(path, baud)
            .and_then(|port| port.discard_input_buffer().map(|()| Self(port)));
        let link = path.to_owned();
        opened.map_err(|error| match error.kind() {
            ErrorKind::NotFound => LinkError::NoSuchPort { link, present: ports_present() },
            ErrorKind::PermissionDenied => LinkError::PortInUse { link },
            _ => LinkError::Io { link, error: Arc::new(error) },
        })
    }

    /// Whether `error` means that no device is behind the port.
    pub(super) fn is_gone(error: &io::Error) -> bool {
        error.kind() == ErrorKind::PermissionDenied
    }

    /// How many bytes the port took: none while its last write is under way.
    pub(super) fn try_write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match Pin::new(&mut self.0).poll_write(&mut Context::from_waker(Waker::noop()), bytes) {
            Poll::Ready(result) => result,
            Poll::Pending => Ok(0),
        }
    }

    /// Reads what has come, which is nothing when the system's own timeout ends the read.
    pub(super) fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(buffer);
        ready!(Pin::new(&mut self.0).poll_read(cx, &mut buffer))?;
        Poll::Ready(Ok(buffer.filled().len()))
    }

    /// Waits for the last write to end, which an empty write has to do before it starts.
    pub(super) async fn drain(&mut self) -> io::Result<()> {
        poll_fn(|cx| Pin::new(&mut self.0).poll_write(cx, &[])).await.map(drop)
    }

    pub(super) fn discard_output(&self) {
        let _ = self.0.discard_output_buffer();
    }
}
