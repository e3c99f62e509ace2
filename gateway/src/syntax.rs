//! The grammar of a line: `[SEQUENCE] [[NET] NODE] WORD... # comment`.

use std::{borrow::Cow, time::Duration};

use nom::{
    IResult, Parser,
    branch::alt,
    bytes::complete::{tag, tag_no_case, take_till, take_till1},
    character::complete::{digit1, hex_digit1, one_of},
    combinator::{all_consuming, not, opt, recognize},
    multi::many1_count,
    sequence::{delimited, preceded},
};

use crate::reply::{Code, Refusal, Reply};

/// In bytes.
pub(crate) const MAX_LINE: usize = 256 * 1024;

type Parsed<'a, T> = IResult<&'a str, T, ()>;

/// An integer as C writes it: decimal, `0x` hexadecimal or `0` octal.
pub(crate) fn integer(text: &str) -> Option<i128> {
    let digits = alt((
        preceded(tag_no_case("0x"), hex_digit1).map(|digits| (digits, 16)),
        // Not `recognize` over `oct_digit0`: in nom 8.0 that loses the digits at the end of a text.
        digit1.map(|digits: &str| (digits, if digits.starts_with('0') { 8 } else { 10 })),
    ));
    let parsed: Parsed<_> = all_consuming((opt(one_of("+-")), digits)).parse(text);
    let (_, (sign, (digits, radix))) = parsed.ok()?;
    let size = i128::from(u64::from_str_radix(digits, radix).ok()?);
    Some(if sign == Some('-') { -size } else { size })
}

/// What parts words. An editor's byte-order mark and a web page's no-break space do so too.
fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || letter.is_control() || letter == '\u{FEFF}'
}

/// A string with its quotes, or one word with none. In both, a quote is doubled.
fn string(text: &str) -> Parsed<'_, &str> {
    let quoted = many1_count(delimited(tag("\""), take_till(|it| it == '"'), tag("\"")));
    let letters = take_till1(|it: char| it.is_ascii_whitespace() || it == '"');
    let word = (not(tag("\"")), many1_count(alt((letters, tag("\"\"")))));
    alt((recognize(quoted), recognize(word))).parse(text)
}

pub(crate) fn mistake(expected: &str, found: &str) -> Refusal {
    let found: String = found.chars().take(40).collect();
    Code::Syntax.because(format_args!("expected {expected}, not `{found}`; try: help"))
}

fn missing(what: &str) -> Refusal {
    Code::Syntax.because(format_args!("{what} is missing; try: help"))
}

/// A line as text. One that is not UTF-8 gets a letter for each byte, so that none is changed.
pub(crate) struct Line<'a>(Cow<'a, str>);

impl<'a> Line<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        let bytewise = |_| bytes.iter().copied().map(char::from).collect();
        Self(str::from_utf8(bytes).map_or_else(bytewise, Cow::Borrowed))
    }

    pub(crate) fn text(&self) -> &str {
        &self.0
    }

    pub(crate) fn words(&self) -> Words<'_> {
        Words { rest: &self.0, is_utf8: matches!(self.0, Cow::Borrowed(_)) }
    }
}

/// What is left of a line.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a> {
    rest: &'a str,
    is_utf8: bool,
}

impl<'a> Words<'a> {
    fn trimmed(&self) -> &'a str {
        self.rest.trim_start_matches(is_blank)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.trimmed().is_empty() || self.trimmed().starts_with('#')
    }

    /// Takes the sequence number. A line without one has the number 0.
    pub(crate) fn sequence(&mut self) -> Reply<u32> {
        let text = self.trimmed();
        if !text.starts_with('[') {
            return Ok(0);
        }
        let parsed: Parsed<_> =
            delimited(tag("["), take_till(|it| it == ']'), tag("]")).parse(text);
        let (rest, number) = parsed.map_err(|_| mistake("[SEQUENCE]", text))?;
        self.rest = rest;
        Words { rest: number, ..*self }.last("a sequence number")
    }

    /// A word. A comment may follow it with no space between.
    pub(crate) fn next(&mut self, what: &str) -> Reply<&'a str> {
        if self.is_empty() {
            return Err(missing(what));
        }
        let text = self.trimmed();
        let end = text.find(|it| is_blank(it) || it == '#').unwrap_or(text.len());
        let word;
        (word, self.rest) = text.split_at(end);
        Ok(word)
    }

    /// The bytes of a string, in which a `#` is a letter like any other.
    pub(crate) fn string(&mut self) -> Reply<Vec<u8>> {
        let text = self.rest.trim_ascii_start();
        if text.is_empty() || text.starts_with('#') {
            return Err(missing("a string"));
        }
        let apart = |rest: &str| rest.chars().next().is_none_or(is_blank);
        let parsed = string(text).ok().filter(|(rest, _)| apart(rest));
        let word;
        (self.rest, word) = parsed.ok_or_else(|| mistake("a string", text))?;
        let inner = word.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
        let text = inner.unwrap_or(word).replace("\"\"", "\"");
        Ok(if self.is_utf8 { text.into_bytes() } else { text.chars().map(|it| it as u8).collect() })
    }

    pub(crate) fn keyword(&mut self, what: &str) -> Reply {
        self.next(what).map(str::to_ascii_lowercase)
    }

    pub(crate) fn number<T: TryFrom<i128>>(&mut self, what: &str) -> Reply<T> {
        let word = self.next(what)?;
        integer(word).and_then(|it| it.try_into().ok()).ok_or_else(|| mistake(what, word))
    }

    /// A number, if one comes next.
    pub(crate) fn prefix(&mut self) -> Reply<Option<u32>> {
        let digit = self.trimmed().starts_with(|it: char| it.is_ascii_digit());
        digit.then(|| self.number("a net or a node")).transpose()
    }

    pub(crate) fn millis(&mut self) -> Reply<Duration> {
        self.number::<u16>("0 to 65535 ms").map(|it| Duration::from_millis(it.into()))
    }

    pub(crate) fn flag(&mut self) -> Reply<bool> {
        match self.number::<u8>("0 or 1")? {
            flag @ (0 | 1) => Ok(flag == 1),
            other => Err(mistake("0 or 1", &other.to_string())),
        }
    }

    /// A number that ends the line.
    pub(crate) fn last<T: TryFrom<i128>>(&mut self, what: &str) -> Reply<T> {
        let number = self.number(what)?;
        self.end().map(|()| number)
    }

    /// Called before a command acts, so that a line with a mistake does nothing.
    pub(crate) fn end(&self) -> Reply<()> {
        if self.is_empty() { Ok(()) } else { Err(mistake("the end of the line", self.rest.trim())) }
    }
}
