//! Whole numbers, decimals and truth values.

use core::ops::RangeInclusive;

use super::{
    error::ParseError,
    typed::{Plain, after, plain, same_word},
};

const WHOLE: ParseError = ParseError::Form("expected a whole number, such as 12 or 0x0C");
const DECIMAL: ParseError = ParseError::Form("expected a finite number, such as -1.5");

/// A type that [`integer`] can give.
pub trait Integer: Copy + Into<i128> + TryFrom<i128> {
    /// All its values.
    const RANGE: RangeInclusive<Self>;
}

macro_rules! integers {
    ($($rust:ty),*) => {$(
        impl Integer for $rust {
            const RANGE: RangeInclusive<Self> = Self::MIN..=Self::MAX;
        }
    )*};
}

integers!(i8, i16, i32, i64, i128, u8, u16, u32, u64);

/// Reads a whole number: `12`, `-12`, `1_000`, `1 000`, `12.0`, `0x0C`, `0Ch`, `0b1100` or `0o14`.
///
/// `010` is ten. Hex is a number and no bit pattern, so `0xFFFF` is no `i16`.
pub fn integer<T: Integer>(text: &str) -> Result<T, ParseError> {
    integer_in(text, T::RANGE)
}

/// Like [`integer`], for a number within `range`.
pub fn integer_in<T: Integer>(text: &str, range: RangeInclusive<T>) -> Result<T, ParseError> {
    let (low, high) = ((*range.start()).into(), (*range.end()).into());
    let number = whole(&plain(text)?)?.filter(|number| (low..=high).contains(number));
    number.and_then(|number| number.try_into().ok()).ok_or(ParseError::OutOfRange { low, high })
}

/// `None` for a number that no type holds.
fn whole(text: &str) -> Result<Option<i128>, ParseError> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let prefixed = |prefix, radix| after(unsigned, prefix).map(|digits| (radix, digits));
    let (radix, digits) = match hex_digits(unsigned).map(|digits| (16, digits)) {
        Some(hex) => hex,
        None => match prefixed("0b", 2).or(prefixed("0o", 8)) {
            Some(other) => other,
            None => (10, without_zero_fraction(unsigned)?),
        },
    };
    let digits = ungrouped(digits, radix).ok_or(WHOLE)?;
    let size = i128::from_str_radix(&digits, radix).ok();
    Ok(size.map(|size| if text.starts_with('-') { -size } else { size }))
}

/// The digits of a number that is marked as hex, as C, a manual or a PLC marks it.
pub(super) fn hex_digits(text: &str) -> Option<&str> {
    let prefixed = ["0x", "16#", "#x"].into_iter().find_map(|prefix| after(text, prefix));
    prefixed.or(text.strip_suffix(['h', 'H']))
}

fn without_zero_fraction(text: &str) -> Result<&str, ParseError> {
    refuse_comma(text)?;
    let Some((whole, fraction)) = text.split_once('.') else { return Ok(text) };
    let is_group = |it: &str| it.len() == 3 && it.bytes().all(|byte| byte.is_ascii_digit());
    let leads_groups = whole.len() <= 3 && whole.starts_with(|it| matches!(it, '1'..='9'));
    if leads_groups && fraction.split('.').all(is_group) {
        return Err(ParseError::Point);
    }
    if fraction.bytes().all(|digit| digit == b'0') { Ok(whole) } else { Err(WHOLE) }
}

fn refuse_comma(text: &str) -> Result<(), ParseError> {
    let is_comma = |it: &[u8]| matches!(it, [b'0'..=b'9', b',', b'0'..=b'9']);
    if text.as_bytes().windows(3).any(is_comma) { Err(ParseError::Comma) } else { Ok(()) }
}

/// The digits alone. `_` may stand between any two; a space or an apostrophe only between the
/// thousands of a decimal number, since `1 2` is more likely two numbers.
fn ungrouped(digits: &str, radix: u32) -> Option<Plain> {
    const THOUSANDS: [char; 3] = [' ', '\'', '’'];
    let mut groups = digits.split(THOUSANDS);
    let first = groups.next()?;
    if first != digits && !(radix == 10 && first.len() <= 3 && groups.all(|it| it.len() == 3)) {
        return None;
    }
    let mut bare = Plain::new();
    for run in digits.split(THOUSANDS).flat_map(|group| group.split('_')) {
        if run.is_empty() || !run.chars().all(|digit| digit.is_digit(radix)) {
            return None;
        }
        bare.push_str(run).ok()?;
    }
    Some(bare)
}

/// Reads a finite number with a point: `-1.5`, `.5`, `2e-3`, `1_000.5`, or any whole number.
pub fn decimal(text: &str) -> Result<f64, ParseError> {
    let text = plain(text)?;
    refuse_comma(&text)?;
    let any_whole = || Some(whole(&text).ok()?? as f64);
    base_ten(&text).or_else(any_whole).ok_or(DECIMAL)
}

fn base_ten(text: &str) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, rest) = unsigned.split_at(unsigned.find(['.', 'e', 'E']).unwrap_or(unsigned.len()));
    let mut bare = if whole.is_empty() { Plain::new() } else { ungrouped(whole, 10)? };
    bare.push_str(rest).ok()?;
    let size = bare.parse::<f64>().ok().filter(|size| size.is_finite())?;
    Some(if text.starts_with('-') { -size } else { size })
}

/// The decimal number with which plain text begins, and the rest.
pub(super) fn leading_decimal(text: &str) -> Result<(f64, &str), ParseError> {
    refuse_comma(text)?;
    let is_exponent = |at: usize| {
        let rest = &text[at + 1..];
        rest.strip_prefix(['-', '+']).unwrap_or(rest).starts_with(|it: char| it.is_ascii_digit())
    };
    let end = text.char_indices().find(|&(at, letter)| match letter {
        '0'..='9' | '+' | '-' | '.' | '_' | ' ' | '\'' | '’' => false,
        'e' | 'E' => !is_exponent(at),
        _ => true,
    });
    let (number, rest) = text.split_at(end.map_or(text.len(), |(at, _)| at));
    Ok((base_ten(number.trim_end()).ok_or(DECIMAL)?, rest))
}

/// Reads `true`, `yes`, `on` or `1`, or `false`, `no`, `off` or `0`, in any case.
pub fn truth(text: &str) -> Result<bool, ParseError> {
    let is = |words: [&str; 4]| words.into_iter().any(|word| same_word(text, word));
    match (is(["true", "yes", "on", "1"]), is(["false", "no", "off", "0"])) {
        (false, false) => Err(ParseError::Form("expected true or false")),
        (is_true, _) => Ok(is_true),
    }
}
