//! The requests of an LSS master, as frames.

use canopen_core::{CanId, Frame, NodeId};

use super::address::{LssAddress, Part};

const REQUEST_ID: CanId = CanId::standard(0x7E5).unwrap();
/// The identifier at which all devices answer.
pub const ANSWER_ID: CanId = CanId::standard(0x7E4).unwrap();

/// The standard bit timing table, in kbit/s. Index 5 is reserved.
const RATES: [(u8, u32); 8] =
    [(0, 1000), (1, 800), (2, 500), (3, 250), (4, 125), (6, 50), (7, 20), (8, 10)];

/// An entry of the standard bit timing table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bitrate(u8);

/// The standard table has no such bit rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bit rates of LSS are 10000, 20000, 50000, 125000, 250000, 500000, 800000 and 1000000")]
#[non_exhaustive]
pub struct InvalidBitrate;

impl Bitrate {
    /// The entry with which a device finds the bit rate by itself. Few devices have it.
    pub const AUTOMATIC: Self = Self(9);

    /// The entry for this rate.
    pub fn new(bits_per_second: u32) -> Result<Self, InvalidBitrate> {
        let entry = RATES.iter().find(|(_, rate)| rate * 1000 == bits_per_second);
        entry.map(|&(index, _)| Self(index)).ok_or(InvalidBitrate)
    }
}

/// One service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Switches all devices to waiting.
    ReleaseAll,
    /// Switches all devices to configuration.
    SelectAll,
    /// Switches one device to configuration.
    Select(LssAddress),
    /// Sets the pending node ID; `None` for none.
    SetNodeId(Option<NodeId>),
    /// Sets the pending bit rate.
    SetBitRate(Bitrate),
    /// Makes the pending bit rate the active one, with a silence before and after.
    ActivateBitRate {
        /// The length of each silence.
        delay_ms: u16,
    },
    /// Stores the pending node ID and bit rate.
    Store,
    /// Asks for a part of the address.
    Inquire(Part),
    /// Asks for the active node ID.
    InquireNodeId,
    /// Asks whether there is a device of this product within these bounds.
    Identify {
        /// The vendor ID.
        vendor_id: u32,
        /// The product code.
        product_code: u32,
        /// The lowest and the highest revision.
        revisions: (u32, u32),
        /// The lowest and the highest serial number.
        serial_numbers: (u32, u32),
    },
    /// Asks whether there is a device with no node ID.
    IdentifyUnconfigured,
    /// Starts a fastscan anew. Every device with no node ID answers.
    FastscanReset,
    /// Asks whether a part of a device's address equals `value` from `bit` upwards.
    Fastscan {
        /// The bits to compare.
        value: u32,
        /// The lowest bit that counts.
        bit: u8,
        /// The part to compare.
        part: Part,
        /// The part that a matching device is asked for next.
        next: Part,
    },
}

impl Request {
    /// Its frames, in order.
    pub fn frames(self) -> impl Iterator<Item = Frame> {
        (0..6).map_while(move |step| self.frame(step))
    }

    pub(super) fn frame(self, step: u8) -> Option<Frame> {
        let mut tail = [0; 3];
        let (specifier, value) = match self {
            Self::Select(address) => (0x40, *<[u32; 4]>::from(address).get(usize::from(step))?),
            Self::Identify {
                vendor_id,
                product_code,
                revisions: (a, b),
                serial_numbers: (c, d),
            } => (0x46, *[vendor_id, product_code, a, b, c, d].get(usize::from(step))?),
            _ if step != 0 => return None,
            Self::ReleaseAll => (0x04, 0),
            Self::SelectAll => (0x04, 1),
            Self::SetNodeId(node) => (0x11, node.map_or(0xFF, NodeId::get).into()),
            Self::SetBitRate(Bitrate(index)) => (0x13, u32::from(index) << 8),
            Self::ActivateBitRate { delay_ms } => (0x15, delay_ms.into()),
            Self::Store => (0x17, 0),
            Self::Inquire(part) => (0x5A + part as u8, 0),
            Self::InquireNodeId => (0x5E, 0),
            Self::IdentifyUnconfigured => (0x4C, 0),
            Self::FastscanReset => {
                tail[0] = 0x80;
                (0x51, 0)
            }
            Self::Fastscan { value, bit, part, next } => {
                tail = [bit, part as u8, next as u8];
                (0x51, value)
            }
        };
        let ([a, b, c, d], [e, f, g]) = (value.to_le_bytes(), tail);
        Some(Frame::from_array(REQUEST_ID, [specifier + step, a, b, c, d, e, f, g]))
    }

    /// The value in `frame`, if that answers this request.
    pub(super) fn answer_in(self, frame: &Frame) -> Option<u32> {
        let (specifier, length) = match self {
            Self::ReleaseAll | Self::SelectAll | Self::ActivateBitRate { .. } => return None,
            Self::Select(_) => (0x44, 0),
            Self::SetNodeId(_) => (0x11, 2),
            Self::SetBitRate(_) => (0x13, 2),
            Self::Store => (0x17, 2),
            Self::Inquire(part) => (0x5A + part as u8, 4),
            Self::InquireNodeId => (0x5E, 1),
            Self::IdentifyUnconfigured => (0x50, 0),
            Self::Identify { .. } | Self::FastscanReset | Self::Fastscan { .. } => (0x4F, 0),
        };
        let (&first, rest) = frame.data().split_first()?;
        let value =
            rest.get(..length)?.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte));
        (frame.id() == ANSWER_ID && first == specifier).then_some(value)
    }
}
