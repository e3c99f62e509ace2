//! The characters that keyboards, word processors and web pages put in place of plain ones.

use super::error::ParseError;

/// Enough for the digits of any `f64`.
const LONGEST: usize = 1000;

/// Text of plain characters, with no space at its ends.
pub(super) type Plain = heapless::String<LONGEST>;

/// The characters of `text`, with a plain one for each that only looks like it.
///
/// Any kind of space becomes a space, a dash a hyphen, and a full-width character the ASCII one.
/// Characters that cannot be seen are left out.
pub fn plain_characters(text: &str) -> impl Iterator<Item = char> + Clone {
    text.chars().filter_map(|letter| match letter {
        '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' => None,
        '\u{2010}'..='\u{2014}' | '\u{2212}' => Some('-'),
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(letter) - 0xFEE0),
        _ if letter.is_whitespace() => Some(' '),
        _ => Some(letter),
    })
}

/// Whether two keywords are the same. Case does not count, and a space, `_` and `-` are alike.
pub fn same_word(a: &str, b: &str) -> bool {
    fn folded(word: &str) -> impl Iterator<Item = char> {
        let letters = plain_characters(word.trim());
        letters.map(|it| if matches!(it, ' ' | '-') { '_' } else { it.to_ascii_lowercase() })
    }
    folded(a).eq(folded(b))
}

pub(super) fn plain(text: &str) -> Result<Plain, ParseError> {
    let mut plain = Plain::new();
    for letter in plain_characters(text.trim()).skip_while(|&letter| letter == ' ') {
        plain.push(letter).map_err(|_| ParseError::Form("a value has 1000 bytes at most"))?;
    }
    plain.truncate(plain.trim_end().len());
    Ok(plain)
}

/// What follows `prefix`, in any case.
pub(super) fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}
