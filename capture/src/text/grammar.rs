//! Which text format a line is in.

use std::io::{self, Read};

use super::{
    asc::Asc,
    busmaster::BusMaster,
    candump,
    fields::{seconds, starts_with},
    lines::Lines,
    minimon, pcan,
    savvycan::SavvyCan,
};
use crate::{entry::Entry, input::Input};

const HEADERS: [&str; 16] = [
    ";",
    "//",
    "#",
    "candump",
    "date",
    "internal events",
    "no internal events",
    "begin triggerblock",
    "end triggerblock",
    "ascii trace",
    "start time",
    "stop time",
    "baudrate",
    "overruns",
    "time;",
    "\"time\"",
];

#[derive(Debug, Default)]
pub(crate) struct Text {
    lines: Lines,
    grammar: Grammar,
}

impl Text {
    pub(crate) fn next(&mut self, input: &mut Input<impl Read>) -> io::Result<Option<Entry<'_>>> {
        let Self { lines, grammar } = self;
        if !lines.advance(input)? {
            return Ok(None);
        }
        // The start of a line can look like a whole one: `701#05` of `701#0500`.
        let is_whole = !lines.too_long && (lines.has_end || !input.is_cut());
        let entry = is_whole.then(|| grammar.parse(&lines.text, lines.has_end)).flatten();
        Ok(Some(entry.unwrap_or(Entry::UnreadableLine(lines.number))))
    }

    pub(crate) fn line_number(&self) -> u64 {
        self.lines.number
    }
}

/// What the lines so far have said of the lines to come.
#[derive(Debug, Default)]
struct Grammar {
    /// The letters of a PCAN trace's columns.
    columns: Option<String>,
    asc: Asc,
    busmaster: BusMaster,
    savvycan: Option<SavvyCan>,
}

impl Grammar {
    /// `None` if the line cannot be read.
    fn parse<'a>(&mut self, line: &'a str, has_end: bool) -> Option<Entry<'a>> {
        let line = line.trim();
        if self.busmaster.take_header(line) {
            return Some(Entry::Remark);
        }
        if let Some(columns) = line.strip_prefix(";$COLUMNS=") {
            self.columns = Some(columns.replace([',', ' '], ""));
        } else if line.starts_with(";$FILEVERSION=") {
            self.columns = line.ends_with("=2.0").then(|| "NOTIdlD".to_owned());
        } else if starts_with(line, "base ") {
            self.asc = Asc::new(line);
        } else if let Some(table) = SavvyCan::from_header(line) {
            self.savvycan = Some(table);
        } else if !line.is_empty() && !HEADERS.iter().any(|it| starts_with(line, it)) {
            if let Some(entry) = self.savvycan.as_ref().and_then(|it| it.parse(line, has_end)) {
                return Some(entry);
            }
            let words: Vec<_> = line.split_ascii_whitespace().collect();
            let first = *words.first()?;
            let entry = match &self.columns {
                Some(columns) => pcan::version_2(columns, &words),
                None if first.contains(';') => minimon::parse(line),
                None if first.starts_with('(') => candump::parse(line),
                None if first.ends_with(')') => pcan::version_1(&words),
                None if first.matches(':').count() == 3 => self.busmaster.parse(&words),
                None if seconds(first).is_some() => self.asc.parse(&words),
                None => candump::parse(line),
            };
            let is_bare = self.savvycan.is_none();
            return entry.or_else(|| is_bare.then(|| SavvyCan::parse_bare(line, has_end))?);
        }
        Some(Entry::Remark)
    }
}
