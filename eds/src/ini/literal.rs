//! Values as an EDS writes them.

use std::borrow::Cow;
use std::fmt::Write;

use canopen_core::DataType;

use super::exact::breaks_line;
use crate::{entry::Preset, value::Value};

/// Longer text is no formula, and is not copied to find that out.
const LONGEST_FORMULA: usize = 256;

/// What stands before a comment, in a value that is not free text.
pub(super) fn word(text: &str) -> &str {
    let end = text.bytes().position(|byte| matches!(byte, b';' | b'#' | b'/'));
    let comment = |&end: &usize| match text.as_bytes()[end] {
        // Not the `16#FF` of a PLC, which must not read as 16.
        b'#' => end == 0 || text[..end].ends_with([' ', '\t']),
        b'/' => text[end..].starts_with("//"),
        _ => true,
    };
    let text = end.filter(comment).map_or(text, |end| text[..end].trim_end());
    in_quotes(text).map_or(text, str::trim)
}

fn in_quotes(text: &str) -> Option<&str> {
    text.strip_prefix('"')?.strip_suffix('"').filter(|inner| !inner.contains('"'))
}

/// Where a comment starts in a string's value.
pub(super) fn comment_start(text: &str) -> Option<usize> {
    let quoted = text.strip_prefix('"').and_then(|rest| rest.find('"')).map_or(0, |at| at + 1);
    let mut marks = text[quoted..].match_indices(';').map(|(at, _)| quoted + at);
    marks.find(|&at| at == 0 || text[..at].ends_with([' ', '\t']))
}

/// Free text. Quotes around it are dropped, and between them `\u{A}` is a character by its code.
pub(super) fn text(text: &str) -> String {
    let Some(inner) = in_quotes(text) else { return text.to_owned() };
    let mut pieces = inner.split("\\u{");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let escape = piece.split_once('}').and_then(|(code, rest)| {
            Some((char::from_u32(u32::from_str_radix(code, 16).ok()?)?, rest))
        });
        match escape {
            Some((letter, rest)) => plain.extend([letter].into_iter().chain(rest.chars())),
            None => plain.extend(["\\u{", piece]),
        }
    }
    plain
}

/// The form that [`text`] reads back, on one line and with nothing that looks like a comment.
///
/// No other program knows it, so it is only for the keys that are ours.
pub(super) fn quote(text: &str) -> Cow<'_, str> {
    let odd = text.is_empty() || text.trim() != text || text.starts_with('"');
    if !odd && !text.contains(breaks_line) && comment_start(text).is_none() {
        return text.into();
    }
    let mut quoted = String::from('"');
    for letter in text.chars() {
        if breaks_line(letter) || matches!(letter, '"' | '\\' | ';') {
            let _ = write!(quoted, "\\u{{{:X}}}", u32::from(letter));
        } else {
            quoted.push(letter);
        }
    }
    (quoted + "\"").into()
}

/// A whole number, and whether it is written as hex or octal with no sign, like a bit pattern.
fn integer(text: &str) -> Option<(i128, bool)> {
    let bare = text.strip_prefix(['-', '+']).map_or(text, str::trim_start);
    // Generators leave the suffixes of C in.
    let bare = bare.trim_end_matches(['U', 'L', 'u', 'l']);
    let (radix, digits) = match bare.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &bare[2..]),
        [b'1', b'6', b'#', ..] => (16, &bare[3..]),
        [.., b'h' | b'H'] => (16, &bare[..bare.len() - 1]),
        [b'0', b'b' | b'B', ..] => (2, &bare[2..]),
        [b'0', rest @ ..] if rest.iter().all(|digit| matches!(digit, b'0'..=b'7')) => (8, bare),
        _ => match bare.split_once('.') {
            // To many people that is a thousand.
            Some((_, "000")) => return None,
            Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => (10, whole),
            _ => (10, bare),
        },
    };
    let size = i128::from(u64::from_str_radix(digits, radix).ok()?);
    let negative = text.starts_with('-');
    (!digits.starts_with('+'))
        .then_some((if negative { -size } else { size }, radix != 10 && !negative))
}

