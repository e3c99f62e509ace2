//! The SDO tunnel on UART or RS-485.

use canopen_core::Frame;

use super::{
    link::SerialLink,
    protocol::{Decoded, Protocol},
};
use crate::{
    bus::Bus,
    clock::Clock,
    codec::{
        Packet,
        tunnel::{self, Decoder, Message},
    },
    error::LinkError,
    transport::{LinkInfo, LinkKind, Transport},
};

pub(crate) async fn open(bus: &Bus, baud: u32) -> Result<Box<dyn Transport>, LinkError> {
    let info = LinkInfo::new(bus.target(), LinkKind::SdoTunnel, Clock::real()).with_bitrate(baud);
    Ok(Box::new(SerialLink::open(info, baud, Decoder::new(), &[]).await?))
}

impl Protocol for Decoder {
    const FAREWELL: &[u8] = &[];

    fn encode(frame: &Frame) -> Option<Packet> {
        frame.id().node_at(tunnel::REQUEST_BASE)?;
        tunnel::encode(frame)
    }

    fn decode(&mut self, byte: u8) -> Option<Decoded> {
        match self.push(byte)? {
            Message::Response(frame) => Some(Decoded::Frame(frame)),
            // Many RS-485 adapters hear what they send.
            Message::Request(_) => None,
            Message::Garbled => Some(Decoded::Garbled),
        }
    }
}
