//! The Waveshare USB-CAN-A and the Seeed USB-CAN Analyzer.

use std::iter;

use canopen_core::Frame;

use super::{
    flow::Flow,
    greeting::Greeting,
    line::Line,
    link::{SerialLink, failure},
    protocol::{Decoded, Protocol},
    system::Port,
};
use crate::{
    bus::Bus,
    clock::Clock,
    codec::{
        Packet,
        usbcan_a::{self, Decoder, Message},
    },
    error::LinkError,
    transport::{LinkInfo, LinkKind, Transport},
};

pub(crate) async fn open(
    bus: &Bus,
    bitrate: u32,
    baud: u32,
    slots: usize,
) -> Result<Box<dyn Transport>, LinkError> {
    let encode = if bus.listen_only() { usbcan_a::encode_listen } else { usbcan_a::encode_open };
    let settings = encode(bitrate).ok_or_else(|| bus.invalid("unsupported bitrate"))?;
    let info = LinkInfo::new(bus.target(), LinkKind::Can, Clock::real()).with_bitrate(bitrate);
    let mut greeting = Greeting::new(Box::new(Port::open(bus.target(), baud)?), info.clock);
    greeting.send(&settings).await.map_err(|error| failure(&info, error))?;
    let ((port, input), flow) = (greeting.finish(), Flow::new(bitrate, slots));
    let line = Line::new(port, Decoder::new(), info.clock, Some(flow), input);
    Ok(SerialLink::boxed(info, line))
}

/// It has no farewell, since the adapter has no command that takes it off the bus.
impl Protocol for Decoder {
    fn encode(frame: &Frame) -> Option<Packet> {
        Some(usbcan_a::encode(frame))
    }

    fn decode(&mut self, byte: u8) -> Option<Decoded> {
        passed_on(self.push(byte)?).or_else(|| self.decode_held())
    }

    fn decode_held(&mut self) -> Option<Decoded> {
        iter::from_fn(|| self.pop()).find_map(passed_on)
    }
}

fn passed_on(message: Message) -> Option<Decoded> {
    match message {
        Message::Frame(frame) => Some(Decoded::Frame(frame)),
        Message::Garbled => Some(Decoded::Garbled),
        _ => None,
    }
}
