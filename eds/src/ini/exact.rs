//! Text that other programs read back, though they disagree on how.
//!
//! Python's INI parser, which python canopen and Lely's `dcfgen` use, takes a value as it stands
//! and knows no quotes. Lely's C parser ends a bare value at `;`, `#` or a byte outside ASCII, and
//! wants the quotes and escapes of C there. So such a text is written once for each:
//!
//! ```ini
//! ParameterValue=a;b
//! ExactParameterValue=
//!  ParameterValue="a;b"
//! ```
//!
//! To Python the indented line goes on with a key that it does not know. To Lely it replaces the
//! first line.

use std::fmt::{self, Write};

/// Before the name of a key, it announces that key's exact form on the next line.
pub(super) const MARK: &str = "Exact";

/// How often Lely resolves the escapes of a text: twice for the value of a `VISIBLE_STRING`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Escaped {
    Once,
    Twice,
}

/// Whether a character would end or hide a line in some program.
pub(super) fn breaks_line(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}' | '\u{FEFF}')
}

pub(super) fn write(f: &mut impl Write, name: &str, text: &str, escaped: Escaped) -> fmt::Result {
    let bare = nearest_bare(text);
    writeln!(f, "{name}={bare}")?;
    let is_special = |it: char| match it {
        '"' | '\\' => escaped == Escaped::Twice,
        _ => !matches!(it, ' '..='~') || matches!(it, ';' | '#'),
    };
    if bare == text && !text.is_empty() && !text.starts_with('"') && !text.contains(is_special) {
        return Ok(());
    }
    let inner = if escaped == Escaped::Twice { escape(&escape(text)) } else { escape(text) };
    writeln!(f, "{MARK}{name}=\n {name}=\"{inner}\"")
}

/// How `quoted` is escaped, if it is the exact form of `bare`. It is not once either was edited.
pub(super) fn agreement(bare: &str, quoted: &str) -> Option<Escaped> {
    // Some editors put every value in quotes.
    let forms = [bare, bare.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(bare)];
    let agrees = |&escaped: &Escaped| {
        read(quoted, escaped).is_some_and(|it| forms.contains(&&*nearest_bare(&it)))
    };
    [Escaped::Once, Escaped::Twice].into_iter().find(agrees)
}

pub(super) fn read(quoted: &str, escaped: Escaped) -> Option<String> {
    let once = unescape(quoted.strip_prefix('"')?.strip_suffix('"')?)?;
    if escaped == Escaped::Twice { unescape(&once) } else { Some(once) }
}

/// As much of `text` as a line without quotes can hold.
fn nearest_bare(text: &str) -> String {
    let mut bare = String::new();
    for letter in text.chars() {
        // After a space it would start a comment.
        if letter == ';' {
            bare.truncate(bare.trim_end().len());
        }
        bare.push(if breaks_line(letter) && letter != '\t' { ' ' } else { letter });
    }
    bare.trim().to_owned()
}

fn escape(text: &str) -> String {
    let (mut escaped, mut after_code) = (String::new(), false);
    for letter in text.chars() {
        // Lely garbles UTF-8 between quotes. A hex escape takes every digit that follows it.
        after_code = !matches!(letter, ' '..='~') || after_code && letter.is_ascii_hexdigit();
        let _ = match letter {
            _ if after_code => write!(escaped, "\\x{:02X}", u32::from(letter)),
            '"' | '\\' => write!(escaped, "\\{letter}"),
            _ => escaped.write_char(letter),
        };
    }
    escaped
}

fn unescape(mut rest: &str) -> Option<String> {
    let mut text = String::new();
    while let Some((before, escape)) = rest.split_once('\\') {
        text.push_str(before);
        if let Some(code) = escape.strip_prefix('x') {
            let end = code.find(|it: char| !it.is_ascii_hexdigit()).unwrap_or(code.len());
            text.push(char::from_u32(u32::from_str_radix(&code[..end], 16).ok()?)?);
            rest = &code[end..];
        } else {
            rest = escape.strip_prefix(['"', '\\'])?;
            text.push_str(&escape[..1]);
        }
    }
    Some(text + rest)
}
