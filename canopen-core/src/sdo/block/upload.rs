//! The steps of a block read.

use super::common::{FRUITLESS_BLOCKS, LARGEST_BLOCK, LAST, Next, broken, extend_crc, names};
use crate::{
    scalar::Payload,
    sdo::{
        abort::AbortCode,
        error::Cause,
        transfer::{Step, Transfer, payload},
        wire::{Request, SEGMENT},
    },
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Initiate,
    Start,
    Segments,
    Acknowledge,
    End,
    Confirm,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Upload {
    stage: Stage,
    /// The segments of this block that came in order.
    received: u8,
    /// The highest number heard in this block.
    highest: u8,
    /// The last segment, kept until the server says how much of it is padding.
    last: Option<Payload>,
    /// `None` if the server sends none.
    crc: Option<u16>,
    previous_command: u8,
    fruitless: u8,
}

impl Upload {
    pub(super) fn is_between_blocks(&self) -> bool {
        self.stage == Stage::Acknowledge && self.last.is_none()
    }

    pub(super) fn is_listening(&self) -> bool {
        self.stage == Stage::Segments
    }

    pub(super) fn request(&self, transfer: &Transfer) -> Request {
        match self.stage {
            Stage::Initiate => Request::addressed(0xA4, transfer.address, [LARGEST_BLOCK, 0, 0, 0]),
            Stage::Start => Request::segment(0xA3, &[]),
            Stage::Segments | Stage::Acknowledge => {
                Request::segment(0xA2, &[self.received, LARGEST_BLOCK])
            }
            Stage::End | Stage::Confirm => Request::segment(0xA1, &[]),
        }
    }

    pub(super) fn handle_sent(&mut self) -> Next {
        self.stage = match self.stage {
            Stage::Confirm => return Next::Nothing,
            Stage::Acknowledge if self.last.is_some() => Stage::End,
            Stage::Start | Stage::Acknowledge => Stage::Segments,
            other => other,
        };
        (self.received, self.highest) = (0, 0);
        Next::Answer
    }

    pub(super) fn handle(&mut self, transfer: &mut Transfer, bytes: &[u8]) -> Result<Step, Cause> {
        let short = broken(AbortCode::TOO_SHORT, bytes);
        match (self.stage, bytes) {
            (Stage::Initiate, &[command, _, _, _, ref size @ ..])
                if command & 0xE1 == 0xC0 && names(bytes, transfer.address) =>
            {
                let size = size.first_chunk().map(|size| u32::from_le_bytes(*size)).ok_or(short);
                transfer.begin_upload((command & 2 != 0).then_some(size).transpose()?)?;
                self.crc = (command & 4 != 0).then_some(0);
                self.stage = Stage::Start;
                Ok(Step::Continue(Payload::default()))
            }
            (Stage::Segments, &[command, ref data @ ..]) => {
                let (number, last) = (command & !LAST, command & LAST != 0);
                let repeated = core::mem::replace(&mut self.previous_command, command) == command;
                let in_order = number == self.received + 1;
                // Only rising numbers put the deadline off, so that noise cannot go on for ever.
                if !in_order && (repeated || number <= self.highest) {
                    return Ok(Step::Stray);
                }
                self.highest = self.highest.max(number);
                self.received += u8::from(in_order);
                if last || number == LARGEST_BLOCK {
                    self.stage = Stage::Acknowledge;
                    self.fruitless = if self.received == 0 { self.fruitless + 1 } else { 0 };
                }
                match (in_order, last) {
                    _ if self.fruitless == FRUITLESS_BLOCKS => {
                        return Err(broken(AbortCode::SEQUENCE, bytes));
                    }
                    (true, true) => self.last = Some(payload(data)),
                    (true, false) => return self.take(transfer, data.get(..SEGMENT).ok_or(short)?),
                    (false, _) => {}
                }
                Ok(Step::Continue(Payload::default()))
            }
            (Stage::End, &[command, ref crc @ ..]) if command & 0xE3 == 0xC1 => {
                let last = self.last.unwrap_or_default();
                let data = last.get(..SEGMENT - usize::from(command >> 2 & 7)).ok_or(short)?;
                transfer.receive(data, true)?;
                let expected = self.crc.map(|crc| extend_crc(crc, data).to_le_bytes());
                if expected.is_some_and(|expected| !crc.starts_with(&expected)) {
                    return Err(broken(AbortCode::CRC, bytes));
                }
                self.stage = Stage::Confirm;
                Ok(Step::Continue(payload(data)))
            }
            _ => Ok(Step::Stray),
        }
    }

    fn take(&mut self, transfer: &mut Transfer, data: &[u8]) -> Result<Step, Cause> {
        self.crc = self.crc.map(|crc| extend_crc(crc, data));
        transfer.receive(data, false)
    }
}
