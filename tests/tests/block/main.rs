//! Block transfer, streams and firmware download.

mod firmware;
mod scripts;
mod streams;

/// Bytes in which no shift or swap of segments goes unnoticed.
fn pattern(length: usize) -> Vec<u8> {
    (0..length as u32).map(|n| (n.wrapping_mul(2_654_435_761) >> 23) as u8).collect()
}
