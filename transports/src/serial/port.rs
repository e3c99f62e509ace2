//! The seam between a serial link and the port that carries its bytes.

use std::{
    fmt::Debug,
    io,
    task::{Context, Poll},
};

use async_trait::async_trait;

/// A stream of bytes to an adapter: a port of the system, or a simulated one.
///
/// An error of the kind [`BrokenPipe`](io::ErrorKind::BrokenPipe) means that the adapter is gone.
#[async_trait]
pub trait SerialPort: Debug + Send + 'static {
    /// How many bytes the port took: none if it is full. It neither blocks nor needs a runtime.
    fn try_write(&mut self, bytes: &[u8]) -> io::Result<usize>;

    /// Reads what has come.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>>;

    /// Turns the DTR line on, if the port has one. Some firmware sends nothing until then.
    fn raise_dtr(&mut self) {}

    /// Waits until the port has sent what it took.
    async fn drain(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Forgets what the port has not sent yet, and ends an abandoned [`drain`](Self::drain).
    fn discard_output(&mut self) {}
}
