//! The only code that writes to the terminal: results to stdout, messages to stderr.

use std::{
    fmt::Display,
    io::{self, ErrorKind, Write},
    time::Duration,
};

use canvoy::Timing;
use serde_json::{Value as Json, json};

use crate::{
    failure::{Failure, Outcome},
    report::Report,
};

/// Where results go, and in which form.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Output {
    pub(crate) json: bool,
}

impl Output {
    /// Prints the result of a command: as JSON on one line, or in words.
    pub(crate) fn report(self, report: &Report) -> Outcome {
        if !self.json {
            return report.lines.iter().try_for_each(|line| self.narrate(line));
        }
        if report.json.is_null() {
            return Ok(());
        }
        print(&json_line(&report.json))
    }

    /// One line of a stream of results, safe to print.
    pub(crate) fn line(
        self,
        json: impl FnOnce() -> Json,
        words: impl FnOnce() -> String,
    ) -> String {
        if self.json {
            escape(&json().to_string(), |code| format!("\\u{code:04x}"))
        } else {
            printable(&words())
        }
    }

    /// Prints a line that has no place in the JSON result.
    pub(crate) fn narrate(self, line: &str) -> Outcome {
        if self.json { Ok(()) } else { print(&printable(line)) }
    }
}

pub(crate) fn json_line(json: &Json) -> String {
    escape(&json.to_string(), |code| format!("\\u{code:04x}"))
}

fn print(line: &str) -> Outcome {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{line}").and_then(|()| stdout.flush()) {
        // A reader that left, like `head`, has what it wanted.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a message on stderr. If that fails there is nobody left to tell.
pub(crate) fn message(text: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(&text.to_string()));
}

/// Text from a device must not move the cursor, forge a line or reverse one.
pub(crate) fn printable(text: &str) -> String {
    escape(text, |code| format!("\\u{{{code:x}}}"))
}

fn escape(text: &str, spell: impl Fn(u32) -> String) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}') {
            escaped += &spell(c.into());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// Rows with their columns lined up.
pub(crate) fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Vec<String> {
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| printable(&cell))).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    // The cap keeps one long text from widening every row.
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0).min(48));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

/// A time in JSON: microseconds, with a fraction.
pub(crate) fn micros(span: Duration) -> f64 {
    span.as_nanos() as f64 / 1e3
}

/// A spread of times in JSON and in words; `None` if there were none.
pub(crate) fn spread(timing: Timing) -> Option<(Json, String)> {
    let Timing { count, min, median, p99, max, .. } = timing;
    let json = json!({
        "min_us": micros(min), "median_us": micros(median),
        "p99_us": micros(p99), "max_us": micros(max),
    });
    let words = format!("min {min:.1?}, median {median:.1?}, p99 {p99:.1?}, max {max:.1?}");
    (count != 0).then_some((json, words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out() {
        let text = "é\x1b[2J\n\u{9b}\x7f\u{202E}";
        assert_eq!(printable(text), r"é\u{1b}[2J\u{a}\u{9b}\u{7f}\u{202e}");
    }
}
