//! A CAN controller, a UART and a clock, all wired to the simulator.

use std::{
    collections::VecDeque,
    pin::{Pin, pin},
    task::{Context, Poll, Waker},
    time::Duration,
};

use canopen_transports::{
    Clock, Incoming, Sent, Transport,
    codec::tunnel::{self, Decoder, Message},
};
use canvoy_embedded::{
    block_on,
    canopen::{Frame, Instant},
};
use canvoy_sim::Simulation;
use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write, WriteReady};
use tokio::runtime::{Builder, EnterGuard, Runtime};

/// How long one turn of the poll loop takes.
const TURN: Duration = Duration::from_micros(100);

/// The runtime only keeps the simulator's virtual time; the master never runs on it.
pub(crate) struct Board {
    pub(crate) simulation: Simulation,
    runtime: &'static Runtime,
    _entered: EnterGuard<'static>,
}

impl Board {
    pub(crate) fn new() -> Self {
        let runtime = Builder::new_current_thread().enable_time().start_paused(true).build();
        let runtime: &Runtime = Box::leak(Box::new(runtime.unwrap()));
        let _entered = runtime.enter();
        Self {
            simulation: Simulation::new(Clock::simulated()).with_bitrate(250_000),
            runtime,
            _entered,
        }
    }

    pub(crate) fn clock(&self) -> impl Fn() -> Instant + use<> {
        let clock = self.simulation.clock();
        move || clock.now()
    }

    pub(crate) fn pass(&self, span: Duration) {
        assert!(self.clock()().as_micros() < 60_000_000, "the test is stuck");
        self.runtime.block_on(self.simulation.clock().sleep(span));
    }

    pub(crate) fn run<F: Future>(&self, future: F) -> F::Output {
        block_on(pin!(future), || self.pass(TURN))
    }

    pub(crate) fn run_until(&self, mut future: Pin<&mut impl Future>, done: impl Fn() -> bool) {
        while !done() {
            assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
            self.pass(TURN);
        }
    }
}

fn receive(link: &dyn Transport) -> Option<Frame> {
    match link.poll_receive(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(Ok(Incoming::Frame(frame, _))) => Some(frame),
        _ => None,
    }
}

pub(crate) struct Controller(pub(crate) Box<dyn Transport>);

impl embedded_can::nb::Can for Controller {
    type Frame = Frame;
    type Error = embedded_can::ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Self::Error> {
        match self.0.try_send(frame).unwrap() {
            Sent::Accepted => Ok(None),
            _ => Err(nb::Error::WouldBlock),
        }
    }

    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        receive(&*self.0).ok_or(nb::Error::WouldBlock)
    }
}

/// It is often full, and hears what it sends, as on RS-485.
pub(crate) struct Uart {
    link: Box<dyn Transport>,
    decoder: Decoder,
    received: VecDeque<u8>,
    asked: u32,
}

impl Uart {
    pub(crate) fn new(link: Box<dyn Transport>) -> Self {
        Self { link, decoder: Decoder::new(), received: VecDeque::new(), asked: 0 }
    }
}

impl ErrorType for Uart {
    type Error = ErrorKind;
}

impl ReadReady for Uart {
    fn read_ready(&mut self) -> Result<bool, ErrorKind> {
        if let Some(frame) = receive(&*self.link) {
            self.received.extend(tunnel::encode(&frame).unwrap().iter());
        }
        Ok(!self.received.is_empty())
    }
}

impl Read for Uart {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ErrorKind> {
        buffer[0] = self.received.pop_front().expect("this read would block");
        Ok(1)
    }
}

impl WriteReady for Uart {
    fn write_ready(&mut self) -> Result<bool, ErrorKind> {
        self.asked += 1;
        Ok(!self.asked.is_multiple_of(8))
    }
}

impl Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        assert!(!self.asked.is_multiple_of(8), "this write would block");
        self.received.push_back(bytes[0]);
        if let Some(Message::Request(frame)) = self.decoder.push(bytes[0]) {
            assert_eq!(self.link.try_send(&frame).unwrap(), Sent::Accepted);
        }
        Ok(1)
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}
