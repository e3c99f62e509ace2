//! The objects of a BLF file.

use std::time::Duration;

use canvoy_master::Frame;

use super::fields::{NO_FRAME, Order::Little, TOO_SHORT};
use crate::{
    entry::{Entry, can_id},
    input::MAX_RECORD,
};

pub(super) const SIGNATURE: &[u8] = b"LOBJ";
/// The signature, the size and version of the whole header, and the object's size and type.
pub(super) const BASE_HEADER: usize = 16;
/// More than any object about a CAN frame needs.
const MAX_CAN_OBJECT: usize = 1024;

const MESSAGE: u32 = 1;
const ERROR: u32 = 2;
pub(super) const CONTAINER: u32 = 10;
const ERROR_EXT: u32 = 73;
const MESSAGE_2: u32 = 86;
const FD_MESSAGE: u32 = 100;
const FD_MESSAGE_64: u32 = 101;
const FD_ERROR_64: u32 = 104;
/// An index into the file, at its end.
const RESTORE_POINTS: u32 = 115;

const EXTENDED: u32 = 1 << 31;
/// The two bits above these mean nothing.
const ID_BITS: u32 = (1 << 29) - 1;

/// What some bytes start with.
pub(super) enum Start {
    Object {
        kind: u32,
        size: usize,
    },
    /// So many bytes are padding or damage.
    Gap(usize),
    /// There are too few bytes to tell.
    Unknown,
}

impl Start {
    pub(super) fn of(bytes: &[u8]) -> Self {
        let may_start = |at: usize| bytes[at..].iter().zip(SIGNATURE).all(|(a, b)| a == b);
        match (0..bytes.len()).find(|&at| may_start(at)).unwrap_or(bytes.len()) {
            0 => {}
            gap => return Self::Gap(gap),
        }
        let Some((size, kind)) = Little.size(bytes, 8).zip(Little.u32(bytes, 12)) else {
            return Self::Unknown;
        };
        let is_message = matches!(kind, MESSAGE | MESSAGE_2 | FD_MESSAGE | FD_MESSAGE_64);
        let limit = if is_message { MAX_CAN_OBJECT } else { MAX_RECORD };
        if (BASE_HEADER..=limit).contains(&size) {
            Self::Object { kind, size }
        } else {
            Self::Gap(BASE_HEADER)
        }
    }
}

/// A classic frame can be in each of the kinds of message.
struct Message<'a> {
    channel: u16,
    id: u32,
    length_code: u8,
    data: &'a [u8],
    is_remote: bool,
    is_fd: bool,
}

impl<'a> Message<'a> {
    fn new(kind: u32, body: &'a [u8]) -> Option<Self> {
        let id = Little.u32(body, 4)?;
        if kind == FD_MESSAGE_64 {
            let flags = Little.u32(body, 12)?;
            return Some(Self {
                channel: body[0].into(),
                id,
                length_code: body[1],
                data: body.get(40..)?,
                is_remote: flags & 0x10 != 0,
                is_fd: flags & 0x1000 != 0,
            });
        }
        Some(Self {
            channel: Little.u16(body, 0)?,
            id,
            length_code: body[3],
            data: body.get(if kind == FD_MESSAGE { 20 } else { 8 }..)?,
            is_remote: body[2] & 0x80 != 0,
            is_fd: kind == FD_MESSAGE && body[13] & 1 != 0,
        })
    }

    fn frame(&self) -> Result<Frame, &'static str> {
        let number = self.id & ID_BITS;
        // Some writers leave the mark out.
        let id = can_id(number, self.id & EXTENDED != 0 || number > 0x7FF).ok_or(NO_FRAME)?;
        let length = usize::from(self.length_code.min(8));
        if self.is_remote {
            return Frame::remote(id, length).ok_or(NO_FRAME);
        }
        Frame::new(id, self.data.get(..length).ok_or(TOO_SHORT)?).ok_or(NO_FRAME)
    }
}

/// A whole object of the type `kind`.
pub(super) fn read(kind: u32, object: &[u8]) -> Result<Entry<'static>, &'static str> {
    match kind {
        MESSAGE | MESSAGE_2 | FD_MESSAGE | FD_MESSAGE_64 => {}
        ERROR | ERROR_EXT | FD_ERROR_64 => return Ok(Entry::ErrorFrame),
        RESTORE_POINTS => return Ok(Entry::Remark),
        _ => return Ok(Entry::Foreign),
    }
    let header_size = Little.u16(object, 4).ok_or(TOO_SHORT)?;
    let (header, body) = object.split_at_checked(header_size.into()).ok_or(TOO_SHORT)?;
    // All three versions of the header have these in the same places.
    let time = match Little.u32(header, 16).zip(Little.u64(header, 24)).ok_or(TOO_SHORT)? {
        (1, tens_of_micros) => Duration::from_micros(tens_of_micros.saturating_mul(10)),
        (_, nanos) => Duration::from_nanos(nanos),
    };
    Ok(match Message::new(kind, body).ok_or(TOO_SHORT)? {
        Message { is_fd: true, .. } => Entry::FdFrame,
        message => Entry::Frame(Some(time), message.channel.to_string().into(), message.frame()?),
    })
}
