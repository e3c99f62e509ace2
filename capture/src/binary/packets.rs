//! The packets of pcap and pcapng, by their link type.

use std::{borrow::Cow, time::Duration};

use canvoy_master::Frame;

use super::fields::{NO_FRAME, Order, TOO_SHORT};
use crate::entry::{Entry, can_id};

const EXTENDED: u32 = 1 << 31;
const REMOTE: u32 = 1 << 30;
const ERROR: u32 = 1 << 29;
/// The sizes of Linux's `canfd_frame`, and of the header that it shares with `can_frame`.
const FD_SIZE: usize = 72;
const HEADER_SIZE: usize = 8;

/// The link types that can carry CAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    SocketCan,
    /// Linux cooked capture, as of the interface `any`.
    Cooked,
    Cooked2,
    /// What Wireshark before 4.2 saves after it has opened a text log.
    ExportedPdu,
}

/// One packet, and what its file says about it.
pub(super) struct Packet<'a, 'b> {
    pub(super) bytes: &'b [u8],
    /// The byte order of the file, which is that of the host that wrote it.
    pub(super) order: Order,
    pub(super) time: Option<Duration>,
    pub(super) bus: Cow<'a, str>,
}

impl Link {
    pub(super) fn from_number(number: u16) -> Option<Self> {
        match number {
            113 => Some(Self::Cooked),
            227 => Some(Self::SocketCan),
            252 => Some(Self::ExportedPdu),
            276 => Some(Self::Cooked2),
            _ => None,
        }
    }

    pub(super) fn read<'a>(self, mut packet: Packet<'a, '_>) -> Result<Entry<'a>, &'static str> {
        let (protocol_at, header_size) = match self {
            Self::SocketCan => return socket_can(Packet { order: Order::Big, ..packet }),
            Self::ExportedPdu => return exported(packet),
            Self::Cooked => (14, 16),
            Self::Cooked2 => (0, 20),
        };
        let (header, bytes) = packet.bytes.split_at_checked(header_size).ok_or(TOO_SHORT)?;
        if let (Self::Cooked2, Some(interface)) = (self, Order::Big.u32(header, 4)) {
            packet.bus = interface.to_string().into();
        }
        match Order::Big.u16(header, protocol_at) {
            Some(0x0C) => socket_can(Packet { bytes, ..packet }),
            Some(0x0D | 0x0E) => Ok(Entry::FdFrame),
            _ => Ok(Entry::Foreign),
        }
    }
}

fn exported<'a>(mut packet: Packet<'a, '_>) -> Result<Entry<'a>, &'static str> {
    const DISSECTOR: u16 = 12;
    let names = Order::Big.options(&mut packet.bytes).filter(|&(kind, _)| kind == DISSECTOR);
    match names.last().and_then(|(_, name)| name.split(|&byte| byte == 0).next()) {
        Some(b"can-hostendian") => socket_can(packet),
        Some(b"can-bigendian") => socket_can(Packet { order: Order::Big, ..packet }),
        Some(b"canfd") => Ok(Entry::FdFrame),
        _ => Ok(Entry::Foreign),
    }
}

fn socket_can<'a>(packet: Packet<'a, '_>) -> Result<Entry<'a>, &'static str> {
    let Packet { bytes, order, time, bus } = packet;
    let (header, data) = bytes.split_first_chunk::<HEADER_SIZE>().ok_or(TOO_SHORT)?;
    let (word, length) = (order.u32(header, 0).ok_or(TOO_SHORT)?, usize::from(header[4]));
    // Old kernels left these bytes undefined, so the CAN FD flag counts only among zeros.
    let is_marked_fd = matches!(header[5..], [4..=7, 0, 0]);
    let is_xl = length >= 0x80 && bytes.len() > 12 && bytes.len() != 16;
    if is_marked_fd || is_xl || bytes.len() == FD_SIZE || (9..=data.len()).contains(&length) {
        return Ok(Entry::FdFrame);
    }
    if word & ERROR != 0 {
        return Ok(Entry::ErrorFrame);
    }
    let id = can_id(word & !(EXTENDED | REMOTE), word & EXTENDED != 0);
    let id = id.filter(|_| length <= 8).ok_or(NO_FRAME)?;
    let frame = match word & REMOTE {
        0 => Frame::new(id, data.get(..length).ok_or(TOO_SHORT)?),
        _ => Frame::remote(id, length),
    };
    Ok(Entry::Frame(time, bus, frame.ok_or(NO_FRAME)?))
}
