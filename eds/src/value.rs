//! Values whose type is known only at run time.

use std::fmt;

use canopen_core::{DataType, DecodeError, Payload};

/// The value of an entry, of any type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A `BOOLEAN`.
    Bool(bool),
    /// An `INTEGER` of any width.
    Signed(i64),
    /// An `UNSIGNED` of any width, or the 48 bits of a time.
    Unsigned(u64),
    /// A `REAL32` or `REAL64`.
    Real(f64),
    /// A `VISIBLE_STRING` or `UNICODE_STRING`. From a device, it may hold control characters.
    Text(String),
    /// An `OCTET_STRING`, a `DOMAIN`, or a value of unknown type.
    Bytes(Vec<u8>),
}

/// A value cannot be written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    /// The value, or the text for it, is of another kind than the type.
    #[error("`{value}` is no {data_type}: expected {expected}")]
    Invalid {
        /// What was given.
        value: String,
        /// The type.
        data_type: DataType,
        /// What the type takes, in words.
        expected: &'static str,
    },
    /// The number is outside the type or the entry's limits.
    #[error("{value} is out of range: the range is {low} to {high}")]
    OutOfRange {
        /// What was given.
        value: String,
        /// The lowest value allowed.
        low: String,
        /// The highest value allowed.
        high: String,
    },
    /// The entry cannot be written.
    #[error("it is read-only")]
    ReadOnly,
}

impl ValueError {
    pub(crate) fn invalid(value: impl ToString, data_type: DataType) -> Self {
        let expected = match data_type {
            DataType::Boolean => "true, false, 1 or 0",
            DataType::F32 | DataType::F64 => "a finite number, such as -1.5",
            DataType::VisibleString | DataType::UnicodeString => "text",
            _ if data_type.size().is_some() => "a whole number, such as 12 or 0x0C",
            _ => "pairs of hex digits, such as 01A0FF",
        };
        Self::Invalid { value: value.to_string(), data_type, expected }
    }

    pub(crate) fn out_of_range<T: ToString>(value: impl ToString, low: T, high: T) -> Self {
        Self::OutOfRange { value: value.to_string(), low: low.to_string(), high: high.to_string() }
    }
}

impl Value {
    /// Reads a device's answer. Numbers follow [`DataType::fit`]; a string ends at its first NUL.
    ///
    /// A `VISIBLE_STRING` that is not UTF-8 is read as Latin-1, so that no byte is hidden.
    pub fn decode(data_type: DataType, data: &[u8]) -> Result<Self, DecodeError> {
        let Some(size) = data_type.size() else {
            return decode_string(data_type, data);
        };
        let bits = data_type.fit(data)?.bits();
        let unused = 64 - 8 * size;
        Ok(match data_type {
            DataType::Boolean => Self::Bool(bits != 0),
            DataType::F32 => Self::Real(widen(f32::from_bits(bits as u32))),
            DataType::F64 => Self::Real(f64::from_bits(bits)),
            _ if data_type.is_signed() => Self::Signed((bits << unused) as i64 >> unused),
            _ => Self::Unsigned(bits),
        })
    }

    /// The bytes to send as `data_type`. A number outside the type is an error, as are NaN and
    /// infinity. [`Value::Bytes`] goes as it is into any type of variable length.
    pub fn encode(&self, data_type: DataType) -> Result<Vec<u8>, ValueError> {
        self.encode_within(data_type, None, None)
    }

