//! Live traffic, from a link on which nothing is sent.

use std::{
    future::poll_fn,
    sync::Arc,
    time::{Duration, SystemTime},
};

use canopen_transports::{Bus, BusHealth, Incoming, LinkError, LinkKind, Notice, Transport};
use canvoy_master::{Error, Result};

use crate::record::Record;

const RETRY: Duration = Duration::from_millis(250);

/// What a [`Listener`] hands up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Heard {
    /// A frame, with its time since 1970.
    Frame(Record),
    /// An error report of the controller.
    Health(BusHealth),
    /// Trouble that the link got over.
    Notice(Notice),
    /// The link failed. Frames are missed until it is up.
    LinkDown(LinkError),
    /// The link is open again.
    LinkUp,
}

/// Receives from a link, and opens it again when it fails. It sends no frame.
#[derive(Debug)]
pub struct Listener {
    link: Box<dyn Transport>,
    channel: Arc<str>,
    /// When the link's clock read 0, since 1970.
    epoch: Duration,
    down: bool,
}

impl Listener {
    /// Opens a bus, named as for [`Master::open`](canvoy_master::Master::open). Cancel-safe.
    pub async fn open(bus: &str) -> Result<Self> {
        let bus: Bus = bus.parse()?;
        #[cfg(feature = "sim")]
        if bus.scheme() == "sim" {
            return Self::new(
                canvoy_master::sim::Simulation::from_bus(&bus, canvoy_master::Clock::real())?
                    .link(),
            );
        }
        Self::new(canopen_transports::open(&bus).await?)
    }

    /// Listens on an open link. It refuses the tunnel, where a drive speaks only when asked.
    pub fn new(link: Box<dyn Transport>) -> Result<Self> {
        let info = link.info();
        if info.kind != LinkKind::Can {
            let name = &info.name;
            return Err(Error::Invalid(format!("{name} is an SDO tunnel; listening needs CAN")));
        }
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let epoch = now.saturating_sub(Duration::from_micros(info.clock.now().as_micros()));
        let is_interface = info.name.len() < 16 && !info.name.contains([':', '/', ' ']);
        let channel = if is_interface { info.name.as_str() } else { "can0" }.into();
        Ok(Self { link, channel, epoch, down: false })
    }

    /// Waits for what comes next. Cancel-safe.
    pub async fn next(&mut self) -> Heard {
        while self.down {
            self.link.info().clock.sleep(RETRY).await;
            if self.link.reopen().await.is_ok() {
                self.down = false;
                return Heard::LinkUp;
            }
        }
        loop {
            // A link that is never quiet must not starve the caller's timers and signals.
            tokio::task::consume_budget().await;
            return match poll_fn(|cx| self.link.poll_receive(cx)).await {
                Ok(Incoming::Frame(frame, at)) => {
                    let time = self.epoch + Duration::from_micros(at.as_micros());
                    Heard::Frame(Record::new(Some(time), Arc::clone(&self.channel), frame))
                }
                Ok(Incoming::Health(health)) => Heard::Health(health),
                Ok(Incoming::Notice(notice)) => Heard::Notice(notice),
                Ok(_) => continue,
                Err(error) => {
                    self.down = true;
                    Heard::LinkDown(error)
                }
            };
        }
    }

    /// Releases the device. Cancel-safe.
    pub async fn close(self) {
        self.link.close(RETRY).await;
    }
}
