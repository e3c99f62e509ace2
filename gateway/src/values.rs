//! The data types, and their forms as text.

use std::{ops::RangeInclusive, str::FromStr};

use base64::{
    Engine, alphabet,
    engine::{
        GeneralPurpose,
        general_purpose::{NO_PAD, STANDARD as BASE64},
    },
};
use canvoy_master::{DataType, sdo::AbortCode};

use crate::{
    reply::{self, Refusal, Reply},
    syntax::{Words, integer, mistake},
};

/// The milliseconds of a time have 28 bits.
const TIME_MASK: u64 = (1 << 28) - 1;

/// Reads base64 whose padding has been taken off, whatever the spare bits of its last letter are.
const UNPADDED: GeneralPurpose =
    GeneralPurpose::new(&alphabet::STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));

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

    /// A type of the same size, to which an answer that states no size is cut.
    pub(crate) fn sized_like(self) -> DataType {
        match self.size() {
            Some(1) => DataType::U8,
            Some(2) => DataType::U16,
            Some(3) => DataType::U24,
            _ => DataType::Domain,
        }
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
            Self::Real32 => f32::from_bits(bits as u32).to_string().to_lowercase(),
            Self::Real64 => f64::from_bits(bits).to_string().to_lowercase(),
            Self::Time => format!("{} {}", bits >> 32, bits & TIME_MASK),
            Self::Text => {
                let text = data.split(|&byte| byte == 0).next().unwrap_or_default();
                let text = String::from_utf8_lossy(text);
                let cells: Vec<_> = text.split('\t').map(reply::one_line).collect();
                format!("\"{}\"", cells.join("\t").replace('"', "\"\""))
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
            Self::Boolean => vec![words.number("0 or 1")?],
            Self::Signed(size) => signed(words, size)?,
            Self::Unsigned(size) | Self::Hexadecimal(size) => unsigned(words, size)?,
            Self::Real32 => real(words, |it| it as f32)?.to_le_bytes().into(),
            Self::Real64 => real(words, |it| it)?.to_le_bytes().into(),
            Self::Time => {
                let days: u16 = words.number("0 to 65535 days")?;
                let millis: u32 = words.number("milliseconds")?;
                if u64::from(millis) > TIME_MASK {
                    return Err(mistake("milliseconds in 28 bits", &millis.to_string()));
                }
                [&millis.to_le_bytes()[..], &days.to_le_bytes()].concat()
            }
            Self::Text => words.string()?,
            Self::Base64 => {
                let word = words.next("base64")?;
                let letters = Some(word.trim_end_matches('=')).filter(|it| !it.is_empty());
                UNPADDED.decode(letters.unwrap_or(word)).map_err(|_| mistake("base64", word))?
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

/// An integer of `size` bytes. `is_pattern` tells which numbers outside `range` also stand for
/// their lowest bytes.
fn bytes_of(
    word: &str,
    size: usize,
    range: RangeInclusive<i128>,
    is_pattern: impl Fn(i128) -> bool,
) -> Reply<Vec<u8>> {
    let number = integer(word).filter(|&it| range.contains(&it) || is_pattern(it));
    let what = || format!("a number from {} to {}", range.start(), range.end());
    Ok(number.ok_or_else(|| mistake(&what(), word))?.to_le_bytes()[..size].into())
}

/// In hex it may be a pattern of bits: `0xFF` or `0xFFFFFFFF` is an `i8` of -1. A decimal number
/// that is too large is refused, because it would move an axis in the other direction.
fn signed(words: &mut Words<'_>, size: usize) -> Reply<Vec<u8>> {
    let (word, half) = (words.next("a number")?, 1 << (8 * size - 1));
    let is_negative_in = |bits: usize, number| ((1 << bits) - half..1 << bits).contains(&number);
    let widths = [8 * size, 32, 64].into_iter().filter(|&bits| bits >= 8 * size);
    let is_pattern = |number| widths.clone().any(|bits| is_negative_in(bits, number));
    bytes_of(word, size, -half..=half - 1, |it| word.contains(['x', 'X']) && is_pattern(it))
}

/// As with C's `strtoul`, `-1` is all ones in 32 or 64 bits, and does not fit in fewer. Any other
/// negative number is refused, because a speed of -100 would become the highest one.
fn unsigned(words: &mut Words<'_>, size: usize) -> Reply<Vec<u8>> {
    let (word, highest) = (words.next("a number")?, (1 << (8 * size)) - 1);
    bytes_of(word, size, 0..=highest, |it| matches!(size, 4 | 8) && it == -1)
}

/// `inf` and `nan` are taken as words, but a number that is too large does not become one.
fn real<T: FromStr + Copy + Into<f64>>(words: &mut Words<'_>, narrow: fn(f64) -> T) -> Reply<T> {
    let word = words.next("a real number")?;
    let number = word.parse().ok().or_else(|| hex_real(word).map(narrow));
    let has_digits = word.contains(|it: char| it.is_ascii_digit());
    let number = number.filter(|&it: &T| it.into().is_finite() || !has_digits);
    number.ok_or_else(|| mistake("a real number that fits the type", word))
}

/// `0x1.8p3`, as C writes it.
fn hex_real(word: &str) -> Option<f64> {
    let word = word.to_ascii_lowercase();
    let (digits, exponent) = word.split_once('p').unwrap_or((&word, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = integer(&format!("{whole}{fraction}")).filter(|_| whole.contains("0x"))?;
    let scale = 16_f64.powi(fraction.len().try_into().ok()?);
    Some(mantissa as f64 / scale * 2_f64.powi(exponent.parse().ok()?))
}

/// A digit that is left over at the end of a word is a byte of its own.
fn pairs(words: &mut Words<'_>) -> Reply<Vec<u8>> {
    let word = words.next("hex pairs")?;
    let append = |byte: u8, &digit: &u8| Some(byte << 4 | char::from(digit).to_digit(16)? as u8);
    let bytes = word.as_bytes().chunks(2).map(|pair| pair.iter().try_fold(0, append));
    bytes.collect::<Option<_>>().ok_or_else(|| mistake("hex pairs", word))
}
