use std::{
    task::{Context, Poll, Waker},
    time::Duration,
};

use canopen_core::{CanId, Frame, NodeId};
use canopen_eds::Dictionary;
use canopen_transports::{Clock, Incoming, Sent, Transport};
use canvoy_sim::{AxisHandle, DeviceHandle, Readings, Simulation};

/// Reads `601#4000100000000000`; spaces are ignored.
pub(crate) fn frame(text: &str) -> Frame {
    let text = text.replace(' ', "");
    let (id, data) = text.split_once('#').unwrap();
    let byte = |at| u8::from_str_radix(&data[at..at + 2], 16).unwrap();
    let data: Vec<u8> = (0..data.len()).step_by(2).map(byte).collect();
    Frame::new(CanId::standard(u16::from_str_radix(id, 16).unwrap()).unwrap(), &data).unwrap()
}

pub(crate) fn drain(link: &dyn Transport) -> Vec<Frame> {
    let mut frames = Vec::new();
    while let Poll::Ready(Ok(Incoming::Frame(frame, _))) =
        link.poll_receive(&mut Context::from_waker(Waker::noop()))
    {
        frames.push(frame);
    }
    frames
}

pub(crate) async fn next_frame(link: &dyn Transport) -> (Frame, u64) {
    match std::future::poll_fn(|cx| link.poll_receive(cx)).await.unwrap() {
        Incoming::Frame(frame, time) => (frame, time.as_micros()),
        other => panic!("{other:?}"),
    }
}

/// One drive at node 1.
pub(crate) struct Rig {
    pub(crate) simulation: Simulation,
    pub(crate) drive: DeviceHandle,
    pub(crate) axis: AxisHandle,
    pub(crate) link: Box<dyn Transport>,
    /// For SDO, so that `link` keeps the other frames.
    service: Box<dyn Transport>,
}

impl Rig {
    pub(crate) fn new() -> Self {
        let simulation = Simulation::new(Clock::simulated());
        let drive = simulation.add_welcon(NodeId::MIN);
        let (axis, link, service) = (drive.axis(1).unwrap(), simulation.link(), simulation.link());
        Self { simulation, drive, axis, link, service }
    }

    /// A device with these objects at node 1, in place of the drive; `axis` has no power.
    pub(crate) fn with_device(dictionary: &Dictionary) -> Self {
        let simulation = Simulation::new(Clock::simulated());
        simulation.add_device(NodeId::MIN, dictionary);
        Self::around(simulation)
    }

    /// The device at node 1 of a bus such as `sim:myactuator`. If it has no `AxisHandle`, `axis`
    /// has no power.
    pub(crate) fn on_bus(bus: &str) -> Self {
        Self::around(Simulation::from_bus(&bus.parse().unwrap(), Clock::simulated()).unwrap())
    }

    fn around(simulation: Simulation) -> Self {
        let drive = simulation.device(NodeId::MIN).unwrap();
        let idle = simulation.add_welcon(NodeId::new(100).unwrap());
        idle.power_off();
        let axis = drive.axis(1).or(idle.axis(1)).unwrap();
        let (link, service) = (simulation.link(), simulation.link());
        Self { simulation, drive, axis, link, service }
    }

    pub(crate) async fn enabled(mode: i8) -> Self {
        Self::new().enable(mode).await
    }

    pub(crate) async fn enable(self, mode: i8) -> Self {
        self.write(0x6060, 0, mode);
        self.control(&[0x06, 0x07, 0x0F]).await;
        assert_eq!(self.state(), 0x27);
        self
    }

    /// The default readings, with a change.
    pub(crate) fn choose(&self, change: impl FnOnce(&mut Readings)) {
        let mut readings = Readings::default();
        change(&mut readings);
        self.drive.set_readings(readings);
    }

    pub(crate) async fn wait(&self, millis: u64) {
        self.simulation.clock().sleep(Duration::from_millis(millis)).await;
    }

    pub(crate) fn send(&self, text: &str) {
        assert_eq!(self.link.try_send(&frame(text)).unwrap(), Sent::Accepted);
    }

    /// Checks what has come since the last check, apart from the SDO calls of this rig.
    #[track_caller]
    pub(crate) fn expect(&self, frames: &[&str]) {
        let mut received = drain(&*self.link);
        received.retain(|frame| !matches!(frame.id().get(), 0x581 | 0x601));
        assert_eq!(received, frames.iter().map(|text| frame(text)).collect::<Vec<_>>());
    }

    pub(crate) fn exchange(&self, request: Frame) -> Option<Frame> {
        drain(&*self.service);
        assert_eq!(self.service.try_send(&request).unwrap(), Sent::Accepted);
        drain(&*self.service).into_iter().find(|frame| frame.id().get() == 0x581)
    }

    fn sdo(&self, command: u8, index: u16, sub: u8, value: i64) -> Result<i64, u32> {
        let bytes = u64::from(command) | u64::from(index) << 8 | u64::from(sub) << 24;
        let bytes = (bytes | (value as u64) << 32).to_le_bytes();
        let reply = self.exchange(Frame::from_array(CanId::standard(0x601).unwrap(), bytes));
        let reply = reply.expect("an SDO response");
        assert_eq!(reply.data()[1..4], bytes[1..4]);
        let value = i32::from_le_bytes(reply.data()[4..].try_into().unwrap());
        if reply.data()[0] == 0x80 { Err(value as u32) } else { Ok(value.into()) }
    }

    pub(crate) fn try_read(&self, index: u16, sub: u8) -> Result<i64, u32> {
        self.sdo(0x40, index, sub, 0)
    }

    /// Only 32-bit values keep their sign.
    #[track_caller]
    pub(crate) fn read(&self, index: u16, sub: u8) -> i64 {
        self.try_read(index, sub).unwrap()
    }

    /// An expedited write that states no size.
    pub(crate) fn try_write(&self, index: u16, sub: u8, value: impl Into<i64>) -> Result<(), u32> {
        self.sdo(0x22, index, sub, value.into()).map(drop)
    }

    #[track_caller]
    pub(crate) fn write(&self, index: u16, sub: u8, value: impl Into<i64>) {
        self.try_write(index, sub, value).unwrap();
    }

    pub(crate) fn map(&self, index: u16, objects: &[u32]) {
        self.write(index, 0, 0);
        (1..).zip(objects).for_each(|(sub, &object)| self.write(index, sub, object));
        self.write(index, 0, objects.len() as u8);
    }

    /// Holds each controlword for a cycle.
    pub(crate) async fn control(&self, words: &[u16]) {
        for &word in words {
            self.write(0x6040, 0, word);
            self.wait(1).await;
        }
    }

    pub(crate) async fn jog(&self, rpm: i32) {
        self.write(0x60FF, 0, rpm);
        self.control(&[0x0F]).await;
        self.wait(400).await;
    }

    pub(crate) fn status(&self) -> i64 {
        self.read(0x6041, 0)
    }

    /// The statusword's state bits.
    pub(crate) fn state(&self) -> i64 {
        self.status() & 0x6F
    }
}
