//! The TIME message (CiA 301 §7.2.6).

use core::{fmt, time::Duration};

use crate::{frame::Frame, id::CanId};

const DAY_MILLIS: u32 = 86_400_000;
/// From 1970-01-01 to 1984-01-01.
const EPOCH: Duration = Duration::from_secs(5113 * 86_400);

/// A date and time from 1984-01-01 to 2163-06-06, to the millisecond. It names no time zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TimeOfDay {
    days: u16,
    millis: u32,
}

impl TimeOfDay {
    /// The time `span` after the start of 1970; `None` if that is out of range.
    pub fn from_unix(span: Duration) -> Option<Self> {
        let span = span.checked_sub(EPOCH)?;
        let days = u16::try_from(span.as_secs() / 86_400).ok()?;
        Some(Self { days, millis: (span.as_secs() % 86_400) as u32 * 1000 + span.subsec_millis() })
    }

    /// The time since the start of 1970.
    pub fn to_unix(self) -> Duration {
        EPOCH
            + Duration::from_secs(u64::from(self.days) * 86_400)
            + Duration::from_millis(self.millis.into())
    }

    /// Reads the first six bytes; `None` if there are fewer, or more milliseconds than a day has.
    pub fn decode(data: &[u8]) -> Option<Self> {
        let [a, b, c, d, low, high] = *data.first_chunk()?;
        // The top four bits are reserved.
        let millis = u32::from_le_bytes([a, b, c, d & 0x0F]);
        (millis < DAY_MILLIS).then_some(Self { days: u16::from_le_bytes([low, high]), millis })
    }

    /// Milliseconds after midnight, then days since 1984.
    pub const fn encode(self) -> [u8; 6] {
        let ([a, b, c, d], [low, high]) = (self.millis.to_le_bytes(), self.days.to_le_bytes());
        [a, b, c, d, low, high]
    }

    /// The time in `frame`, if that is a TIME message at 0x100.
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        Self::decode(frame.data()).filter(|_| frame.id() == CanId::TIME)
    }

    /// Its TIME message, at 0x100.
    pub fn frame(self) -> Frame {
        Frame::from_array(CanId::TIME, self.encode())
    }

    fn date(self) -> (u32, u32, u32) {
        let (mut year, mut month, mut day) = (1984, 1, u32::from(self.days));
        loop {
            let length = match month {
                2 => 28 + u32::from(year % 4 == 0 && year != 2100),
                4 | 6 | 9 | 11 => 30,
                _ => 31,
            };
            if day < length {
                return (year, month, day + 1);
            }
            (year, month, day) = (year + month / 12, month % 12 + 1, day - length);
        }
    }
}

impl fmt::Display for TimeOfDay {
    /// `2024-02-29 12:00:00.250`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((year, month, day), seconds) = (self.date(), self.millis / 1000);
        let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
        let millis = self.millis % 1000;
        write!(f, "{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{millis:03}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_range_is_from_1984_to_2163() {
        let first = Duration::from_secs(441_763_200);
        assert_eq!(TimeOfDay::from_unix(first).unwrap().encode(), [0; 6]);
        assert_eq!(TimeOfDay::from_unix(first - Duration::from_millis(1)), None);
        let last = TimeOfDay::decode(&[0xFF, 0x5B, 0x26, 0xF5, 0xFF, 0xFF]).unwrap();
        assert_eq!(last.to_string(), "2163-06-06 23:59:59.999");
        assert_eq!(TimeOfDay::from_unix(last.to_unix()), Some(last));
        assert_eq!(TimeOfDay::from_unix(last.to_unix() + Duration::from_millis(1)), None);
        assert_eq!(TimeOfDay::decode(&[0x00, 0x5C, 0x26, 0x05, 0, 0]), None);
        assert_eq!(TimeOfDay::decode(&[0; 5]), None);
    }
}
