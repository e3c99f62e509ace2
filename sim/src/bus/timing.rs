//! The bits of a classic CAN frame (ISO 11898-1): who wins the wire, and for how long.

use std::{num::NonZeroU32, time::Duration};

use canopen_core::Frame;

/// CRC delimiter, acknowledge slot and delimiter, end of frame, and intermission.
const UNSTUFFED_TAIL: u32 = 1 + 2 + 7 + 3;

/// The 32 bits from the identifier on, with an 11-bit frame's padded. The lowest wins.
pub(super) fn arbitration(frame: &Frame) -> u32 {
    let (id, remote) = (frame.id().get(), u32::from(frame.is_remote()));
    if frame.id().is_extended() {
        (id >> 18) << 21 | 0b11 << 19 | (id & 0x3FFFF) << 1 | remote
    } else {
        id << 21 | remote << 20
    }
}

/// Counts bits, stuff bits included, and keeps the CRC.
#[derive(Default)]
struct Stream {
    length: u32,
    crc: u32,
    level: bool,
    run: u8,
}

impl Stream {
    fn push(&mut self, value: u32, width: u32) {
        for bit in (0..width).rev().map(|place| value >> place & 1 != 0) {
            let feedback = bit != (self.crc & 0x4000 != 0);
            self.crc = (self.crc << 1 ^ if feedback { 0x4599 } else { 0 }) & 0x7FFF;
            self.run = if bit == self.level { self.run + 1 } else { 1 };
            self.level = bit;
            self.length += 1;
            if self.run == 5 {
                (self.level, self.run, self.length) = (!bit, 1, self.length + 1);
            }
        }
    }
}

pub(super) fn frame_bits(frame: &Frame) -> u32 {
    let mut stream = Stream::default();
    stream.push(0, 1);
    if frame.id().is_extended() {
        stream.push(arbitration(frame), 32);
    } else {
        stream.push(arbitration(frame) >> 20, 12);
    }
    // Two dominant bits, then the length.
    stream.push(frame.dlc() as u32, 6);
    frame.data().iter().for_each(|&byte| stream.push(byte.into(), 8));
    stream.push(stream.crc, 15);
    stream.length + UNSTUFFED_TAIL
}

/// Rounded up to the clock's microseconds.
pub(super) fn duration(bits: u32, bitrate: NonZeroU32) -> Duration {
    Duration::from_micros((u64::from(bits) * 1_000_000).div_ceil(bitrate.get().into()))
}

#[cfg(test)]
mod tests {
    use canopen_core::CanId;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn the_crc_has_the_check_value_of_crc_15_can() {
        let mut stream = Stream::default();
        b"123456789".iter().for_each(|&byte| stream.push(byte.into(), 8));
        assert_eq!(stream.crc, 0x059E);
    }

    #[test]
    fn a_frame_of_34_dominant_bits_gets_6_stuff_bits() {
        assert_eq!(frame_bits(&Frame::from_array(CanId::standard(0).unwrap(), [])), 47 + 6);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn lengths_lie_between_the_known_bounds(id in 0..0x800u16, data: [u8; 8]) {
            let short = Frame::from_array(CanId::standard(id).unwrap(), data);
            let long = Frame::from_array(CanId::extended(u32::from(id) << 18).unwrap(), data);
            prop_assert!((111..=135).contains(&frame_bits(&short)));
            prop_assert!((131..=160).contains(&frame_bits(&long)));
            prop_assert!(arbitration(&short) < arbitration(&long));
        }
    }
}
