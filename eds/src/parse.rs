//! Values as a user types them.

use canopen_core::{
    DataType,
    parse::{self, ParseError},
};

use crate::value::{Value, ValueError};

const NO_COMMA: &str = "no comma; use a point for a fraction, and nothing or _ for thousands";
const NO_POINT: &str = "a whole number with no point, which is ambiguous before three digits";

impl Value {
    /// Reads what a user types for a `data_type`.
    ///
    /// | Type | Forms |
    /// |---|---|
    /// | Whole numbers | `12`, `-12`, `0x0C`, `0Ch`, `1_000`, and the other forms of [`parse::integer`] |
    /// | Booleans | `true`, `false`, `on`, `off`, `yes`, `no`, `1`, `0` |
    /// | Reals | `-1.5`, `2e-3`, or a whole number |
    /// | Strings | The text as it is |
    /// | Bytes | `01A0FF`, `01 a0 ff`, `01:A0:FF` |
    ///
    /// Hex is a number, not a bit pattern: `0xFFFF` is 65535 for every type. Whether a number is in
    /// range is left to [`Value::encode`] and [`Entry::encode`](crate::Entry::encode).
    pub fn parse(data_type: DataType, text: &str) -> Result<Self, ValueError> {
        let invalid = |cause| match cause {
            ParseError::Comma => ValueError::unclear(text, data_type, NO_COMMA),
            ParseError::Point => ValueError::unclear(text, data_type, NO_POINT),
            _ => ValueError::invalid(text, data_type),
        };
        match (data_type, data_type.integer_range()) {
            (DataType::VisibleString | DataType::UnicodeString, _) => Ok(Self::Text(text.into())),
            (DataType::F32 | DataType::F64, _) => {
                parse::decimal(text).map(Self::Real).map_err(invalid)
            }
            (_, Some(range)) => {
                let truth = parse::truth(text).ok().filter(|_| data_type == DataType::Boolean);
                let value = match truth.map_or_else(|| parse::integer(text), |it| Ok(it.into())) {
                    Ok(number) => Self::from_integer(data_type, number),
                    Err(ParseError::OutOfRange { .. }) => None,
                    Err(cause) => return Err(invalid(cause)),
                };
                value.ok_or_else(|| {
                    ValueError::out_of_range(text.trim(), range.start(), range.end())
                })
            }
            (_, None) => {
                bytes(text).map(Self::Bytes).ok_or_else(|| ValueError::invalid(text, data_type))
            }
        }
    }
}

impl ValueError {
    fn unclear(text: &str, data_type: DataType, expected: &'static str) -> Self {
        Self::Invalid { value: text.to_owned(), data_type, expected }
    }
}

/// Takes no `0x`: `0x1234` reads as a number, whose bytes would travel the other way round.
fn bytes(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let text: String = parse::plain_characters(text).collect();
    text.split([' ', ':'])
        .flat_map(|group| group.as_bytes().chunks(2))
        .map(|pair| match *pair {
            [high, low] => Some((digit(high)? << 4 | digit(low)?) as u8),
            _ => None,
        })
        .collect()
}
