//! The handle to a whole network.

use std::{sync::Arc, time::Duration};

use canopen_core::{Frame, NodeId};
use canopen_nmt::{HeartbeatProducer, NmtCommand};
use canopen_transports::{Bus, Clock, LinkInfo, Transport};
use tokio::runtime;

use crate::{Error, Event, Node, Result, Subscription, Timeouts, axis::Axes, engine::Engine};

/// A CANopen master on one link. Clones share it.
///
/// It runs as a task on the runtime that opened it, until [`shutdown`](Self::shutdown) or until
/// the last handle (a clone, a node, an axis) is dropped.
#[derive(Clone, Debug)]
pub struct Master(Arc<Owner>);

#[derive(Debug)]
struct Owner {
    engine: Arc<Engine>,
    runtime: runtime::Handle,
    axes: Axes,
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.engine.close();
    }
}

impl Master {
    /// Opens a bus: `can0`, `slcan:/dev/ttyACM0?bitrate=250000`,
    /// `serial:/dev/ttyUSB0?baud=115200` or `sim:welcon?nodes=1,2`.
    ///
    /// It transmits nothing on the bus. Cancel-safe.
    pub async fn open(bus: &str) -> Result<Self> {
        let bus: Bus = bus.parse()?;
        #[cfg(feature = "sim")]
        if bus.scheme() == "sim" {
            return Ok(Self::new(canvoy_sim::Simulation::from_bus(&bus, Clock::real())?.link()));
        }
        Ok(Self::new(canopen_transports::open(&bus).await?))
    }

    /// Starts a master on a link that is open already.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn new(link: Box<dyn Transport>) -> Self {
        let engine = Arc::new(Engine::new(link));
        let runtime = runtime::Handle::current();
        runtime.spawn(Arc::clone(&engine).run());
        Self(Arc::new(Owner { engine, runtime, axes: Axes::default() }))
    }

    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.0.engine
    }

    pub(crate) fn axes(&self) -> &Axes {
        &self.0.axes
    }

    /// The node with this ID, from 1 to 127, given as a number or a [`NodeId`].
    pub fn node(&self, id: impl TryInto<u8>) -> Result<Node> {
        Ok(self.node_at(NodeId::new(id.try_into().unwrap_or(0))?))
    }

    pub(crate) fn node_at(&self, id: NodeId) -> Node {
        Node::new(self.clone(), id)
    }

    /// What the link is and what it can carry.
    pub fn link(&self) -> &LinkInfo {
        self.engine().link.info()
    }

    /// What the link has carried and suffered.
    pub fn statistics(&self) -> crate::Statistics {
        self.engine().statistics()
    }

    /// The clock that the master waits and stamps by.
    pub fn clock(&self) -> Clock {
        self.link().clock
    }

    /// How long it waits.
    pub fn timeouts(&self) -> Timeouts {
        *self.engine().timeouts.lock()
    }

    /// Sets how long it waits, for every node that has no timeout of its own.
    pub fn set_timeouts(&self, timeouts: Timeouts) {
        *self.engine().timeouts.lock() = timeouts;
    }

    /// What happens on the network from now on, with a backlog of 1024.
    ///
    /// A reader may call anything on the master; it never runs on the receive path.
    pub fn events(&self) -> Subscription<Event> {
        self.engine().events.lock().subscribe(1024)
    }

    /// Every frame that it sends or receives from now on, with a backlog of 4096.
    pub fn traffic(&self) -> Subscription<crate::Traffic> {
        self.engine().vitals.traffic.lock().subscribe(4096)
    }

    /// Sends any frame, and returns once the link has taken it.
    ///
    /// Cancel-safe: a frame that still waits for the link is dropped.
    pub async fn send(&self, frame: Frame) -> Result<()> {
        self.engine().send("raw frames", frame).await
    }

    /// Sends an NMT command to all nodes. Nodes do not confirm it. Cancel-safe.
    pub async fn nmt_all(&self, command: NmtCommand) -> Result<()> {
        self.engine().command(command, None).await
    }

    /// Sends the master's own heartbeat as node `id`, every `period` from now on.
    ///
    /// The period is from 1 ms to 65535 ms. No device may have that ID.
    pub fn start_heartbeat(&self, id: NodeId, period: Duration) -> Result<()> {
        self.engine().require_can("heartbeat")?;
        if !(1..=u16::MAX.into()).contains(&period.as_millis()) {
            return Err(Error::Invalid(format!(
                "a heartbeat period is from 1 to 65535 ms, not {period:?}"
            )));
        }
        self.engine().set_heartbeat(Some(HeartbeatProducer::new(id, period, self.clock().now())));
        Ok(())
    }

    /// Ends the master's own heartbeat.
    pub fn stop_heartbeat(&self) {
        self.engine().set_heartbeat(None);
    }

    /// Runs work that must outlive a dropped future; a shutdown waits for it.
    pub(crate) fn spawn_cleanup(&self, work: impl Future<Output = ()> + Send + 'static) {
        let pending = self.engine().cleanups.subscribe();
        self.0.runtime.spawn(async move {
            work.await;
            drop(pending);
        });
    }

    /// Stops every axis as if it were dropped, ends all other calls, sends what is queued and
    /// releases the link. Later calls on any handle fail with [`Error::Closed`].
    ///
    /// An axis whose call is neither polled nor dropped gets a quick stop, and stays armed.
    ///
    /// If cancelled, the master either still runs or shuts down by itself.
    pub async fn shutdown(&self) {
        self.axes().close();
        self.engine().cleanups.closed().await;
        self.engine().close();
        self.engine().stopped().await;
    }
}
