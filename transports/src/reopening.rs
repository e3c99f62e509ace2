//! Gives any link a second life, by opening its bus again.

use std::{
    fmt, mem,
    sync::{Arc, PoisonError, RwLock, RwLockReadGuard},
    task::{Context, Poll},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::Frame;

use crate::{
    bus::Bus,
    clock::Clock,
    connect::open_once,
    error::LinkError,
    serial::{port::SerialPort, slcan},
    transport::{Incoming, LinkInfo, Sent, Transport},
};

/// Opens the link that `bus` names, on a tokio runtime with I/O and time enabled.
///
/// A `sim` bus is an error here, since the simulator lies above this crate.
///
/// Cancel safe: a link that was partly opened is released.
pub async fn open(bus: &Bus) -> Result<Box<dyn Transport>, LinkError> {
    Reopening::open(bus, Source::System).await
}

/// Opens the `slcan:` link that `bus` names on a port of your own, in the time of `clock`.
///
/// `connect` gives the port, with no stale input: now, and whenever the link is opened again.
pub async fn open_slcan_on(
    bus: &Bus,
    clock: Clock,
    connect: impl Fn() -> Result<Box<dyn SerialPort>, LinkError> + Send + Sync + 'static,
) -> Result<Box<dyn Transport>, LinkError> {
    Reopening::open(bus, Source::Port(clock, Box::new(connect))).await
}

type Connect = dyn Fn() -> Result<Box<dyn SerialPort>, LinkError> + Send + Sync;

/// Where the device comes from.
enum Source {
    System,
    Port(Clock, Box<Connect>),
}

impl Source {
    async fn open(&self, bus: &Bus) -> Result<Box<dyn Transport>, LinkError> {
        match self {
            Self::System => open_once(bus).await,
            Self::Port(clock, connect) => slcan::open(bus, connect()?, *clock).await,
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Self::System) { "System" } else { "Port" })
    }
}

#[derive(Debug)]
struct Reopening {
    bus: Bus,
    source: Source,
    listen_only: bool,
    info: LinkInfo,
    current: RwLock<Current>,
}

#[derive(Debug)]
struct Current {
    link: Arc<dyn Transport>,
    /// How much later than the first link's its clock started.
    offset: Duration,
}

impl Reopening {
    async fn open(bus: &Bus, source: Source) -> Result<Box<dyn Transport>, LinkError> {
        let link = source.open(bus).await?;
        Ok(Box::new(Self {
            bus: bus.clone(),
            source,
            listen_only: bus.listen_only(),
            info: link.info().clone(),
            current: RwLock::new(Current { link: link.into(), offset: Duration::ZERO }),
        }))
    }

    fn current(&self) -> RwLockReadGuard<'_, Current> {
        self.current.read().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Transport for Reopening {
    fn info(&self) -> &LinkInfo {
        &self.info
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        if self.listen_only {
            return Err(self.bus.invalid("it is open to listen only, and sends nothing"));
        }
        self.current().link.try_send(frame)
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.current().link.poll_writable(cx)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let Current { link, offset } = &*self.current();
        link.poll_receive(cx).map_ok(|incoming| match incoming {
            Incoming::Frame(frame, at) => Incoming::Frame(frame, at + *offset),
            other => other,
        })
    }

    async fn close(&self, patience: Duration) {
        let link = Arc::clone(&self.current().link);
        link.close(patience).await;
    }

    async fn reopen(&self) -> Result<(), LinkError> {
        // With no patience, so that what it still holds is not sent late.
        self.close(Duration::ZERO).await;
        let link: Arc<dyn Transport> = self.source.open(&self.bus).await?.into();
        let offset = self.info.clock.now() - link.info().clock.now();
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        drop(mem::replace(&mut *current, Current { link, offset }));
        Ok(())
    }
}
