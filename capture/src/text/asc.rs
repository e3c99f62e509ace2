//! Vector's ASC.

use std::time::Duration;

use canvoy_master::Frame;

use super::fields::{data_frame, number, same, seconds, starts_with};
use crate::entry::{Entry, can_id};

#[derive(Debug, Default)]
pub(super) struct Asc {
    decimal: bool,
    /// The time so far, in a file whose times count from the line before.
    elapsed: Option<Duration>,
}

impl Asc {
    /// `base hex timestamps absolute`
    pub(super) fn new(base: &str) -> Self {
        let elapsed = base.ends_with("relative").then_some(Duration::ZERO);
        Self { decimal: starts_with(base, "base dec"), elapsed }
    }

    /// `0.015991 1 701 Rx d 1 05 Length = …`
    pub(super) fn parse<'a>(&mut self, words: &[&'a str]) -> Option<Entry<'a>> {
        let mut time = seconds(words.first()?)?;
        if let Some(elapsed) = &mut self.elapsed {
            time = elapsed.checked_add(time)?;
            *elapsed = time;
        }
        let radix = if self.decimal { 10 } else { 16 };
        match &words[1..] {
            [_, kind, ..] | ["CANFD", _, _, kind, ..] if same(kind, "ErrorFrame") => {
                Some(Entry::ErrorFrame)
            }
            ["CANFD", ..] => Some(Entry::FdFrame),
            ["Start", "of", ..] | [_, "Statistic:", ..] | ["CAN", ..] | [_, _, "TxRq", ..] => {
                Some(Entry::Remark)
            }
            [channel, id, "Rx" | "Tx", kind, rest @ ..] => {
                let digits = id.trim_end_matches(['x', 'X']);
                let id = can_id(number(digits, radix)?, digits != *id)?;
                let length = rest.first().and_then(|it| number(it, radix));
                let frame = if same(kind, "r") {
                    Frame::remote(id, length.unwrap_or(0) as usize)?
                } else {
                    let length = length.filter(|&it| it < 16 && same(kind, "d"))?.min(8);
                    data_frame(id, rest.get(1..=length as usize)?, radix)?
                };
                Some(Entry::Frame(Some(time), (*channel).into(), frame))
            }
            _ => None,
        }
    }
}
