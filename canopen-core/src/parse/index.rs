//! The index and the sub-index of an address.

use super::{
    error::ParseError,
    number::hex_digits,
    typed::{after, plain},
};

const FORM: ParseError = ParseError::Form(
    "an object address is a hex index with an optional hex sub-index: 0x6064, 0x1018:01",
);

pub(crate) fn index_and_sub(text: &str) -> Result<(u16, u8), ParseError> {
    let text = plain(text)?;
    let divide = |(at, _): (usize, char)| {
        let sub = [":", ".", "sub"].into_iter().find_map(|mark| after(&text[at..], mark))?;
        Some((text[..at].trim_end(), Some(sub.trim_start())))
    };
    let (index, sub) = text.char_indices().find_map(divide).unwrap_or((&text, None));
    let marked = hex_digits(index);
    let number = hex(marked.unwrap_or(index))?;
    // Words such as `feed` and `each` are names.
    let is_word = index.starts_with(char::is_alphabetic) && marked.is_none_or(|it| it.len() != 4);
    if is_word || marked.is_none() && index.len() != 4 {
        return Err(FORM);
    }
    if sub.is_none() && index.bytes().all(|digit| digit.is_ascii_digit()) {
        return Err(ParseError::HexOrDecimal(number));
    }
    let sub = sub.map_or(Ok(0), |sub| hex(hex_digits(sub).unwrap_or(sub)))?;
    Ok((number, sub.try_into().map_err(|_| FORM)?))
}

fn hex(digits: &str) -> Result<u16, ParseError> {
    u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+')).ok_or(FORM)
}
