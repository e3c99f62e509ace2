//! The logs of BUSMASTER, and those that SavvyCAN writes in its form.

use std::time::Duration;

use canvoy_master::Frame;

use super::fields::{clock, counted_frame, data_frame, number, same};
use crate::entry::{Entry, can_id};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Debug, Default)]
enum Times {
    /// The time of day.
    #[default]
    System,
    /// Since the start.
    Absolute,
    /// Since the line before.
    Relative,
}

#[derive(Debug, Default)]
pub(super) struct BusMaster {
    decimal: bool,
    times: Times,
    in_comment: bool,
    last: Duration,
    /// The whole days that have passed, which a time of day does not show.
    days: Duration,
}

impl BusMaster {
    /// Whether the line is part of a header, such as `***HEX***`.
    pub(super) fn take_header(&mut self, line: &str) -> bool {
        if !line.starts_with("***") {
            // The user's own text ends at the first frame too, so that a lost end mark hides none.
            self.in_comment &= line.split(' ').next().and_then(time).is_none();
            return self.in_comment;
        }
        let name = line.trim_matches('*').to_ascii_uppercase();
        self.in_comment = name == "START COMMENT";
        match name.as_str() {
            "HEX" => self.decimal = false,
            "DEC" => self.decimal = true,
            "SYSTEM MODE" => self.times = Times::System,
            "ABSOLUTE MODE" => self.times = Times::Absolute,
            "RELATIVE MODE" => self.times = Times::Relative,
            "[START LOGGING SESSION]" => (self.last, self.days) = Default::default(),
            _ => {}
        }
        true
    }

    /// `22:20:14:9920 Rx 1 0x701 s 1 05`
    pub(super) fn parse<'a>(&mut self, words: &[&'a str]) -> Option<Entry<'a>> {
        let [stamp, direction, channel, id, kind, rest @ ..] = words else { return None };
        if !same(direction, "Rx") && !same(direction, "Tx") {
            return None;
        }
        let time = self.advance(time(stamp)?)?;
        let (extended, remote) = match kind.to_ascii_lowercase().as_str() {
            "s" => (false, false),
            "x" => (true, false),
            "sr" => (false, true),
            "xr" => (true, true),
            "s-fd" | "x-fd" => return Some(Entry::FdFrame),
            "err" => return Some(Entry::ErrorFrame),
            _ => return None,
        };
        let id = match id.strip_prefix("0x").or(id.strip_prefix("0X")) {
            Some(digits) => number(digits, 16),
            None => number(id, if self.decimal { 10 } else { 16 }),
        };
        let (id, (length, bytes)) = (can_id(id?, extended)?, rest.split_first()?);
        let frame = match number(length, 10)? as usize {
            length if remote => Frame::remote(id, length)?,
            // SavvyCAN does not mark CAN FD.
            length @ 9..=64 if bytes.len() == length => return Some(Entry::FdFrame),
            length if self.decimal => data_frame(id, bytes, 10).filter(|it| it.dlc() == length)?,
            length => counted_frame(id, length, bytes)?,
        };
        Some(Entry::Frame(Some(time), (*channel).into(), frame))
    }

    fn advance(&mut self, stamp: Duration) -> Option<Duration> {
        self.last = match self.times {
            Times::Absolute => stamp,
            Times::Relative => self.last.checked_add(stamp)?,
            Times::System => {
                if self.days + stamp + DAY / 2 < self.last {
                    self.days += DAY;
                }
                self.days + stamp
            }
        };
        Some(self.last)
    }
}

/// BUSMASTER writes four digits of 0.1 ms. SavvyCAN writes milliseconds, with or without zeros
/// in front.
fn time(stamp: &str) -> Option<Duration> {
    let (whole, part) = stamp.rsplit_once(':')?;
    let micros = match part.len() {
        ..=3 => 1000,
        4 => 100,
        _ => return None,
    };
    Some(clock(whole)? + Duration::from_micros(micros * u64::from(number(part, 10)?)))
}
