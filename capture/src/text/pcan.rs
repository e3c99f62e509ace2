//! The traces of PEAK's programs (TRC).

use canvoy_master::Frame;

use super::fields::{counted_frame, hex_id, same, seconds};
use crate::entry::{Entry, ONLY_BUS};

/// Version 1.0 has no line that names it, so each line shows its version by its columns:
///
/// ```text
/// 1.0   7) 236 070A 1 85
/// 1.1   7) 236.3 Rx 070A 1 85
/// 1.2   7) 236.300 1 Rx 070A 1 85
/// 1.3   7) 236.300 1 Rx 070A - 1 85
/// ```
pub(super) fn version_1<'a>(words: &[&'a str]) -> Option<Entry<'a>> {
    let is_kind = |word: &str| ["Rx", "Tx", "Error", "Warng"].iter().any(|it| same(it, word));
    let (bus, kind, rest) = match words.get(2..)? {
        [kind, rest @ ..] if is_kind(kind) => (ONLY_BUS, *kind, rest),
        [bus, kind, rest @ ..] if is_kind(kind) => (*bus, *kind, rest),
        rest => (ONLY_BUS, "Rx", rest),
    };
    if same(kind, "Error") || rest.get(2).is_some_and(|it| same(it, "ERROR")) {
        return Some(Entry::ErrorFrame);
    }
    // In version 1.0 only this identifier marks a warning.
    if same(kind, "Warng") || same(rest.first()?, "FFFFFFFF") {
        return Some(Entry::Remark);
    }
    let ([id, "-", code, bytes @ ..] | [id, code, bytes @ ..]) = rest else { return None };
    let (id, length) = (hex_id(id, 4)?, length(code)?);
    let frame = match bytes {
        [word] if same(word, "RTR") => Frame::remote(id, length),
        _ => counted_frame(id, length, bytes),
    };
    Some(Entry::Frame(Some(seconds(words[1])? / 1000), bus.into(), frame?))
}

/// The length codes from 9 to 15 mean eight bytes.
fn length(code: &str) -> Option<usize> {
    Some(code.parse::<usize>().ok().filter(|&it| it < 16)?.min(8))
}

/// `2 16325.163 DT 1 0100 Rx - 2 29 54`, in the columns that the header names.
pub(super) fn version_2<'a>(columns: &str, words: &[&'a str]) -> Option<Entry<'a>> {
    let column = |letter| words.get(columns.find(letter)?).copied();
    let remote = match column('T')? {
        "DT" => false,
        "RR" => true,
        "FD" | "FB" | "FE" | "BI" => return Some(Entry::FdFrame),
        "ER" => return Some(Entry::ErrorFrame),
        "ST" | "EC" | "EV" => return Some(Entry::Remark),
        _ => return None,
    };
    let id = hex_id(column('I')?, 4)?;
    let length = length(column('l').or(column('L'))?)?;
    let frame = if remote {
        Frame::remote(id, length)?
    } else {
        counted_frame(id, length, words.get(columns.find('D')?..)?)?
    };
    let bus = column('B').unwrap_or(ONLY_BUS);
    Some(Entry::Frame(Some(seconds(column('O')?)? / 1000), bus.into(), frame))
}
