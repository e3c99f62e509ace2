//! Finding the bit rate of a bus, or the baud rate of a tunnel.

use std::{future::poll_fn, time::Duration};

use canopen_core::{NodeId, sdo::Cause};
use canopen_transports::{Bus, Incoming, LinkError, Notice, Transport, codec::tunnel};
use tokio::sync::Notify;

use crate::{
    error::{Error, Result},
    master::Master,
    timeouts::Timeouts,
};

/// The bit rates of CiA 301 and 100 kbit/s, the commonest first.
const BITRATES: [u32; 9] =
    [250_000, 500_000, 125_000, 1_000_000, 100_000, 50_000, 20_000, 10_000, 800_000];
const USUAL_BAUD: u32 = 115_200;
/// What an adapter hands up this early may have come at the rate that it had before.
const SETTLING: Duration = Duration::from_millis(100);
const CLOSING: Duration = Duration::from_millis(200);

/// A search for the rate at which the nodes of a bus speak.
///
/// Try [`listen`](Self::listen) first: [`ask`](Self::ask) disturbs a running bus.
#[derive(Clone, Debug)]
pub struct RateSearch {
    bus: Bus,
    option: &'static str,
    rates: Vec<u32>,
}

impl RateSearch {
    /// A search that starts at the rate that `bus` gives. Fails for a link whose rate Canvoy does
    /// not set.
    pub fn new(bus: &Bus) -> Result<Self> {
        let (option, usual, others) = match bus.scheme() {
            "socketcan" => {
                let name = bus.target();
                let reason = format!(
                    "the system sets the bit rate of a SocketCAN interface; `canvoy adapters` \
                     shows it; to change it: sudo ip link set {name} down && \
                     sudo ip link set {name} up type can bitrate 250000"
                );
                return Err(bus.invalid(reason).into());
            }
            "sim" => return Err(bus.invalid("a simulated bus has no rate to find").into()),
            "serial" => ("baud", USUAL_BAUD, &tunnel::BAUD_RATES[..]),
            _ => ("bitrate", BITRATES[0], &BITRATES[..]),
        };
        let first = bus.rate(option, usual)?;
        let others = others.iter().copied().filter(|&rate| rate != first);
        Ok(Self { bus: bus.clone(), option, rates: [first].into_iter().chain(others).collect() })
    }

    /// Whether listening can find anything. On the tunnel a node speaks only when asked.
    pub fn can_listen(&self) -> bool {
        self.option == "bitrate"
    }

    /// Listens for `span` at each rate, sending and acknowledging nothing. Gives the bus at the
    /// first rate that brings a frame. `trying` is told of each rate. Cancel-safe.
    ///
    /// `None` means that the bus is silent. If the adapter cannot listen, or may not have, that is
    /// [`LinkError::NoListenOnly`] instead: the bus may be running, so think before you ask.
    pub async fn listen(&self, span: Duration, mut trying: impl FnMut(u32)) -> Result<Option<Bus>> {
        let mut doubt = None;
        for &rate in self.rates.iter().filter(|_| self.can_listen()) {
            let bus = self.bus.with_option(self.option, rate)?;
            let silent = bus.with_option("listen_only", true)?;
            let Some(link) = self.open(&silent, rate).await? else { continue };
            trying(rate);
            let heard = listen_to(&*link, span).await;
            link.close(CLOSING).await;
            match heard? {
                Heard::Frame => return Ok(Some(bus)),
                Heard::Silence => {}
                Heard::NothingCertain => doubt = Some(link.info().name.clone()),
            }
        }
        doubt.map_or(Ok(None), |link| Err(LinkError::NoListenOnly { link, certain: false }.into()))
    }

    /// Reads from `nodes` at each rate, and gives the bus at the first rate that brings an answer.
    /// The first node is asked at every rate before the others are. `trying` is told of each rate.
    ///
    /// A frame at the wrong rate destroys those of others, and can drive nodes bus-off.
    /// Cancel-safe.
    pub async fn ask(
        &self,
        nodes: &[NodeId],
        timeouts: Timeouts,
        mut trying: impl FnMut(u32),
    ) -> Result<Option<Bus>> {
        let (first, others) = nodes.split_at(nodes.len().min(1));
        for nodes in [first, others].into_iter().filter(|nodes| !nodes.is_empty()) {
            for &rate in &self.rates {
                let bus = self.bus.with_option(self.option, rate)?;
                let Some(link) = self.open(&bus, rate).await? else { continue };
                trying(rate);
                let master = Master::new(link);
                master.set_timeouts(timeouts);
                let answered = any_answers(&master, nodes).await;
                master.shutdown().await;
                if answered? {
                    return Ok(Some(bus));
                }
            }
        }
        Ok(None)
    }

    /// `None` if the port or adapter, which did open at the first rate, lacks this one.
    async fn open(&self, bus: &Bus, rate: u32) -> Result<Option<Box<dyn Transport>>> {
        match canopen_transports::open(bus).await {
            Err(LinkError::Io { .. } | LinkError::Unavailable { .. }) if rate != self.rates[0] => {
                Ok(None)
            }
            opened => Ok(Some(opened?)),
        }
    }
}

enum Heard {
    Frame,
    Silence,
    /// No frame, from an adapter that may have stayed closed.
    NothingCertain,
}

async fn listen_to(link: &dyn Transport, span: Duration) -> Result<Heard> {
    let (clock, mut otherwise) = (link.info().clock, Heard::Silence);
    let settled = clock.now() + SETTLING;
    let frame = async {
        loop {
            tokio::task::consume_budget().await;
            match poll_fn(|cx| link.poll_receive(cx)).await? {
                Incoming::Frame(_, at) if at >= settled => return Ok(Heard::Frame),
                Incoming::Notice(Notice::ListeningUnconfirmed) => otherwise = Heard::NothingCertain,
                _ => {}
            }
        }
    };
    let heard = clock.timeout(span.saturating_add(SETTLING), frame).await;
    heard.unwrap_or(Ok(otherwise))
}

async fn any_answers(master: &Master, nodes: &[NodeId]) -> Result<bool> {
    let answered = Notify::new();
    let scan = master.scan_nodes(nodes.iter().copied(), |progress| {
        progress.found.inspect(|_| answered.notify_one());
    });
    tokio::select! {
        () = answered.notified() => Ok(true),
        found = scan => match found {
            // At a wrong rate nothing is acknowledged, so the adapter fills up or gives up.
            Err(Error::Link(LinkError::BusOff { .. } | LinkError::Io { .. })) => Ok(false),
            Err(error) if error.sdo().is_some_and(|it| it.cause == Cause::NotSent) => Ok(false),
            found => Ok(!found?.is_empty()),
        },
    }
}
