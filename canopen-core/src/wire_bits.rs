//! How long frames hold a classic CAN bus at worst (ISO 11898-1).

use core::{iter::Sum, num::NonZeroU32, ops::Add, time::Duration};

use crate::id::CanId;

/// A length on the wire in bit times, with the most stuff bits there can be and the gap after
/// each frame. Sums saturate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct WireBits(u32);

impl WireBits {
    /// An SDO frame, the longest with an 11-bit identifier.
    pub const SDO: Self = Self::standard_frame(8);

    /// A frame with an 11-bit identifier and `len` data bytes, of which 8 count at most.
    pub const fn standard_frame(len: usize) -> Self {
        Self::stuffed(34, len)
    }

    /// A frame with this identifier and `len` data bytes, of which 8 count at most.
    pub const fn frame(id: CanId, len: usize) -> Self {
        Self::stuffed(if id.is_extended() { 54 } else { 34 }, len)
    }

    /// A stuff bit can follow the first five bits up to the CRC's end, then every four; the 13
    /// bits from the CRC delimiter to the end of the intermission get none.
    const fn stuffed(overhead: u32, len: usize) -> Self {
        let bits = overhead + 8 * if len < 8 { len as u32 } else { 8 };
        Self(bits + (bits - 1) / 4 + 13)
    }

    /// The number of bits.
    pub const fn get(self) -> u32 {
        self.0
    }

    /// The time they take at `bitrate` bits a second, rounded up to nanoseconds.
    pub const fn duration(self, bitrate: NonZeroU32) -> Duration {
        Duration::from_nanos((self.0 as u64 * 1_000_000_000).div_ceil(bitrate.get() as u64))
    }
}

impl Add for WireBits {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sum for WireBits {
    fn sum<I: Iterator<Item = Self>>(lengths: I) -> Self {
        lengths.fold(Self(0), Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Davis, Burns, Bril and Lukkien (2007): 55 + 10 n bits, or 80 + 10 n with 29 bits.
    #[test]
    fn lengths_are_the_published_bounds() {
        for len in 0..=8 {
            let bits = |id| WireBits::frame(id, len as usize).get();
            assert_eq!(bits(CanId::SYNC), 55 + 10 * len);
            assert_eq!(bits(CanId::extended(1).unwrap()), 80 + 10 * len);
        }
        let rate = NonZeroU32::new(250_000).unwrap();
        assert_eq!(WireBits::SDO.duration(rate), Duration::from_micros(540));
    }
}
