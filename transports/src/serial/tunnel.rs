//! The SDO tunnel on UART or RS-485.

use canopen_core::Frame;

use super::{
    line::Line,
    link::SerialLink,
    port::SerialPort,
    protocol::{Decoded, Protocol},
    system::Port,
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

/// With `rts_while_sending`, the UART switches an RS-485 driver by giving RTS that level.
pub(crate) fn open(
    bus: &Bus,
    baud: u32,
    rts_while_sending: Option<bool>,
) -> Result<Box<dyn Transport>, LinkError> {
    let info = LinkInfo::new(bus.target(), LinkKind::SdoTunnel, Clock::real()).with_bitrate(baud);
    let mut port = Port::open(bus.target(), baud)?;
    if let Some(level) = rts_while_sending {
        port.switch_rs485(level).map_err(|error| LinkError::Unavailable {
            link: info.name.clone(),
            reason: format!(
                "the port cannot switch the direction of an RS-485 line ({error}); leave out the \
                 option rs485 for an adapter that switches by itself"
            ),
        })?;
    }
    port.raise_dtr();
    let line = Line::new(Box::new(port), Decoder::new(), info.clock, None, Vec::new());
    Ok(SerialLink::boxed(info, line))
}

impl Protocol for Decoder {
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
