//! The CSV of IXXAT MiniMon.

use canvoy_master::Frame;

use super::fields::{clock, counted_frame, number};
use crate::entry::{Entry, ONLY_BUS, can_id};

/// `"00:02:20.69";"703";"Std";"";"7F "`
pub(super) fn parse(line: &str) -> Option<Entry<'_>> {
    // It states no length, so only the closing quote shows that a line is whole.
    if !line.matches('"').count().is_multiple_of(2) {
        return None;
    }
    let cells: Vec<_> = line.split(';').map(|cell| cell.trim_matches(['"', ' '])).collect();
    let [time, id, format, flags, data] = cells[..] else { return None };
    if [id, format, flags].iter().any(|cell| cell.starts_with("Err")) {
        return Some(Entry::ErrorFrame);
    }
    let extended = format == "Ext";
    let id = can_id(number(id, 16).filter(|_| extended || format == "Std")?, extended)?;
    let words: Vec<_> = data.split_ascii_whitespace().collect();
    let frame = if flags.contains("Rtr") {
        Frame::remote(id, words.last()?.parse().ok()?)?
    } else {
        counted_frame(id, words.len(), &words)?
    };
    Some(Entry::Frame(Some(clock(time)?), ONLY_BUS.into(), frame))
}
