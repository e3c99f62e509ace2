//! What a block read and a block write share.

use crc::{CRC_16_XMODEM, Crc, NoTable};

use crate::{
    object::Address,
    sdo::{abort::AbortCode, error::Cause, transfer::payload, wire::Answer},
};

/// The most segments in one block.
pub(super) const LARGEST_BLOCK: u8 = 127;
/// Marks the last segment of a value.
pub(super) const LAST: u8 = 0x80;
/// How many blocks in a row may bring nothing before the transfer is given up.
pub(super) const FRUITLESS_BLOCKS: u8 = 16;

pub(super) fn extend_crc(crc: u16, data: &[u8]) -> u16 {
    const XMODEM: Crc<u16, NoTable> = Crc::<u16, NoTable>::new(&CRC_16_XMODEM);
    let mut digest = XMODEM.digest_with_initial(crc);
    digest.update(data);
    digest.finalize()
}

pub(super) fn broken(code: AbortCode, bytes: &[u8]) -> Cause {
    Cause::Protocol { code, received: payload(bytes) }
}

/// Whether an answer to the first request is about this transfer.
pub(super) fn names(bytes: &[u8], address: Address) -> bool {
    Answer::parse(bytes).and_then(Answer::address) == Some(address)
}

/// What is due once a frame is out.
pub(super) enum Next {
    Answer,
    Frame,
    Nothing,
}
