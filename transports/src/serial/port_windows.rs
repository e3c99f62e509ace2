//! A serial port on Windows, where the system itself keeps a second opener out.

use std::{
    future::poll_fn,
    io::{self, ErrorKind},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker, ready},
};

use async_trait::async_trait;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::{port::SerialPort, present::ports_present};
use crate::error::LinkError;

#[derive(Debug)]
pub(crate) struct Port(serial2_tokio::SerialPort);

impl Port {
    /// Sets the port to 8N1 at `baud`, and discards stale input.
    pub(crate) fn open(path: &str, baud: u32) -> Result<Self, LinkError> {
        let opened = serial2_tokio::SerialPort::open(path, baud)
            .and_then(|port| port.discard_input_buffer().map(|()| Self(port)));
        let link = path.to_owned();
        opened.map_err(|error| match error.kind() {
            ErrorKind::NotFound => LinkError::NoSuchPort { link, present: ports_present() },
            ErrorKind::PermissionDenied => LinkError::PortInUse { link },
            _ => LinkError::Io { link, error: Arc::new(error) },
        })
    }

    /// A port whose device is gone denies access.
    fn explain(error: io::Error) -> io::Error {
        match error.kind() {
            ErrorKind::PermissionDenied => ErrorKind::BrokenPipe.into(),
            _ => error,
        }
    }

    #[cfg(feature = "tunnel")]
    pub(super) fn switch_rs485(&self, _: bool) -> io::Result<()> {
        Err(io::Error::other("only Linux can"))
    }
}

#[async_trait]
impl SerialPort for Port {
    /// How many bytes the port took: none while its last write is under way.
    fn try_write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match Pin::new(&mut self.0).poll_write(&mut Context::from_waker(Waker::noop()), bytes) {
            Poll::Ready(result) => result.map_err(Self::explain),
            Poll::Pending => Ok(0),
        }
    }

    /// Reads what has come, which is nothing when the system's own timeout ends the read.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(buffer);
        ready!(Pin::new(&mut self.0).poll_read(cx, &mut buffer)).map_err(Self::explain)?;
        Poll::Ready(Ok(buffer.filled().len()))
    }

    /// Opening a port here turns the line off.
    fn raise_dtr(&mut self) {
        let _ = self.0.set_dtr(true);
    }

    /// Waits for the last write to end, which an empty write has to do before it starts.
    async fn drain(&mut self) -> io::Result<()> {
        poll_fn(|cx| Pin::new(&mut self.0).poll_write(cx, &[])).await.map(drop)
    }

    fn discard_output(&mut self) {
        let _ = self.0.discard_output_buffer();
    }
}
