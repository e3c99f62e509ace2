//! The steps of a block write.

use super::common::{FRUITLESS_BLOCKS, LARGEST_BLOCK, LAST, Next, broken, extend_crc, names};
use crate::{
    scalar::Payload,
    sdo::{
        abort::AbortCode,
        error::Cause,
        transfer::{Step, Transfer},
        wire::{Request, SEGMENT},
    },
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Initiate,
    Segments,
    End,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Download {
    stage: Stage,
    block_size: u8,
    /// The segments of this block that are out.
    sent: u8,
    /// `None` if the server checks none.
    crc: Option<u16>,
    /// The bytes that the CRC covers, so that a segment sent again counts once.
    summed: u32,
    last_acknowledgement: Option<[u8; 2]>,
    fruitless: u8,
}

impl Download {
    pub(super) fn is_between_blocks(&self) -> bool {
        self.stage == Stage::Segments && self.sent == 0
    }

    /// Where the next segment starts after the confirmed bytes, its length, and if it is the last.
    fn next_segment(&self, transfer: &Transfer) -> (usize, usize, bool) {
        let start = usize::from(self.sent) * SEGMENT;
        let rest = transfer.remaining().saturating_sub(start);
        (start, rest.min(SEGMENT), rest <= SEGMENT)
    }

    pub(super) fn request(&self, transfer: &Transfer, data: &[u8]) -> Option<Request> {
        let size = transfer.size.unwrap_or(0);
        Some(match self.stage {
            Stage::Initiate => Request::addressed(0xC6, transfer.address, size.to_le_bytes()),
            Stage::Segments => {
                let (start, length, last) = self.next_segment(transfer);
                let command = (self.sent + 1) | if last { LAST } else { 0 };
                Request::segment(command, data.get(start..start + length)?)
            }
            Stage::End => {
                let unused = ((7 - size % 7) % 7) as u8;
                Request::segment(0xC1 | unused << 2, &self.crc.unwrap_or(0).to_le_bytes())
            }
        })
    }

    pub(super) fn handle_sent(&mut self, transfer: &Transfer, bytes: &[u8]) -> Next {
        if self.stage != Stage::Segments {
            return Next::Answer;
        }
        let (start, length, last) = self.next_segment(transfer);
        if transfer.done + start as u32 == self.summed {
            self.crc = self.crc.map(|crc| extend_crc(crc, bytes.get(1..=length).unwrap_or(&[])));
            self.summed += length as u32;
        }
        self.sent += 1;
        if last || self.sent == self.block_size { Next::Answer } else { Next::Frame }
    }

    pub(super) fn handle(
        &mut self,
        transfer: &mut Transfer,
        bytes: &[u8],
        awaiting: bool,
    ) -> Result<Step, Cause> {
        let block_size = match (self.stage, bytes) {
            (Stage::Initiate, &[command, _, _, _, block_size, ..])
                if command & 0xE3 == 0xA0 && names(bytes, transfer.address) =>
            {
                self.crc = (command & 4 != 0).then_some(0);
                self.stage = Stage::Segments;
                block_size
            }
            (Stage::Segments, &[command, received, block_size, ..]) if command & 0xE3 == 0xA2 => {
                // A server may break off a block at a gap, but one frame may also come twice.
                let previous = self.last_acknowledgement.replace([received, block_size]);
                if !awaiting && previous == self.last_acknowledgement {
                    return Ok(Step::Stray);
                }
                self.fruitless = if received == 0 { self.fruitless + 1 } else { 0 };
                if received > self.sent || self.fruitless == FRUITLESS_BLOCKS {
                    return Err(broken(AbortCode::SEQUENCE, bytes));
                }
                transfer.done += transfer.remaining().min(usize::from(received) * SEGMENT) as u32;
                self.sent = 0;
                if transfer.remaining() == 0 {
                    self.stage = Stage::End;
                    return Ok(Step::Continue(Payload::default()));
                }
                block_size
            }
            (Stage::End, &[command, ..]) if awaiting && command & 0xE3 == 0xA1 => {
                return Ok(Step::Done(Payload::default()));
            }
            _ => return Ok(Step::Stray),
        };
        if !(1..=LARGEST_BLOCK).contains(&block_size) {
            return Err(broken(AbortCode::BLOCK_SIZE, bytes));
        }
        self.block_size = block_size;
        Ok(Step::Continue(Payload::default()))
    }
}
