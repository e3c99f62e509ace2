//! The screen and log forms of candump.

use canvoy_master::Frame;

use super::fields::{clock, counted_frame, data_frame, hex_id, number, seconds};
use crate::entry::Entry;

const ERROR_FLAG: u32 = 0x2000_0000;

/// `(1.5) can0 701#05`, or `can0 701 [1] 05` with or without a time.
pub(super) fn parse(line: &str) -> Option<Entry<'_>> {
    let (time, rest) = match line.strip_prefix('(') {
        Some(rest) => {
            let (time, rest) = rest.split_once(')')?;
            // With `-t A` the date comes first.
            (Some(seconds(time).or_else(|| clock(time.split_once(' ')?.1))?), rest)
        }
        None => (None, line),
    };
    let words: Vec<_> = rest.split_ascii_whitespace().collect();
    let (channel, words) = match &words[..] {
        [channel, "RX" | "TX", _, _, rest @ ..] | [channel, rest @ ..] => (channel, rest),
        [] => return None,
    };
    let (id, packed) = words.first()?.split_once('#').unzip();
    let id = id.unwrap_or(words[0]);
    if id.len() == 8 && number(id, 16)? & ERROR_FLAG != 0 {
        return Some(Entry::ErrorFrame);
    }
    let id = hex_id(id, 3)?;
    let frame = if let Some(packed) = packed {
        if packed.starts_with('#') {
            return Some(Entry::FdFrame);
        }
        if !matches!(words[1..], [] | ["R" | "T"]) {
            return None;
        }
        // `_F` after eight bytes is a length code above 8.
        let packed = packed.split('_').next()?;
        match packed.strip_prefix(['R', 'r']) {
            Some("") => Frame::remote(id, 0)?,
            Some(length) => Frame::remote(id, length.parse().ok()?)?,
            None => {
                let pairs = (0..packed.len()).step_by(2).map(|at| packed.get(at..at + 2));
                data_frame(id, &pairs.collect::<Option<Vec<_>>>()?, 16)?
            }
        }
    } else {
        let digits = words.get(1)?.strip_prefix('[')?.strip_suffix(']')?;
        let length = digits.parse().ok()?;
        match &words[2..] {
            // Only the length of a CAN FD frame has two digits.
            _ if digits.len() == 2 => return Some(Entry::FdFrame),
            ["remote", "request"] => Frame::remote(id, length)?,
            rest => {
                let bytes = rest.split(|word| word.starts_with('\'')).next()?;
                counted_frame(id, length, bytes)?
            }
        }
    };
    Some(Entry::Frame(time, (*channel).into(), frame))
}
