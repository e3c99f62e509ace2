//! A pseudo-terminal that plays an slcan adapter or the serial tunnel.

use std::{
    convert::Infallible,
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use canopen_core::Frame;
use canopen_transports::{
    LinkError, LinkKind,
    codec::{slcan, tunnel},
};
use nix::{
    fcntl::{FcntlArg, FdFlag, OFlag, fcntl},
    pty::openpty,
    sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr},
    unistd::ttyname,
};
use tokio::io::{Interest, unix::AsyncFd};

use super::{receive, send};
use crate::{Simulation, link::Link};

/// What a [`PtyServer`] plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PtyProtocol {
    /// An slcan adapter on the CAN bus. It takes any bit rate.
    Slcan,
    /// The serial line of the SDO tunnel.
    Tunnel,
}

/// Serves a simulation on a pseudo-terminal, which programs open like a serial port.
///
/// Clients may come and go. Output that no longer fits the terminal's buffer is dropped.
#[derive(Debug)]
pub struct PtyServer {
    link: Link,
    protocol: PtyProtocol,
    path: PathBuf,
    terminal: File,
    /// Held open, so that the terminal does not hang up when a client leaves.
    _client_end: File,
    /// Whether the slcan channel is open.
    on_bus: AtomicBool,
}

impl PtyServer {
    /// Makes the terminal, in raw mode. Clients may open it before [`run`](Self::run) is called.
    pub fn open(simulation: &Simulation, protocol: PtyProtocol) -> Result<Self, LinkError> {
        let (terminal, _client_end, path) =
            open_terminal().map_err(|error| failure(error.into()))?;
        let kind = match protocol {
            PtyProtocol::Slcan => LinkKind::Can,
            PtyProtocol::Tunnel => LinkKind::SdoTunnel,
        };
        let (link, on_bus) = (Link::new(simulation, kind), AtomicBool::new(false));
        Ok(Self { link, protocol, path, terminal, _client_end, on_bus })
    }

    /// What clients open, such as `/dev/pts/4`.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Serves until the terminal fails, on a tokio runtime with I/O and time enabled.
    ///
    /// Cancel safe: dropping it removes the terminal, as if an adapter were unplugged.
    pub async fn run(self) -> Result<Infallible, LinkError> {
        tokio::select! {
            failure = self.serve_input() => failure,
            failure = self.serve_output() => failure,
        }
    }

    async fn serve_input(&self) -> Result<Infallible, LinkError> {
        let terminal = self.terminal.try_clone().map_err(failure)?;
        #[allow(deprecated, reason = "sound, as a `File` owns its descriptor")]
        let terminal = AsyncFd::with_interest(terminal, Interest::READABLE).map_err(failure)?;
        let (mut lines, mut packets) = (slcan::Decoder::new(), tunnel::Decoder::new());
        let mut buffer = [0; 1024];
        loop {
            let read = terminal.async_io(Interest::READABLE, |mut file| file.read(&mut buffer));
            let count = read.await.map_err(failure)?;
            if count == 0 {
                return Err(LinkError::Disconnected { link: self.path.display().to_string() });
            }
            for &byte in &buffer[..count] {
                let frame = match self.protocol {
                    PtyProtocol::Slcan => lines.push(byte).and_then(|line| self.answer(line)),
                    PtyProtocol::Tunnel => match packets.push(byte) {
                        Some(tunnel::Message::Request(frame)) => Some(frame),
                        _ => None,
                    },
                };
                if let Some(frame) = frame {
                    send(&self.link, &frame).await?;
                }
            }
        }
    }

    /// Answers a line as a Lawicel adapter does, and gives the frame to send, if any.
    fn answer(&self, line: slcan::Message) -> Option<Frame> {
        use slcan::Message::{Accepted, Bitrate, Close, Frame, Listen, Open};
        match (line, self.on_bus.load(Relaxed)) {
            (Frame(frame), true) => {
                self.write(if frame.id().is_extended() { b"Z\r" } else { b"z\r" });
                return Some(frame);
            }
            (Open | Listen | Close, _) => {
                self.on_bus.store(line != Close, Relaxed);
                self.write(&[slcan::ACCEPTED]);
            }
            (Bitrate(_), false) | (Accepted, _) => self.write(&[slcan::ACCEPTED]),
            _ => self.write(&[slcan::REJECTED]),
        }
        None
    }

    async fn serve_output(&self) -> Result<Infallible, LinkError> {
        loop {
            let frame = receive(&self.link).await?;
            let packet = match self.protocol {
                PtyProtocol::Slcan => self.on_bus.load(Relaxed).then(|| slcan::encode(&frame)),
                PtyProtocol::Tunnel => tunnel::encode(&frame),
            };
            if let Some(packet) = packet {
                self.write(&packet);
            }
        }
    }

    /// What does not fit is lost, as in an overrun UART. A broken terminal shows when reading.
    fn write(&self, bytes: &[u8]) {
        _ = (&self.terminal).write_all(bytes);
    }
}

fn open_terminal() -> nix::Result<(File, File, PathBuf)> {
    let ends = openpty(None, None)?;
    let mut settings = tcgetattr(&ends.slave)?;
    cfmakeraw(&mut settings);
    tcsetattr(&ends.slave, SetArg::TCSANOW, &settings)?;
    fcntl(&ends.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    for end in [&ends.master, &ends.slave] {
        fcntl(end, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
    }
    let path = ttyname(&ends.slave)?;
    Ok((ends.master.into(), ends.slave.into(), path))
}

fn failure(error: io::Error) -> LinkError {
    LinkError::Io { link: "the pseudo-terminal".into(), error: Arc::new(error) }
}
