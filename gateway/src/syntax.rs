//! The grammar of a line: `[SEQUENCE] [[NET] NODE] WORD... # comment`.

use std::time::Duration;

use nom::{
    IResult, Parser,
    branch::alt,
    bytes::complete::{tag, tag_no_case, take_till, take_till1},
    character::complete::{digit1, hex_digit1, one_of},
    combinator::{all_consuming, opt, recognize},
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

/// A word, or a string with its quotes, in which a quote is doubled.
fn token(text: &str) -> Parsed<'_, &str> {
    let quoted = many1_count(delimited(tag("\""), take_till(|it| it == '"'), tag("\"")));
    alt((recognize(quoted), take_till1(|it: char| it.is_ascii_whitespace() || it == '"')))
        .parse(text)
}

pub(crate) fn mistake(expected: &str, found: &str) -> Refusal {
    let found: String = found.chars().take(40).collect();
    Code::Syntax.because(format_args!("expected {expected}, not `{found}`; try: help"))
}

/// What is left of a line.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a>(pub(crate) &'a str);

impl<'a> Words<'a> {
    pub(crate) fn is_empty(&self) -> bool {
        let rest = self.0.trim_ascii_start();
        rest.is_empty() || rest.starts_with('#')
    }

    /// Takes the sequence number. A line without one has the number 0.
    pub(crate) fn sequence(&mut self) -> Reply<u32> {
        let text = self.0.trim_ascii_start();
        if !text.starts_with('[') {
            return Ok(0);
        }
        let parsed: Parsed<_> =
            delimited(tag("["), take_till(|it| it == ']'), tag("]")).parse(text);
        let (rest, number) = parsed.map_err(|_| mistake("[SEQUENCE]", text))?;
        self.0 = rest;
        Words(number).last("a sequence number")
    }

    pub(crate) fn next(&mut self, what: &str) -> Reply<&'a str> {
        if self.is_empty() {
            return Err(Code::Syntax.because(format_args!("{what} is missing; try: help")));
        }
        let text = self.0.trim_ascii_start();
        let apart = |rest: &str| rest.bytes().next().is_none_or(|it| it.is_ascii_whitespace());
        let parsed = token(text).ok().filter(|(rest, _)| apart(rest));
        let (rest, word) = parsed.ok_or_else(|| mistake(what, text))?;
        self.0 = rest;
        Ok(word)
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
        let digit = self.0.trim_ascii_start().starts_with(|it: char| it.is_ascii_digit());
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
        if self.is_empty() { Ok(()) } else { Err(mistake("the end of the line", self.0.trim())) }
    }
}
