//! A serial port on Unix, read and written with one system call each.

use std::{
    fs::{File, TryLockError},
    io::{self, ErrorKind, IsTerminal, Read, Write},
    os::{fd::OwnedFd, unix::fs::OpenOptionsExt},
    sync::Arc,
    task::{Context, Poll, ready},
};

use async_trait::async_trait;
use serial2::IntoSettings;
use tokio::io::{Interest, unix::AsyncFd};

use super::{port::SerialPort, present::ports_present};
use crate::error::LinkError;

#[derive(Debug)]
pub(crate) struct Port(AsyncFd<File>);

impl Port {
    /// Takes the port for itself, sets it to 8N1 at `baud`, and discards stale input.
    pub(crate) fn open(path: &str, baud: u32) -> Result<Self, LinkError> {
        Self::open_exclusive(path, baud).map_err(|error| {
            let link = path.to_owned();
            match error.kind() {
                ErrorKind::NotFound | ErrorKind::NotADirectory => {
                    LinkError::NoSuchPort { link, present: ports_present() }
                }
                ErrorKind::PermissionDenied => LinkError::PermissionDenied { link },
                ErrorKind::ResourceBusy => LinkError::PortInUse { link },
                _ if Self::is_gone(&error)
                    || matches!(error.raw_os_error(), Some(libc::ENOTTY | libc::EISDIR)) =>
                {
                    LinkError::NotSerialPort { link, present: ports_present() }
                }
                _ => LinkError::Io { link, error: Arc::new(error) },
            }
        })
    }

    fn open_exclusive(path: &str, baud: u32) -> io::Result<Self> {
        let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
        let file = File::options().read(true).write(true).custom_flags(flags).open(path)?;
        if !file.is_terminal() {
            return Err(io::Error::from_raw_os_error(libc::ENOTTY));
        }
        // The lock comes first, so that a refused opener changes nothing. It is flock because
        // TIOCEXCL does not stop root, and stays on a pseudo-terminal after its holder has gone.
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => ErrorKind::ResourceBusy.into(),
            TryLockError::Error(error) => error,
        })?;
        #[allow(deprecated, reason = "sound, as a `File` owns its descriptor")]
        let port = Self(AsyncFd::with_interest(file, Interest::READABLE)?);
        let control = port.control()?;
        let mut settings = control.get_configuration()?;
        // Three wires are enough: wait for no carrier, whatever the last user of the port set.
        settings.as_termios_mut().c_cflag |= libc::CLOCAL | libc::CREAD;
        baud.apply_to_settings(&mut settings)
            .and_then(|()| control.set_configuration(&settings))
            .map_err(|error| io::Error::other(format!("cannot set {baud} baud, 8N1: {error}")))?;
        #[cfg(target_os = "linux")]
        super::port_linux::ask_for_low_latency(port.0.get_ref());
        control.discard_input_buffer()?;
        Ok(port)
    }

    /// A second handle for the terminal calls. serial2's own reads and writes each poll first.
    fn control(&self) -> io::Result<serial2::SerialPort> {
        Ok(OwnedFd::from(self.0.get_ref().try_clone()?).into())
    }

    /// Whether `error` means that no device is behind the port.
    fn is_gone(error: &io::Error) -> bool {
        matches!(error.raw_os_error(), Some(libc::EIO | libc::ENXIO | libc::ENODEV))
    }

    fn explain(error: io::Error) -> io::Error {
        if Self::is_gone(&error) { ErrorKind::BrokenPipe.into() } else { error }
    }

    /// Has the UART give RTS this level while it sends, and the other level while it does not.
    #[cfg(all(feature = "tunnel", target_os = "linux"))]
    pub(super) fn switch_rs485(&self, rts_while_sending: bool) -> io::Result<()> {
        use serial2::rs4xx::{Rs485Config, TransceiverMode};
        let control = self.control()?;
        // The system may have set delays and a terminator that suit the board.
        let mut config = match control.get_rs4xx_mode()? {
            TransceiverMode::Rs485(config) => config,
            _ => Rs485Config::new(),
        };
        config.set_invert_rts(!rts_while_sending);
        control.set_rs4xx_mode(config)
    }

    #[cfg(all(feature = "tunnel", not(target_os = "linux")))]
    pub(super) fn switch_rs485(&self, _: bool) -> io::Result<()> {
        Err(io::Error::other("only Linux can"))
    }
}

#[async_trait]
impl SerialPort for Port {
    fn try_write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.0.get_ref().write(bytes) {
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Ok(0)
            }
            result => result.map_err(Self::explain),
        }
    }

    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        loop {
            let mut readiness = ready!(self.0.poll_read_ready(cx))?;
            match self.0.get_ref().read(buffer) {
                Ok(0) => break,
                Ok(count) => {
                    // A short read emptied the port, which spares the read that would say so.
                    if count < buffer.len() {
                        readiness.clear_ready();
                    }
                    return Poll::Ready(Ok(count));
                }
                Err(error) => match error.kind() {
                    ErrorKind::WouldBlock if readiness.ready().is_read_closed() => break,
                    ErrorKind::WouldBlock => readiness.clear_ready(),
                    ErrorKind::Interrupted => {}
                    _ => return Poll::Ready(Err(Self::explain(error))),
                },
            }
        }
        Poll::Ready(Err(ErrorKind::BrokenPipe.into()))
    }

    fn raise_dtr(&mut self) {
        // A pseudo-terminal has no such line.
        let _ = self.control().and_then(|control| control.set_dtr(true));
    }

    async fn drain(&mut self) -> io::Result<()> {
        let control = self.control()?;
        tokio::task::spawn_blocking(move || control.flush()).await?
    }

    fn discard_output(&mut self) {
        let _ = self.control().and_then(|control| control.discard_output_buffer());
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is being started shares the descriptor.
        let _ = self.0.get_ref().unlock();
    }
}
