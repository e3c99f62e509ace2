//! Bit timing from an adapter's own limits.

use core::ops::RangeInclusive;

/// Fewer quanta leave no room to resynchronise; no controller has more.
const QUANTA: RangeInclusive<u32> = 8..=1024;
/// A bit rate may be off by one part in this many.
const TOLERANCE: u64 = 200;
/// CiA 301's sample point, in thousandths of a bit.
const SAMPLE_POINT: u32 = 875;

/// What a channel can do: its answer to the request `BT_CONST`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    features: u32,
    clock: u32,
    tseg1: RangeInclusive<u32>,
    tseg2: RangeInclusive<u32>,
    sjw_max: u32,
    prescaler: RangeInclusive<u32>,
    prescaler_step: u32,
}

/// How a bit is divided, in time quanta. One more quantum, for synchronisation, comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BitTiming {
    /// Clock cycles in a quantum.
    pub prescaler: u32,
    /// Before the sample point: the propagation segment and phase segment 1.
    pub tseg1: u32,
    /// After the sample point.
    pub tseg2: u32,
    /// The most that resynchronisation adds or takes away.
    pub sjw: u32,
}

impl Limits {
    /// Reads the answer. `None` if it is short.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (words, _) = bytes.as_chunks();
        let word = words.first_chunk::<10>()?.map(u32::from_le_bytes);
        Some(Self {
            features: word[0],
            clock: word[1],
            tseg1: word[2]..=word[3],
            tseg2: word[4]..=word[5],
            sjw_max: word[6],
            prescaler: word[7]..=word[8],
            prescaler_step: word[9].max(1),
        })
    }

    /// The controller's clock, in hertz.
    pub fn clock(&self) -> u32 {
        self.clock
    }

    /// Whether the channel can receive without acknowledging.
    pub fn can_listen_only(&self) -> bool {
        self.features & 1 != 0
    }

    #[cfg(feature = "gs_usb")]
    pub(crate) fn can_loop_back(&self) -> bool {
        self.features & 2 != 0
    }

    /// Whether each sent frame needs a byte of padding, for an erratum of the LPC546xx.
    pub fn needs_padding(&self) -> bool {
        self.features & (1 << 9) != 0
    }

    /// The timing nearest to `bitrate`, and then to a sample point of 87.5 %, with the finest
    /// quanta. `None` if none is within 0.5 % of the bit rate.
    pub fn timing(&self, bitrate: u32) -> Option<BitTiming> {
        let best = QUANTA.rev().filter_map(|quanta| self.divide(bitrate, quanta));
        best.min_by_key(|(errors, _)| *errors).map(|(_, timing)| timing)
    }

    /// A bit of so many quanta, with its errors of rate and of sample point.
    fn divide(&self, bitrate: u32, quanta: u32) -> Option<((u64, u32), BitTiming)> {
        let (clock, step) = (u64::from(self.clock), u64::from(self.prescaler_step));
        let quantum_rate = u64::from(bitrate) * u64::from(quanta);
        let stride = quantum_rate.checked_mul(step)?;
        let prescaler = (clock + stride / 2).checked_div(stride)? * step;
        let needed_clock = prescaler * quantum_rate;
        let error = (needed_clock.abs_diff(clock) * 1_000_000).checked_div(needed_clock)?;
        let prescaler = u32::try_from(prescaler).ok().filter(|it| self.prescaler.contains(it))?;
        if needed_clock.abs_diff(clock) * TOLERANCE > needed_clock {
            return None;
        }
        let (miss, tseg2) = (1..=quanta / 2)
            .filter(|tseg2| {
                self.tseg2.contains(tseg2) && self.tseg1.contains(&(quanta - 1 - tseg2))
            })
            .map(|tseg2| ((1000 * (quanta - tseg2) / quanta).abs_diff(SAMPLE_POINT), tseg2))
            .min()?;
        let sjw = (tseg2 / 2).min(self.sjw_max).max(1);
        Some(((error, miss), BitTiming { prescaler, tseg1: quanta - 1 - tseg2, tseg2, sjw }))
    }
}

impl BitTiming {
    /// The data of the request `BITTIMING`.
    pub fn encode(&self) -> [u8; 20] {
        let propagation = self.tseg1 / 2;
        let words = [propagation, self.tseg1 - propagation, self.tseg2, self.sjw, self.prescaler];
        core::array::from_fn(|at| words[at / 4].to_le_bytes()[at % 4])
    }
}
