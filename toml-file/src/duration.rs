//! Times as people write them.

use std::time::Duration;

const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);

/// Reads a time with its unit, from 0 to a year: `500us`, `20ms`, `1.5s`, `2min` or `1h`.
pub fn parse(text: &str) -> Result<Duration, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [("us", 1.0), ("µs", 1.0), ("ms", 1e3), ("s", 1e6), ("min", 6e7), ("h", 3.6e9)];
    let scale = units.iter().find(|(name, _)| *name == unit).map(|(_, scale)| scale);
    let micros = match (number.trim().parse::<f64>(), scale) {
        (Ok(0.0), _) if unit.is_empty() => 0.0,
        (Ok(number), Some(scale)) if number >= 0.0 => number * scale,
        _ => return Err("a time is a number with a unit: 500us, 20ms, 1.5s, 2min, 1h"),
    };
    let span = Duration::from_micros(micros.round() as u64);
    if span > LONGEST { Err("the longest time is 8760h") } else { Ok(span) }
}
