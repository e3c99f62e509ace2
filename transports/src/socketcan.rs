//! Linux's CAN sockets.

use std::{
    fs, io,
    path::Path,
    sync::{Arc, Mutex, PoisonError, RwLock},
    task::{Context, Poll, ready},
    time::{Duration, SystemTime},
};

use async_trait::async_trait;
use canopen_core::{Frame, Instant};
use socketcan::{
    CanAddr, CanFrame, CanInterface, CanSocket, EmbeddedFrame, Socket, SocketOptions, nl::CanState,
};
use tokio::io::{Interest, unix::AsyncFd};

use crate::{
    clock::Clock,
    error::LinkError,
    health::{BusHealth, BusState, tells_of_overrun},
    retry::Retry,
    socket_drops::SocketDrops,
    transport::{Incoming, LinkInfo, LinkKind, Notice, Sent, Transport},
};

pub(crate) const INTERFACES: &str = "/sys/class/net";
/// An older timestamp means that the system's clock was set.
const OLDEST: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) struct SocketCan {
    info: LinkInfo,
    /// `None` once closed. Only closing takes the write lock.
    socket: RwLock<Option<AsyncFd<CanSocket>>>,
    retry: Mutex<Retry>,
    heard: Mutex<Heard>,
}

#[derive(Debug)]
struct Heard {
    health: BusHealth,
    /// No frame will tell of `health`: the trouble is older than the socket, or a notice went first.
    untold: bool,
    drops: SocketDrops,
    last_stamp: Instant,
}

/// The bit rate and the health of a controller. A virtual interface has neither.
pub(crate) fn inspect(name: &str) -> (Option<u32>, BusHealth) {
    let Ok(interface) = CanInterface::open(name) else { return Default::default() };
    let state = match interface.state() {
        Ok(Some(CanState::ErrorWarning)) => BusState::Warning,
        Ok(Some(CanState::ErrorPassive)) => BusState::Passive,
        Ok(Some(CanState::BusOff)) => BusState::Off,
        _ => BusState::Active,
    };
    let counters = interface.berr_counter().ok().flatten().map(|it| (it.txerr, it.rxerr));
    (interface.bit_rate().ok().flatten().filter(|&rate| rate > 0), BusHealth::new(state, counters))
}

impl SocketCan {
    pub(crate) fn open(name: &str) -> Result<Self, LinkError> {
        let socket = bind(name)?;
        let register = || {
            // Binding to an interface that is down succeeds, and leaves the error on the socket.
            socket.as_raw_socket().take_error()?.map_or(Ok(()), Err)?;
            socket.set_nonblocking(true)?;
            socket.set_recv_timestamp(true)?;
            socket.set_error_filter_accept_all()?;
            #[allow(deprecated, reason = "sound, as a `CanSocket` owns its descriptor")]
            AsyncFd::with_interest(socket, Interest::READABLE)
        };
        let socket = register().map_err(|error| failure(name, error))?;
        let (clock, (bitrate, health)) = (Clock::real(), inspect(name));
        if health.state == BusState::Off {
            return Err(LinkError::BusOff { link: name.to_owned() });
        }
        let untold = health.state != BusState::Active;
        Ok(Self {
            info: LinkInfo { bitrate, ..LinkInfo::new(name, LinkKind::Can, clock) },
            heard: Mutex::new(Heard {
                health,
                untold,
                drops: SocketDrops::default(),
                last_stamp: Instant::ZERO,
            }),
            socket: RwLock::new(Some(socket)),
            retry: Mutex::new(Retry::new(clock)),
        })
    }

    fn with_socket<T>(
        &self,
        action: impl FnOnce(&AsyncFd<CanSocket>) -> io::Result<T>,
    ) -> Result<T, LinkError> {
        match &*self.socket.read().unwrap_or_else(PoisonError::into_inner) {
            Some(socket) => action(socket).map_err(|error| failure(&self.info.name, error)),
            None => Err(LinkError::Disconnected { link: self.info.name.clone() }),
        }
    }
}

