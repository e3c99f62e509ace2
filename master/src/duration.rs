//! Times as people write them.

use std::{ops::RangeInclusive, time::Duration};

use crate::error::{Error, Result};

/// Reads a time with its unit, from 0 to a year: `500us`, `20ms`, `1.5s`, `2min` or `1h`.
pub fn parse_duration(text: &str) -> Result<Duration> {
    canopen_core::parse::duration(text).map_err(|why| Error::Invalid(why.to_string()))
}

/// The times that an object of 16 bits holds in milliseconds, without 0, which means off.
pub(crate) const MILLIS_16: RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_millis(65_535);
