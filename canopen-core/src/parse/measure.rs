//! Numbers with a unit: times, rates and frequencies, and what other crates build theirs on.

use core::time::Duration;

use super::{
    error::ParseError,
    number::{integer_in, leading_decimal},
    typed::plain,
};

/// The usual symbol of a unit, and the other words for it.
const WORDS: [(&str, &[&str]); 18] = [
    ("us", &["usec", "microsecond", "microseconds"]),
    ("ms", &["msec", "millisecond", "milliseconds"]),
    ("s", &["sec", "secs", "second", "seconds"]),
    ("s2", &["sec2"]),
    ("min", &["mins", "minute", "minutes"]),
    ("h", &["hr", "hrs", "hour", "hours"]),
    ("deg", &["degree", "degrees"]),
    ("rev", &["r", "revs", "turn", "turns", "revolution", "revolutions"]),
    ("rad", &["radian", "radians"]),
    ("in", &["inch", "inches"]),
    ("m", &["metre", "metres", "meter", "meters"]),
    ("rpm", &["rev/min", "r/min", "u/min", "min-1"]),
    ("rev/s", &["rps"]),
    ("Hz", &["hertz"]),
    ("V", &["volt", "volts"]),
    ("degC", &["c"]),
    ("%", &["percent"]),
    ("bit/s", &["b", "b/s", "bit", "bits", "bits/s", "bps", "bd", "baud"]),
];

/// A number and the unit behind it.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    number: f64,
    unit: heapless::String<32>,
}

impl Quantity {
    /// The number.
    pub fn number(&self) -> f64 {
        self.number
    }

    /// The unit in the case in which it was typed; empty if there is none.
    ///
    /// It has no spaces and no `^`, and has `deg` for `°`, `u` for `µ` and `2` for `²`.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    /// Whether the unit is `symbol` in any case, or another word for it, as `sec` is for `s`.
    pub fn is_in(&self, symbol: &str) -> bool {
        let (typed, wanted) = (self.unit.split('/'), symbol.split('/'));
        means(&self.unit, symbol)
            || typed.clone().count() == wanted.clone().count()
                && typed.zip(wanted).all(|(typed, wanted)| means(typed, wanted))
    }

    /// The number times the factor of its unit, if that is among `units`.
    fn scaled(&self, units: &[(&str, f64)]) -> Option<f64> {
        units.iter().find(|(symbol, _)| self.is_in(symbol)).map(|(_, scale)| self.number * scale)
    }
}

fn means(typed: &str, symbol: &str) -> bool {
    let others = WORDS.iter().find(|(usual, _)| *usual == symbol).map_or(&[][..], |it| it.1);
    others.iter().chain([&symbol]).any(|word| word.eq_ignore_ascii_case(typed))
}

/// Reads a [decimal](super::decimal) number and any unit behind it: `90deg`, `1.5 m/s²`.
pub fn quantity(text: &str) -> Result<Quantity, ParseError> {
    let text = plain(text)?;
    // The 1 of `1/min` is no part of the number.
    let per_minute = text.rsplit_once(' ').filter(|(_, unit)| unit.eq_ignore_ascii_case("1/min"));
    let (number, typed) = match per_minute.map(|(number, _)| leading_decimal(number)) {
        Some(Ok((number, ""))) => (number, "rpm"),
        _ => leading_decimal(&text)?,
    };
    let mut unit = heapless::String::new();
    for letter in typed.chars() {
        let added = match letter {
            '°' | 'º' => unit.push_str("deg"),
            '℃' => unit.push_str("degC"),
            'µ' | 'μ' => unit.push('u'),
            '²' => unit.push('2'),
            '^' | ' ' => Ok(()),
            _ => unit.push(letter),
        };
        added.map_err(|_| ParseError::Form("what follows the number is too long for a unit"))?;
    }
    Ok(Quantity { number, unit })
}

/// Reads a time with its unit, from 0 to a year: `500us`, `20ms`, `1.5s`, `2min` or `1h`.
///
/// It is rounded to microseconds. Only `0` needs no unit.
pub fn duration(text: &str) -> Result<Duration, ParseError> {
    const FORM: &str = "a time is a number with a unit: 500us, 20ms, 1.5s, 2min, 1h";
    const MICROS: [(&str, f64); 5] =
        [("us", 1.0), ("ms", 1e3), ("s", 1e6), ("min", 6e7), ("h", 3.6e9)];
    let time = quantity(text).map_err(|error| error.or_form(FORM))?;
    let bare_zero = (time.number == 0.0 && time.unit.is_empty()).then_some(0.0);
    let micros = time.scaled(&MICROS).or(bare_zero).filter(|&micros| micros >= 0.0);
    from_micros(micros.ok_or(ParseError::Form(FORM))?)
}

fn from_micros(micros: f64) -> Result<Duration, ParseError> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    let span = Duration::from_micros((micros + 0.5) as u64);
    if span > LONGEST { Err(ParseError::Form("the longest time is 8760h")) } else { Ok(span) }
}

/// Reads how often something repeats: as a [`duration`], or as a [`frequency`] with its unit.
pub fn period(text: &str) -> Result<Duration, ParseError> {
    let has_unit = quantity(text).is_ok_and(|it| !it.unit.is_empty());
    match frequency(text) {
        Ok(hertz) if has_unit => from_micros(1e6 / hertz),
        _ => duration(text),
    }
}

/// Reads a frequency above zero, in hertz: `50Hz`, `0.5 Hz`, `2kHz`, or a number alone.
pub fn frequency(text: &str) -> Result<f64, ParseError> {
    const FORM: &str = "a frequency is a number above zero with Hz or kHz: 50Hz, 2kHz";
    let frequency = quantity(text).map_err(|error| error.or_form(FORM))?;
    let hertz = frequency.scaled(&[("", 1.0), ("Hz", 1.0), ("kHz", 1e3)]);
    hertz.filter(|&hertz| hertz > 0.0 && hertz.is_finite()).ok_or(ParseError::Form(FORM))
}

/// Reads a bit rate or a baud rate above zero: `250000`, `250k`, `250kbit`, `0.5 Mbit/s`, `9600Bd`.
pub fn bit_rate(text: &str) -> Result<u32, ParseError> {
    const FORM: &str = "a rate reads 250000, 250k, 250kbit/s or 1M";
    match integer_in(text, 1..=u32::MAX) {
        Err(cause) if !cause.is_ambiguous() => {}
        whole => return whole,
    }
    let rate = quantity(text).map_err(|error| error.or_form(FORM))?;
    let (factor, unit) = match rate.unit.split_at_checked(1) {
        Some(("k" | "K", unit)) => (1e3, unit),
        Some(("m" | "M", unit)) => (1e6, unit),
        _ => (1.0, rate.unit()),
    };
    let bits = rate.number * factor;
    // The cast saturates, so a rate that does not fit differs too.
    let whole = (bits + 0.5) as u32;
    let is_whole = (f64::from(whole) - bits).abs() < 1e-4;
    let is_rate = whole > 0 && is_whole && (unit.is_empty() || means(unit, "bit/s"));
    if is_rate { Ok(whole) } else { Err(ParseError::Form(FORM)) }
}
