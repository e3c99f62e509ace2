//! The SDO tunnel of Welcon drives on UART and RS-485: one SDO frame in 19 bytes.
//!
//! | Offset | Holds |
//! |---|---|
//! | 0 | `02 F0`, then `00` (request) or `FE` (response), then `0D` |
//! | 4 | 0x600 + node or 0x580 + node, in four bytes, little-endian |
//! | 8 | 4 + the data bytes in use |
//! | 9 | The eight bytes of the SDO frame |
//! | 17 | The sum of bytes 2 to 16, then `03` |

use core::mem;

use canopen_core::{CanId, Frame};

use super::Packet;

/// The size of every request and response.
pub const FRAME_LEN: usize = 19;

/// The baud rates that a drive can be set to.
pub const BAUD_RATES: [u32; 10] =
    [9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600, 2_000_000, 3_000_000];

const REQUEST_HEADER: [u8; 4] = [0x02, 0xF0, 0x00, 0x0D];
const RESPONSE_HEADER: [u8; 4] = [0x02, 0xF0, 0xFE, 0x0D];
const END: u8 = 0x03;
pub(crate) const REQUEST_BASE: u16 = 0x600;
const RESPONSE_BASE: u16 = 0x580;

/// What was found on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// An SDO request, 0x600 + node. To a master, this is its adapter's echo.
    Request(Frame),
    /// An SDO response, 0x580 + node.
    Response(Frame),
    /// A damaged frame, or a run of noise, was skipped.
    Garbled,
}

/// The bytes for an SDO request or response, or `None` for any other frame.
pub fn encode(frame: &Frame) -> Option<Packet> {
    let sdo: &[u8; 8] = frame.data().try_into().ok()?;
    let is_request = frame.id().node_at(REQUEST_BASE).is_some();
    if !is_request {
        frame.id().node_at(RESPONSE_BASE)?;
    }
    let mut packet = Packet::EMPTY;
    packet.extend(if is_request { &REQUEST_HEADER } else { &RESPONSE_HEADER });
    packet.extend(&frame.id().get().to_le_bytes());
    packet.extend(&[4 + data_in_use(sdo[0], is_request)]);
    packet.extend(sdo);
    packet.extend(&[checksum(&packet[2..]), END]);
    Some(packet)
}

/// How many of an SDO frame's last four bytes mean something (CiA 301 §7.2.4.3).
fn data_in_use(command: u8, is_request: bool) -> u8 {
    match (command >> 5, is_request) {
        // A segment's first three bytes lie where the index and sub-index would.
        (0, _) => 4u8.saturating_sub(command >> 1 & 7),
        // An initiate that carries a value or a size.
        (1, true) | (2, false) => match command & 3 {
            0 => 0,
            3 => 4 - (command >> 2 & 3),
            _ => 4,
        },
        (1..=3, _) => 0,
        _ => 4,
    }
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// Finds the frames in a stream of bytes, however it is cut up and whatever lies between them.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    pending: Packet,
    skipping: bool,
}

impl Decoder {
    /// A decoder that waits for the start of a frame.
    pub const fn new() -> Self {
        Self { pending: Packet::EMPTY, skipping: false }
    }

    /// Takes the next byte, and gives the message that it completes.
    pub fn push(&mut self, byte: u8) -> Option<Message> {
        self.pending.extend(&[byte]);
        let is_full = self.pending.len() == FRAME_LEN;
        if is_full {
            if let Some(message) = parse(&self.pending) {
                *self = Self::new();
                return Some(message);
            }
        } else if may_start_frame(&self.pending) {
            return None;
        }
        // Nothing is escaped, so the next frame may start inside the one that failed.
        self.pending.remove_first();
        while !may_start_frame(&self.pending) {
            self.pending.remove_first();
        }
        let was_skipping = mem::replace(&mut self.skipping, true);
        (is_full || !was_skipping).then_some(Message::Garbled)
    }
}

fn may_start_frame(bytes: &[u8]) -> bool {
    [REQUEST_HEADER, RESPONSE_HEADER]
        .iter()
        .any(|header| header.iter().zip(bytes).all(|(expected, found)| expected == found))
}

/// The length byte is not checked: the manual gives it for expedited transfers alone, and the
/// command byte mostly says the same. Where an answer's command states no size, it gets that one.
fn parse(bytes: &[u8]) -> Option<Message> {
    let [_, _, _, _, id_low, id_high, 0, 0, length, sdo @ .., sum, END] = bytes else {
        return None;
    };
    if checksum(bytes.get(2..17)?) != *sum {
        return None;
    }
    let id = CanId::standard(u16::from_le_bytes([*id_low, *id_high]))?;
    let mut sdo: [u8; 8] = sdo.try_into().ok()?;
    if let (0x42, 5..=7, true) = (sdo[0], *length, bytes.starts_with(&RESPONSE_HEADER)) {
        sdo[0] = 0x43 | (8 - length) << 2;
    }
    let frame = Frame::from_array(id, sdo);
    if bytes.starts_with(&REQUEST_HEADER) {
        id.node_at(REQUEST_BASE).map(|_| Message::Request(frame))
    } else {
        id.node_at(RESPONSE_BASE).map(|_| Message::Response(frame))
    }
}
