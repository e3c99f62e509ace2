//! The identifiers, bytes and times of the text formats.

use std::time::Duration;

use canvoy_master::{CanId, Frame};

use crate::entry::can_id;

pub(super) fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}

pub(super) fn number(digits: &str, radix: u32) -> Option<u32> {
    u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

/// An identifier with more digits than `standard_width` has 29 bits.
pub(super) fn hex_id(digits: &str, standard_width: usize) -> Option<CanId> {
    can_id(number(digits, 16)?, digits.len() > standard_width)
}

pub(super) fn data_frame(id: CanId, bytes: &[&str], radix: u32) -> Option<Frame> {
    let data = bytes.iter().map(|byte| u8::try_from(number(byte, radix)?).ok());
    Frame::new(id, &data.collect::<Option<Vec<_>>>()?)
}

/// Refuses a line that was cut short.
pub(super) fn counted_frame(id: CanId, length: usize, bytes: &[&str]) -> Option<Frame> {
    let whole = bytes.len() == length && bytes.iter().all(|byte| byte.len() == 2);
    data_frame(id, bytes, 16).filter(|_| whole)
}

/// Not by way of a float, which would lose digits of a time since 1970.
pub(super) fn seconds(text: &str) -> Option<Duration> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let digits = fraction.chars().chain(std::iter::repeat('0')).take(9);
    let nanos = digits.map(|it| it.to_digit(10)).try_fold(0, |sum, it| Some(sum * 10 + it?))?;
    Some(Duration::new(whole.parse::<u32>().ok()?.into(), nanos))
}

/// `00:02:20.69`
pub(super) fn clock(text: &str) -> Option<Duration> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, rest) = rest.split_once(':')?;
    let minutes = u64::from(number(hours, 10)?) * 60 + u64::from(number(minutes, 10)?);
    Some(Duration::from_secs(minutes * 60) + seconds(rest)?)
}

pub(super) fn starts_with(line: &str, start: &str) -> bool {
    line.get(..start.len()).is_some_and(|it| same(it, start))
}