#[async_trait]
impl Transport for SocketCan {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        self.with_socket(|socket| {
            let raw: CanFrame = convert(frame).ok_or(io::ErrorKind::InvalidInput)?;
            match socket.get_ref().write_frame(&raw) {
                Ok(()) => Ok(Sent::Accepted),
                Err(error) => match error.raw_os_error() {
                    Some(libc::ENOBUFS | libc::EAGAIN) => Ok(Sent::Busy),
                    _ => Err(error),
                },
            }
        })
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.retry.lock().unwrap_or_else(PoisonError::into_inner).poll(cx).map(Ok)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let mut heard = self.heard.lock().unwrap_or_else(PoisonError::into_inner);
        if std::mem::take(&mut heard.untold) {
            return Poll::Ready(Ok(Incoming::Health(heard.health)));
        }
        loop {
            if self.with_socket(|socket| Ok(heard.drops.have_grown(socket.get_ref())))? {
                return Poll::Ready(Ok(Incoming::Notice(Notice::Overrun)));
            }
            let (raw, stamp) = ready!(self.with_socket(|socket| match poll_frame(socket, cx) {
                Poll::Ready(frame) => frame.map(Poll::Ready),
                Poll::Pending => Ok(Poll::Pending),
            })?);
            heard.drops.handle_read();
            if let CanFrame::Error(report) = raw {
                heard.health.update(report.error_bits(), report.data());
                if tells_of_overrun(report.error_bits(), report.data()) {
                    heard.untold = true;
                    return Poll::Ready(Ok(Incoming::Notice(Notice::Overrun)));
                }
                return Poll::Ready(Ok(Incoming::Health(heard.health)));
            }
            let Some(frame) = convert(&raw) else { continue };
            heard.health.unacknowledged = false;
            // The kernel stamps by the calendar clock, so only the frame's age is taken from it.
            let age = stamp.and_then(|stamp| stamp.elapsed().ok()).filter(|&age| age < OLDEST);
            let age = age.unwrap_or_default().as_micros() as u64;
            let at = Instant::from_micros(self.info.clock.now().as_micros().saturating_sub(age));
            heard.last_stamp = heard.last_stamp.max(at);
            return Poll::Ready(Ok(Incoming::Frame(frame, heard.last_stamp)));
        }
    }

    /// What the socket has taken is in the interface's queue, which outlives it.
    async fn close(&self, _patience: Duration) {
        self.socket.write().unwrap_or_else(PoisonError::into_inner).take();
    }
}

/// The kernel keeps CAN FD frames from a socket that has not asked for them.
fn poll_frame(
    socket: &AsyncFd<CanSocket>,
    cx: &mut Context<'_>,
) -> Poll<io::Result<(CanFrame, Option<SystemTime>)>> {
    while let Poll::Ready(ready) = socket.poll_read_ready(cx) {
        if let Ok(read) = ready?.try_io(|socket| socket.get_ref().read_frame_with_timestamps()) {
            return Poll::Ready(read.map(|(raw, stamps)| (raw, stamps.socket)));
        }
    }
    // An interface that goes away raises EPOLLERR alone, which tokio reports to writers. The socket
    // is not registered for writing, so nothing else makes this ready.
    let _failed = ready!(socket.poll_write_ready(cx))?;
    let error = socket.get_ref().as_raw_socket().take_error()?;
    Poll::Ready(Err(error.unwrap_or_else(|| io::Error::from_raw_os_error(libc::ENODEV))))
}

fn convert<A: EmbeddedFrame, B: EmbeddedFrame>(frame: &A) -> Option<B> {
    if frame.is_remote_frame() {
        B::new_remote(frame.id(), frame.dlc())
    } else {
        B::new(frame.id(), frame.data())
    }
}

fn bind(name: &str) -> Result<CanSocket, LinkError> {
    let link = name.to_owned();
    let lacks_can = |error: &io::Error| {
        matches!(error.raw_os_error(), Some(libc::EAFNOSUPPORT | libc::EPROTONOSUPPORT))
    };
    let present = can_interfaces();
    let Ok(address) = CanAddr::from_iface(name) else {
        return Err(match CanSocket::open_iface(0) {
            Err(error) if lacks_can(&error) => LinkError::NoKernelSupport { link },
            _ => LinkError::NoSuchInterface { link, present },
        });
    };
    CanSocket::open_addr(&address).map_err(|error| {
        if lacks_can(&error) && present.contains(&link) {
            let reason = "the kernel has no raw CAN sockets; try: sudo modprobe can_raw".into();
            LinkError::Unavailable { link, reason }
        } else if lacks_can(&error) || error.raw_os_error() == Some(libc::ENODEV) {
            LinkError::NotCanInterface { link, present }
        } else {
            failure(name, error)
        }
    })
}

fn failure(name: &str, error: io::Error) -> LinkError {
    let link = name.to_owned();
    match error.raw_os_error() {
        Some(libc::ENETDOWN) => {
            let needs_bitrate = Path::new(INTERFACES).join(name).join("device").exists();
            LinkError::InterfaceDown { link, needs_bitrate }
        }
        Some(libc::ENODEV | libc::ENXIO) => LinkError::Disconnected { link },
        _ => LinkError::Io { link, error: Arc::new(error) },
    }
}

pub(crate) fn can_interfaces() -> Vec<String> {
    let is_can = |entry: &fs::DirEntry| {
        fs::read_to_string(entry.path().join("type"))
            .is_ok_and(|kind| kind.trim().parse() == Ok(libc::ARPHRD_CAN))
    };
    let entries = fs::read_dir(INTERFACES).into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.filter(is_can).map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.sort();
    names
}
