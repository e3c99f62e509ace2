//! Gives any link a second life, by opening its bus again.

use std::{
    mem,
    sync::{Arc, PoisonError, RwLock, RwLockReadGuard},
    task::{Context, Poll},
    time::Duration,
};

use async_trait::async_trait;
use canopen_core::Frame;

use crate::{
    bus::Bus,
    connect::open_once,
    error::LinkError,
    transport::{Incoming, LinkInfo, Sent, Transport},
};

/// Opens the link that `bus` names, on a tokio runtime with I/O and time enabled.
///
/// A `sim` bus is an error here, since the simulator lies above this crate.
///
/// Cancel safe: a link that was partly opened is released.
pub async fn open(bus: &Bus) -> Result<Box<dyn Transport>, LinkError> {
    Ok(Box::new(Reopening::new(bus, open_once(bus).await?)))
}

#[derive(Debug)]
pub(crate) struct Reopening {
    bus: Bus,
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
    pub(crate) fn new(bus: &Bus, link: Box<dyn Transport>) -> Self {
        Self {
            bus: bus.clone(),
            listen_only: bus.listen_only(),
            info: link.info().clone(),
            current: RwLock::new(Current { link: link.into(), offset: Duration::ZERO }),
        }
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
        let link: Arc<dyn Transport> = open_once(&self.bus).await?.into();
        let offset = self.info.clock.now() - link.info().clock.now();
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        drop(mem::replace(&mut *current, Current { link, offset }));
        Ok(())
    }
}
