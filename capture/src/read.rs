//! A capture as a stream of frames.

use std::{
    io::{self, Read},
    sync::Arc,
};

use crate::{
    formats::{Grammar, Line},
    lines::Lines,
    record::{MAX_CHANNELS, Record},
};

/// What a [`Reader`] has met so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Classic frames, which are the only ones handed on.
    pub frames: u64,
    /// Error frames.
    pub error_frames: u64,
    /// CAN FD frames.
    pub fd_frames: u64,
    /// Lines that are neither a frame nor a known header, comment or event.
    pub unreadable: u64,
    /// The numbers of the first ten of those, from 1.
    pub unreadable_lines: Vec<u64>,
}

/// Reads candump's screen and log forms, PCAN TRC 1.1 and 2.x, Vector ASC and IXXAT MiniMon.
///
/// It finds the format and the encoding by itself, and buffers its input. A line of more than 4096
/// characters is unreadable; a 33rd bus is an error.
#[derive(Debug)]
pub struct Reader<R> {
    lines: Lines<R>,
    grammar: Grammar,
    channels: Vec<Arc<str>>,
    counts: Counts,
}

impl<R: Read> Reader<R> {
    /// A reader at the start of a capture.
    pub fn new(input: R) -> Self {
        let (grammar, channels, counts) = Default::default();
        Self { lines: Lines::new(input), grammar, channels, counts }
    }

    /// What it has met so far.
    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    fn read(&mut self) -> io::Result<Option<Record>> {
        while self.lines.advance()? {
            let text = (!self.lines.too_long).then_some(&self.lines.text);
            match text.and_then(|text| self.grammar.parse(text)) {
                Some(Line::Frame(time, name, frame)) => {
                    let known = self.channels.iter().position(|it| **it == *name);
                    let at = known.unwrap_or(self.channels.len());
                    if at == MAX_CHANNELS {
                        let line = self.lines.number;
                        let cause = format!("line {line}: more than {MAX_CHANNELS} buses");
                        return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
                    }
                    self.channels.extend(known.is_none().then(|| name.into()));
                    self.counts.frames += 1;
                    return Ok(Some(Record::new(time, Arc::clone(&self.channels[at]), frame)));
                }
                Some(Line::ErrorFrame) => self.counts.error_frames += 1,
                Some(Line::FdFrame) => self.counts.fd_frames += 1,
                Some(Line::Remark) => {}
                None => {
                    self.counts.unreadable += 1;
                    if self.counts.unreadable <= 10 {
                        self.counts.unreadable_lines.push(self.lines.number);
                    }
                }
            }
        }
        Ok(None)
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = io::Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
