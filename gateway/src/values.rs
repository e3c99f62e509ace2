//! The data types, and their forms as text.

use base64::{Engine, engine::general_purpose::STANDARD as BASE64};
use canvoy_master::sdo::AbortCode;

use crate::{
    reply::{self, Refusal, Reply},
    syntax::{Words, mistake},
};

/// The milliseconds of a time have 28 bits.
const TIME_MASK: u64 = (1 << 28) - 1;

/// Sizes are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Boolean,
    Signed(usize),
    Unsigned(usize),
    Hexadecimal(usize),
    Real32,
    Real64,
    Time,
    Text,
    Base64,
    Pairs,
}

impl Form {
    pub(crate) fn take(words: &mut Words<'_>) -> Reply<Self> {
        let name = words.keyword("a data type")?;
        let sized = || {
            let (letter, bits) = name.split_at_checked(1)?;
            let size = (1..=8).find(|size| (8 * size).to_string() == bits)?;
            match letter {
                "i" => Some(Self::Signed(size)),
                "u" => Some(Self::Unsigned(size)),
                "x" => Some(Self::Hexadecimal(size)),
                _ => None,
            }
        };
        Ok(match name.as_str() {
            "b" => Self::Boolean,
            "r32" => Self::Real32,
            "r64" => Self::Real64,
            "t" | "td" => Self::Time,
            "vs" => Self::Text,
            "os" | "us" | "d" => Self::Base64,
            "hex" => Self::Pairs,
            _ => sized().ok_or_else(|| mistake("a data type", &name))?,
        })
    }

    fn size(self) -> Option<usize> {
        match self {
            Self::Boolean => Some(1),
            Self::Signed(size) | Self::Unsigned(size) | Self::Hexadecimal(size) => Some(size),
            Self::Real32 => Some(4),
            Self::Real64 => Some(8),
            Self::Time => Some(6),
            Self::Text | Self::Base64 | Self::Pairs => None,
        }
    }

    pub(crate) fn show(self, data: &[u8]) -> Reply {
        if let Some(size) = self.size().filter(|&size| size != data.len()) {
            let why = format!("the object has {} bytes, and the type {size}", data.len());
            return Err(Refusal::abort(AbortCode(0x0607_0010), why));
        }
        let bits = data.iter().take(8).rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        Ok(match self {
            Self::Boolean | Self::Unsigned(_) => bits.to_string(),
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)).to_string(),
            Self::Hexadecimal(size) => format!("0x{bits:0width$X}", width = 2 * size),
            Self::Real32 => f32::from_bits(bits as u32).to_string(),
            Self::Real64 => f64::from_bits(bits).to_string(),
            Self::Time => format!("{} {}", bits >> 32, bits & TIME_MASK),
            Self::Text => {
                let text = data.split(|&byte| byte == 0).next().unwrap_or_default();
                let text = reply::one_line(&String::from_utf8_lossy(text));
                format!("\"{}\"", text.replace('"', "\"\""))
            }
            Self::Base64 => BASE64.encode(data),
            Self::Pairs => {
                let text: String = data.iter().map(|byte| format!("{byte:02X} ")).collect();
                text.trim_end().to_owned()
            }
        })
    }

    /// Reads a value that ends the line.
    pub(crate) fn read(self, words: &mut Words<'_>) -> Reply<Vec<u8>> {
        let data = match self {
            Self::Boolean => vec![words.flag()?.into()],
            Self::Signed(size) => within(words, -(1 << (8 * size - 1)), size)?,
            Self::Unsigned(size) | Self::Hexadecimal(size) => within(words, 0, size)?,
            Self::Real32 => real::<f32>(words)?.to_le_bytes().into(),
            Self::Real64 => real::<f64>(words)?.to_le_bytes().into(),
            Self::Time => {
                let days: u16 = words.number("0 to 65535 days")?;
                let millis: u32 = words.number("milliseconds")?;
                if u64::from(millis) > TIME_MASK {
                    return Err(mistake("milliseconds in 28 bits", &millis.to_string()));
                }
                [&millis.to_le_bytes()[..], &days.to_le_bytes()].concat()
            }
            Self::Text => {
                let word = words.next("a string")?;
                let inner = word.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
                inner.unwrap_or(word).replace("\"\"", "\"").into_bytes()
            }
            Self::Base64 => {
                let word = words.next("base64")?;
                BASE64.decode(word).map_err(|_| mistake("base64", word))?
            }
            Self::Pairs => {
                let mut data = pairs(words)?;
                while !words.is_empty() {
                    data.extend(pairs(words)?);
                }
                data
            }
        };
        words.end().map(|()| data)
    }
}

/// An integer of `size` bytes whose lowest value is `low`.
fn within(words: &mut Words<'_>, low: i128, size: usize) -> Reply<Vec<u8>> {
    let high = low + (1 << (8 * size)) - 1;
    let what = format!("a number from {low} to {high}");
    let number: i128 = words.number(&what)?;
    let fits = (low..=high).contains(&number);
    fits.then(|| number.to_le_bytes()[..size].into())
        .ok_or_else(|| mistake(&what, &number.to_string()))
}

fn real<T: std::str::FromStr + Copy + Into<f64>>(words: &mut Words<'_>) -> Reply<T> {
    let word = words.next("a real number")?;
    let number = word.parse().ok().filter(|&it: &T| it.into().is_finite());
    number.ok_or_else(|| mistake("a finite real number", word))
}

fn pairs(words: &mut Words<'_>) -> Reply<Vec<u8>> {
    let word = words.next("hex pairs")?;
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(pair.first()?)? << 4 | digit(pair.get(1)?)?) as u8);
    word.as_bytes()
        .chunks(2)
        .map(byte)
        .collect::<Option<_>>()
        .ok_or_else(|| mistake("hex pairs", word))
}