/// The first number in a value that is octal and would be another in decimal, with what it means.
pub(super) fn octal_term(raw: &str) -> Option<(&str, i128)> {
    word(raw).split(|it: char| !it.is_ascii_alphanumeric() && it != '#').find_map(|term| {
        let decimal: i128 = term.trim_end_matches(['U', 'L', 'u', 'l']).parse().ok()?;
        Some((term, integer(term)?.0)).filter(|&(_, read)| read != decimal)
    })
}

/// A count, a code or a flag.
pub(super) fn number<T: TryFrom<i128>>(text: &str) -> Option<T> {
    let text = word(text);
    let truth = || ["false", "true"].iter().position(|it| it.eq_ignore_ascii_case(text));
    integer(text).map(|(it, _)| it).or_else(|| Some(truth()? as i128))?.try_into().ok()
}

/// A sum of numbers in which the node's ID may stand once: the sum, and whether it does.
fn formula(text: &str) -> Option<(i128, bool)> {
    if text.len() > LONGEST_FORMULA {
        return None;
    }
    let noise = [' ', '\t', '(', ')', '{', '}', '_'];
    let text = text.to_ascii_uppercase().replace("NODE-ID", "NODEID").replace('-', "+-");
    let (mut sum, mut relative) = (0, false);
    for term in text.strip_prefix('+').unwrap_or(&text).split('+') {
        if matches!(&*term.replace(noise, ""), "$NODEID" | "NODEID") && !relative {
            relative = true;
        } else {
            sum += integer(term.trim_matches(noise))?.0;
        }
    }
    Some((sum, relative))
}

/// `None` if the text is no value of the type, or outside its range.
pub(super) fn preset(data_type: DataType, raw: &str) -> Option<Preset> {
    let value = match (data_type, data_type.integer_range()) {
        (DataType::VisibleString | DataType::UnicodeString, _) => Value::Text(text(raw)),
        (DataType::F32 | DataType::F64, _) => real(data_type, word(raw))?,
        (_, None) => {
            let word = word(raw);
            let pairs = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
            Value::parse(data_type, pairs).ok()?
        }
        (_, Some(range)) => {
            let word = word(raw);
            let (max, span) = (*range.end(), range.end() - range.start() + 1);
            let whole = match integer(word) {
                Some((bits, true)) if (max + 1..span).contains(&bits) => bits - span,
                Some((whole, _)) => whole,
                None => match formula(word) {
                    Some((base, true)) if base < max => {
                        return base.try_into().ok().map(Preset::NodeIdPlus);
                    }
                    // With a minus it is more likely a date or a range.
                    Some((sum, false)) if !word.contains('-') => sum,
                    _ if data_type == DataType::Boolean => number(word)?,
                    _ => time(data_type, word)?,
                },
            };
            Value::from_integer(data_type, whole).filter(|_| range.contains(&whole))?
        }
    };
    Some(Preset::Fixed(value))
}

/// Hex is the bit pattern.
fn real(data_type: DataType, word: &str) -> Option<Value> {
    if word.starts_with("0x") || word.starts_with("0X") {
        let bytes = number::<u64>(word)?.to_le_bytes();
        let (bytes, spare) = bytes.split_at(data_type.size()?);
        return Value::decode(data_type, bytes).ok().filter(|_| spare.iter().all(|&it| it == 0));
    }
    let real: f64 = word.parse().or_else(|_| word.trim_end_matches(['f', 'F']).parse()).ok()?;
    let fits =
        if data_type == DataType::F32 { (real as f32).is_finite() } else { real.is_finite() };
    // `inf` and `NaN` are meant; a number that overflows is not.
    (fits || !word.contains(|it: char| it.is_ascii_digit())).then_some(Value::Real(real))
}

/// Days and milliseconds, as Lely writes a time.
fn time(data_type: DataType, word: &str) -> Option<i128> {
    let (days, millis) = word.split_once(' ')?;
    let (days, millis) = (days.parse::<u16>().ok()?, millis.trim().parse::<u32>().ok()?);
    let is_time = matches!(data_type, DataType::TimeOfDay | DataType::TimeDifference);
    (is_time && millis < 1 << 28).then_some(i128::from(days) << 32 | i128::from(millis))
}