    /// [`encode`](Self::encode), with limits that narrow the type's own.
    pub(crate) fn encode_within(
        &self,
        data_type: DataType,
        low: Option<&Self>,
        high: Option<&Self>,
    ) -> Result<Vec<u8>, ValueError> {
        let invalid = || ValueError::invalid(self, data_type);
        if let (Some(range), Some(size)) = (data_type.integer_range(), data_type.size()) {
            let number = self.as_integer().ok_or_else(invalid)?;
            let (min, max) = range.into_inner();
            let low = low.and_then(Self::as_integer).map_or(min, |low| low.max(min));
            let high = high.and_then(Self::as_integer).map_or(max, |high| high.min(max));
            if !(low..=high).contains(&number) {
                return Err(ValueError::out_of_range(number, low, high));
            }
            return Ok(Payload::from_bits(number as u64, size).to_vec());
        }
        match (data_type, self) {
            (DataType::F32 | DataType::F64, _) => {
                let single = data_type == DataType::F32;
                let number = self.as_real().filter(|real| real.is_finite()).ok_or_else(invalid)?;
                let max = if single { widen(f32::MAX) } else { f64::MAX };
                let low = low.and_then(Self::as_real).map_or(-max, |low| low.max(-max));
                let high = high.and_then(Self::as_real).map_or(max, |high| high.min(max));
                // Compared as the device will see them, so that a limit read back is allowed.
                let sent = |real: f64| if single { f64::from(real as f32) } else { real };
                if !(sent(low)..=sent(high)).contains(&sent(number)) {
                    return Err(ValueError::out_of_range(self, Self::Real(low), Self::Real(high)));
                }
                Ok(if single {
                    (number as f32).to_le_bytes().to_vec()
                } else {
                    number.to_le_bytes().to_vec()
                })
            }
            (DataType::VisibleString, Self::Text(text)) => Ok(text.as_bytes().to_vec()),
            (DataType::UnicodeString, Self::Text(text)) => {
                Ok(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
            }
            (_, Self::Bytes(bytes)) => Ok(bytes.clone()),
            _ => Err(invalid()),
        }
    }

    /// The number, if this is a whole number or a boolean.
    pub fn as_integer(&self) -> Option<i128> {
        match *self {
            Self::Bool(value) => Some(value.into()),
            Self::Signed(value) => Some(value.into()),
            Self::Unsigned(value) => Some(value.into()),
            _ => None,
        }
    }

    /// The nearest real, if this is any kind of number.
    pub fn as_real(&self) -> Option<f64> {
        match *self {
            Self::Real(value) => Some(value),
            _ => self.as_integer().map(|value| value as f64),
        }
    }

    /// `number` in the variant that `data_type` decodes to, where that can hold it.
    pub(crate) fn from_integer(data_type: DataType, number: i128) -> Option<Self> {
        let signed = i64::try_from(number).ok().map(Self::Signed);
        let unsigned = u64::try_from(number).ok().map(Self::Unsigned);
        match data_type {
            DataType::Boolean if matches!(number, 0 | 1) => Some(Self::Bool(number == 1)),
            DataType::F32 | DataType::F64 => Some(Self::Real(number as f64)),
            _ if data_type.is_signed() => signed.or(unsigned),
            _ => unsigned.or(signed),
        }
    }
}

/// The `f64` that prints like `single`: 0.1, not 0.10000000149011612.
fn widen(single: f32) -> f64 {
    let short = single.to_string().parse::<f64>().ok();
    short.filter(|&short| short as f32 == single).unwrap_or(single.into())
}

fn decode_string(data_type: DataType, data: &[u8]) -> Result<Value, DecodeError> {
    let text = match data_type {
        DataType::VisibleString => {
            // Devices send their whole buffer, with whatever follows the text.
            let data = data.split(|&byte| byte == 0).next().unwrap_or_default();
            match str::from_utf8(data) {
                Ok(text) => text.to_owned(),
                Err(_) => data.iter().copied().map(char::from).collect(),
            }
        }
        DataType::UnicodeString => {
            let (pairs, []) = data.as_chunks() else {
                let received = data.len().try_into().unwrap_or(u32::MAX);
                return Err(DecodeError::Length { expected: data_type, received });
            };
            let units = pairs.iter().copied().map(u16::from_le_bytes);
            let units: Vec<u16> = units.take_while(|&unit| unit != 0).collect();
            String::from_utf16_lossy(&units)
        }
        _ => return Ok(Value::Bytes(data.to_vec())),
    };
    Ok(Value::Text(text))
}

impl fmt::Display for Value {
    /// A form that [`Value::parse`] reads back. Text is written as it is.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Signed(value) => value.fmt(f),
            Self::Unsigned(value) => value.fmt(f),
            // Unlike `Display`, `Debug` gives very large and very small numbers an exponent.
            Self::Real(value) => fmt::Debug::fmt(value, f),
            Self::Text(text) => f.pad(text),
            Self::Bytes(bytes) => bytes.iter().enumerate().try_for_each(|(at, byte)| {
                write!(f, "{}{byte:02X}", if at == 0 { "" } else { " " })
            }),
        }
    }
}
