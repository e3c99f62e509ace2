//! A CAN adapter that speaks slcan.

use std::mem;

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
        slcan::{self, Decoder, Message},
    },
    error::LinkError,
    transport::{LinkInfo, LinkKind, Notice, Transport},
};

/// Waits for no acknowledgement, since some firmware sends none.
pub(crate) async fn open(
    bus: &Bus,
    bitrate: u32,
    baud: u32,
) -> Result<Box<dyn Transport>, LinkError> {
    let encode = if bus.listen_only() { slcan::encode_listen } else { slcan::encode_open };
    let greeting = encode(bitrate).ok_or_else(|| bus.invalid("unsupported bitrate"))?;
    let info = LinkInfo::new(bus.target(), LinkKind::Can, Clock::real()).with_bitrate(bitrate);
    let protocol = Slcan {
        decoder: Decoder::new(),
        is_first: true,
        notice: (bitrate == 800_000).then_some(Notice::AmbiguousBitrate),
        asks_status: bus.option("status") == Some("true"),
    };
    Ok(Box::new(SerialLink::open(info, baud, protocol, &greeting).await?))
}

#[derive(Debug)]
struct Slcan {
    decoder: Decoder,
    is_first: bool,
    notice: Option<Notice>,
    asks_status: bool,
}

impl Protocol for Slcan {
    const FAREWELL: &[u8] = slcan::CLOSE;

    fn encode(frame: &Frame) -> Option<Packet> {
        Some(slcan::encode(frame))
    }

    fn take_notice(&mut self) -> Option<Notice> {
        self.notice.take()
    }

    fn status_request(&self) -> Option<&'static [u8]> {
        self.asks_status.then_some(slcan::ASK_STATUS)
    }

    fn decode(&mut self, byte: u8) -> Option<Decoded> {
        let message = self.decoder.push(byte)?;
        if message == Message::Garbled {
            return Some(Decoded::Garbled);
        }
        let is_first = mem::take(&mut self.is_first);
        match message {
            Message::Frame(frame) => Some(Decoded::Frame(frame)),
            Message::Health(health) => Some(Decoded::Health(health)),
            // An adapter that is already closed refuses the `C` that starts the greeting.
            Message::Rejected if !is_first => Some(Decoded::Rejected),
            _ => None,
        }
    }
}
