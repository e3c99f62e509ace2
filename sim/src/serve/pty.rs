//! A pseudo-terminal that plays a CAN adapter or the serial tunnel.

use std::{
    convert::Infallible,
    fs::File,
    io::{self, Read, Write},
    iter,
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
};

use canopen_core::Frame;
use canopen_transports::{
    LinkError, LinkKind,
    codec::{slcan, tunnel, usbcan_a},
};
use nix::{
    fcntl::{FcntlArg, FdFlag, OFlag, fcntl},
    pty::openpty,
    sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr},
    unistd::ttyname,
};
use serial2::SerialPort;
use tokio::io::{Interest, unix::AsyncFd};

use super::{
    frames::{receive, send},
    relay::relay,
};
use crate::{adapter::handle::AdapterHandle, link::Link, simulation::Simulation};

/// What a [`PtyServer`] plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PtyProtocol {
    /// An slcan adapter on the CAN bus.
    Slcan,
    /// A Waveshare USB-CAN-A on the CAN bus.
    UsbCanA,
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
    client_end: SerialPort,
    /// Whether the adapter's channel is open.
    on_bus: AtomicBool,
    /// Whether the client has told the adapter to send nothing.
    silent: AtomicBool,
    /// The bit rate that the client has set the adapter to.
    bitrate: AtomicU32,
    /// The only rate at which the devices hear and are heard.
    rate: Option<u32>,
    adapter: Option<AdapterHandle>,
}

impl PtyServer {
    /// Makes the terminal, in raw mode. Clients may open it before [`run`](Self::run) is called.
    pub fn open(simulation: &Simulation, protocol: PtyProtocol) -> Result<Self, LinkError> {
        let (terminal, client_end, path) =
            open_terminal().map_err(|error| failure(error.into()))?;
        let kind = match protocol {
            PtyProtocol::Slcan | PtyProtocol::UsbCanA => LinkKind::Can,
            PtyProtocol::Tunnel => LinkKind::SdoTunnel,
        };
        let (link, client_end) = (Link::new(&simulation.shared, kind), client_end.into());
        let (on_bus, silent, bitrate, rate, adapter) = Default::default();
        Ok(Self {
            link,
            protocol,
            path,
            terminal,
            client_end,
            on_bus,
            silent,
            bitrate,
            rate,
            adapter,
        })
    }

    /// Lets frames pass only while the client has set this bit rate, or for the tunnel this baud
    /// rate. Otherwise any rate will do.
    #[must_use]
    pub fn with_rate(self, rate: u32) -> Self {
        Self { rate: Some(rate), ..self }
    }

    /// Plays `adapter`, with its limits and at the bit rate of its bus, in place of the protocol
    /// that the server was opened with.
    #[must_use]
    pub fn with_adapter(self, adapter: &AdapterHandle) -> Self {
        self.link.detach();
        Self { adapter: Some(adapter.clone()), ..self }
    }

    fn is_at_rate(&self) -> bool {
        self.rate.is_none_or(|rate| match self.protocol {
            PtyProtocol::Tunnel => {
                let settings = self.client_end.get_configuration();
                settings.and_then(|it| it.get_baud_rate()).is_ok_and(|baud| baud == rate)
            }
            _ => self.bitrate.load(Relaxed) == rate,
        })
    }

    /// What clients open, such as `/dev/pts/4`.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Serves until the terminal fails, on a tokio runtime with I/O and time enabled.
    ///
    /// Cancel safe: dropping it removes the terminal, as if an adapter were unplugged.
    pub async fn run(self) -> Result<Infallible, LinkError> {
        if let Some(adapter) = &self.adapter {
            return relay(&self.terminal, adapter.port()?).await.map_err(failure);
        }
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
        let mut commands = usbcan_a::Decoder::new();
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
                    PtyProtocol::UsbCanA => commands.push(byte).and_then(|it| self.obey(it)),
                    PtyProtocol::Tunnel => match packets.push(byte) {
                        Some(tunnel::Message::Request(frame)) => Some(frame),
                        _ => None,
                    },
                };
                let held = iter::from_fn(|| commands.pop()).filter_map(|it| self.obey(it));
                for frame in frame.into_iter().chain(held) {
                    if !self.silent.load(Relaxed) && self.is_at_rate() {
                        send(&self.link, &frame).await?;
                    }
                }
            }
        }
    }

    /// Acts as a USB-CAN-A does, and gives the frame to send, if any.
    fn obey(&self, message: usbcan_a::Message) -> Option<Frame> {
        use usbcan_a::Message::{Frame, Listen, Open};
        match message {
            Frame(frame) if self.on_bus.load(Relaxed) => return Some(frame),
            Open(bitrate) | Listen(bitrate) => {
                self.bitrate.store(bitrate, Relaxed);
                self.silent.store(message == Listen(bitrate), Relaxed);
                self.on_bus.store(true, Relaxed);
            }
            _ => {}
        }
        None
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
                self.silent.store(line == Listen, Relaxed);
                self.write(&[slcan::ACCEPTED]);
            }
            (Bitrate(bitrate), false) => {
                self.bitrate.store(bitrate, Relaxed);
                self.write(&[slcan::ACCEPTED]);
            }
            (Accepted, _) => self.write(&[slcan::ACCEPTED]),
            _ => self.write(&[slcan::REJECTED]),
        }
        None
    }

    async fn serve_output(&self) -> Result<Infallible, LinkError> {
        loop {
            let frame = receive(&self.link).await?;
            let packet = match self.protocol {
                PtyProtocol::Slcan => self.on_bus.load(Relaxed).then(|| slcan::encode(&frame)),
                PtyProtocol::UsbCanA => self.on_bus.load(Relaxed).then(|| usbcan_a::encode(&frame)),
                PtyProtocol::Tunnel => tunnel::encode(&frame),
            };
            if let Some(packet) = packet.filter(|_| self.is_at_rate()) {
                self.write(&packet);
            }
        }
    }

    /// What does not fit is lost, as in an overrun UART. A broken terminal shows when reading.
    fn write(&self, bytes: &[u8]) {
        _ = (&self.terminal).write_all(bytes);
    }
}

fn open_terminal() -> nix::Result<(File, OwnedFd, PathBuf)> {
    let ends = openpty(None, None)?;
    let mut settings = tcgetattr(&ends.slave)?;
    cfmakeraw(&mut settings);
    tcsetattr(&ends.slave, SetArg::TCSANOW, &settings)?;
    fcntl(&ends.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    for end in [&ends.master, &ends.slave] {
        fcntl(end, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
    }
    let path = ttyname(&ends.slave)?;
    Ok((ends.master.into(), ends.slave, path))
}

fn failure(error: io::Error) -> LinkError {
    LinkError::Io { link: "the pseudo-terminal".into(), error: Arc::new(error) }
}
