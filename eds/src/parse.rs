//! Values as a user types them.

use canopen_core::DataType;

use crate::value::{Value, ValueError};

impl Value {
    /// Reads what a user types for a `data_type`.
    ///
    /// | Type | Forms |
    /// |---|---|
    /// | Whole numbers | `12`, `-12`, `0x0C`, `-0x0C`, `0b1100`; `010` is ten |
    /// | Booleans | `true`, `false`, `1`, `0` |
    /// | Reals | `-1.5`, `2e-3`, or a whole number |
    /// | Strings | The text as it is |
    /// | Bytes | `01A0FF`, `01 a0 ff`, `01:A0:FF` |
    ///
    /// Hex is a number, not a bit pattern: `0xFFFF` is 65535 for every type. Whether a number is in
    /// range is left to [`Value::encode`] and [`Entry::encode`](crate::Entry::encode).
    pub fn parse(data_type: DataType, text: &str) -> Result<Self, ValueError> {
        let word = text.trim();
        let value = match data_type {
            DataType::VisibleString | DataType::UnicodeString => Some(Self::Text(text.to_owned())),
            DataType::Boolean if word.eq_ignore_ascii_case("true") => Some(Self::Bool(true)),
            DataType::Boolean if word.eq_ignore_ascii_case("false") => Some(Self::Bool(false)),
            DataType::F32 | DataType::F64 => {
                let real = word.parse().ok().or_else(|| integer(word).map(|whole| whole as f64));
                real.filter(|real| real.is_finite()).map(Self::Real)
            }
            _ => match (data_type.integer_range(), integer(word)) {
                (Some(range), Some(number)) => {
                    let too_wide = || ValueError::out_of_range(word, range.start(), range.end());
                    Some(Self::from_integer(data_type, number).ok_or_else(too_wide)?)
                }
                (Some(_), None) => None,
                (None, _) => bytes(word).map(Self::Bytes),
            },
        };
        value.ok_or_else(|| ValueError::invalid(text, data_type))
    }
}

/// Saturates, so that a number of any length is reported as out of range.
fn integer(text: &str) -> Option<i128> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, unsigned),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return None;
    }
    let magnitude = i128::from_str_radix(digits, radix).unwrap_or(i128::MAX);
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}

/// Takes no `0x`: `0x1234` reads as a number, whose bytes would travel the other way round.
fn bytes(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    text.split([' ', ':'])
        .flat_map(|group| group.as_bytes().chunks(2))
        .map(|pair| match *pair {
            [high, low] => Some((digit(high)? << 4 | digit(low)?) as u8),
            _ => None,
        })
        .collect()
}
