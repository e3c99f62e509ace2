//! A simulated Welcon drive behind a link that can lose frames.

use std::{
    sync::{Arc, Mutex},
    task::{Context, Poll},
    time::Duration,
};

use canvoy::{
    Axis, Clock, Frame, Master, NodeId, Welcon,
    link::{Incoming, LinkError, LinkInfo, Sent, Transport},
    sim::{AxisHandle, DeviceHandle, Simulation},
};

/// Which of the next 64 frames are lost, from bit 0 on. It then repeats.
#[derive(Clone, Debug, Default)]
pub(crate) struct Loss(Arc<Mutex<u64>>);

impl Loss {
    pub(crate) fn set(&self, pattern: u64) {
        *self.0.lock().unwrap() = pattern;
    }

    /// Nothing passes any more, as if the master were killed.
    pub(crate) fn cut(&self) {
        self.set(u64::MAX);
    }

    fn strikes(&self) -> bool {
        let mut pattern = self.0.lock().unwrap();
        *pattern = pattern.rotate_right(1);
        *pattern >> 63 == 1
    }
}

#[derive(Debug)]
struct Lossy(Box<dyn Transport>, Loss);

#[async_trait::async_trait]
impl Transport for Lossy {
    fn info(&self) -> &LinkInfo {
        self.0.info()
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        if self.1.strikes() { Ok(Sent::Accepted) } else { self.0.try_send(frame) }
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.0.poll_writable(cx)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        loop {
            match self.0.poll_receive(cx) {
                Poll::Ready(Ok(_)) if self.1.strikes() => {}
                other => return other,
            }
        }
    }

    async fn close(&self, patience: Duration) {
        self.0.close(patience).await;
    }
}

pub(crate) struct Bench {
    pub(crate) simulation: Simulation,
    pub(crate) device: DeviceHandle,
    pub(crate) motor: AxisHandle,
}

impl Bench {
    pub(crate) fn new() -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
        let device = simulation.add_welcon(NodeId::MIN);
        let motor = device.axis(1).unwrap();
        motor.set_limit_switches(-1 << 40, 1 << 40);
        Self { simulation, device, motor }
    }

    pub(crate) fn connect(&self, tunnel: bool) -> (Master, Loss) {
        let link = if tunnel { self.simulation.tunnel_link() } else { self.simulation.link() };
        let loss = Loss::default();
        (Master::new(Box::new(Lossy(link, loss.clone()))), loss)
    }

    pub(crate) async fn pass(&self, span: Duration) {
        self.simulation.clock().sleep(span).await;
    }

    /// Lets `span` pass for the drive while no task runs.
    pub(crate) async fn freeze(&self, span: Duration) {
        // A simulated microsecond is a millisecond of the runtime.
        tokio::time::advance(span * 1000).await;
    }
}

pub(crate) async fn axis(master: &Master, number: u8) -> Axis {
    master.node(1).unwrap().axis(Welcon, number).await.unwrap()
}

/// An axis that runs at 60 rpm.
pub(crate) async fn running(master: &Master, number: u8) -> Axis {
    let axis = axis(master, number).await;
    axis.enable().await.unwrap();
    axis.run_at(60).await.unwrap();
    axis
}
