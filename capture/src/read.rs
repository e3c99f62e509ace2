//! A capture as a stream of frames.

use std::{
    fmt,
    io::{self, ErrorKind, Read},
    sync::Arc,
};

use crate::{
    binary::{blf::Blf, pcap::Pcap, pcapng::PcapNg},
    entry::Entry,
    input::{Input, refusal},
    record::{MAX_CHANNELS, Record},
    text::grammar::Text,
};

/// How many of the unreadable lines or records are named.
const NAMED: usize = 10;

/// Files that people take for captures, by their first bytes, and what to do with each.
const OTHER_FILES: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a ZIP archive or a spreadsheet; unpack it, or save it as CSV"),
    (b"7z\xBC\xAF", "a 7-Zip archive; unpack it first"),
    (b"\xFD7zX", "compressed with xz; try: xzcat FILE | canvoy decode -"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd; try: zstdcat FILE | canvoy decode -"),
    (b"\x04\x22\x4D\x18", "compressed with LZ4; try: lz4cat FILE | canvoy decode -"),
    (b"BZh", "compressed with bzip2; try: bzcat FILE | canvoy decode -"),
    (b"MDF ", "an MDF file; export it as BLF or ASC"),
];

/// What a [`Reader`] has met so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Classic frames, which are the only ones handed on.
    pub frames: u64,
    /// Error frames.
    pub error_frames: u64,
    /// CAN FD and CAN XL frames.
    pub fd_frames: u64,
    /// Records of a binary file that are no CAN frames, such as Ethernet packets or markers.
    pub other_records: u64,
    /// Lines that are neither a frame nor a known header, comment or event, and damaged places in
    /// a binary or compressed file.
    pub unreadable: u64,
    /// The numbers of the first ten of those lines, from 1.
    pub unreadable_lines: Vec<u64>,
    /// The first ten of those places.
    pub damage: Vec<Damage>,
}

/// A place in a binary or compressed file at which frames may have been lost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// In bytes from the start of the file; in a gzip file, from the start of what it holds.
    pub offset: u64,
    /// What is wrong there. The wording may change.
    pub cause: &'static str,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at byte {}: {}", self.offset, self.cause)
    }
}

impl Counts {
    fn note_damage(&mut self, offset: u64, cause: &'static str) {
        self.unreadable += 1;
        self.damage.extend((self.damage.len() < NAMED).then_some(Damage { offset, cause }));
    }
}

#[derive(Debug)]
enum Parser {
    /// Nothing has been read yet.
    Undecided,
    Text(Text),
    Pcap(Pcap),
    PcapNg(PcapNg),
    Blf(Blf),
    Ended,
}

impl Parser {
    /// It looks no further ahead than it must, since the input may be a slow pipe.
    fn recognise(input: &mut Input<impl Read>) -> io::Result<Self> {
        while input.peek(2)?.starts_with(&[0x1F, 0x8B]) {
            input.unpack()?;
        }
        let start = input.peek(4)?;
        if let Some((_, what)) = OTHER_FILES.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Err(refusal(format!("it is {what}")));
        }
        Ok(if let Some(pcap) = Pcap::recognise(input)? {
            Self::Pcap(pcap)
        } else if let Some(pcapng) = PcapNg::recognise(input)? {
            Self::PcapNg(pcapng)
        } else if let Some(blf) = Blf::recognise(input)? {
            Self::Blf(blf)
        } else {
            Self::Text(Text::default())
        })
    }
}

/// Reads pcap, pcapng, Vector BLF and ASC, candump's screen and log forms, PCAN TRC, IXXAT MiniMon,
/// BUSMASTER logs and SavvyCAN's CSV, each also inside gzip. Gzip and most BLF files need the
/// feature `compression`.
///
/// It finds the format and the encoding from the content, buffers its input, and never seeks.
/// Damage that it can read past is in the [`counts`](Self::counts); a line of more than 4096
/// characters or a record of more than 16 MiB is such damage. Other damage, a decompression bomb
/// and a 33rd bus are errors of the kind [`InvalidData`](ErrorKind::InvalidData).
#[derive(Debug)]
pub struct Reader<R> {
    input: Input<R>,
    parser: Parser,
    channels: Vec<Arc<str>>,
    counts: Counts,
}

impl<R: Read> Reader<R> {
    /// A reader at the start of a capture.
    pub fn new(input: R) -> Self {
        let (channels, counts) = Default::default();
        Self { input: Input::new(input), parser: Parser::Undecided, channels, counts }
    }

    /// What it has met so far.
    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// The inner error is about one frame, and those after it can still be read.
    fn read(&mut self) -> io::Result<Option<io::Result<Record>>> {
        let Self { input, parser, channels, counts } = self;
        loop {
            let offset = input.offset();
            let entry = match parser {
                Parser::Undecided => {
                    *parser = Parser::recognise(input)?;
                    continue;
                }
                Parser::Text(text) => text.next(input)?,
                Parser::Pcap(pcap) => pcap.next(input)?,
                Parser::PcapNg(pcapng) => pcapng.next(input)?,
                Parser::Blf(blf) => blf.next(input)?,
                Parser::Ended => return Ok(None),
            };
            if let Some(Entry::Frame(..) | Entry::ErrorFrame | Entry::FdFrame) = entry {
                input.note_frame();
            }
            match entry {
                Some(Entry::Frame(Some(time), ..)) if time.as_secs() > u32::MAX.into() => {
                    counts.note_damage(offset, "the time of a frame is after the year 2106");
                }
                Some(Entry::Frame(time, name, frame)) => {
                    let known = channels.iter().position(|it| **it == *name);
                    let at = known.unwrap_or(channels.len());
                    if at == MAX_CHANNELS {
                        let place = match parser {
                            Parser::Text(text) => format!("line {}", text.line_number()),
                            _ => format!("byte {offset}"),
                        };
                        let cause = format!("{place}: more than {MAX_CHANNELS} buses");
                        return Ok(Some(Err(refusal(cause))));
                    }
                    channels.extend(known.is_none().then(|| name.into()));
                    counts.frames += 1;
                    return Ok(Some(Ok(Record::new(time, Arc::clone(&channels[at]), frame))));
                }
                Some(Entry::ErrorFrame) => counts.error_frames += 1,
                Some(Entry::FdFrame) => counts.fd_frames += 1,
                Some(Entry::Foreign) => counts.other_records += 1,
                Some(Entry::Remark) => {}
                Some(Entry::UnreadableLine(number)) => {
                    counts.unreadable += 1;
                    if counts.unreadable_lines.len() < NAMED {
                        counts.unreadable_lines.push(number);
                    }
                }
                Some(Entry::Damaged(offset, cause)) => counts.note_damage(offset, cause),
                None => {
                    if input.is_cut() {
                        counts.note_damage(input.offset(), "the gzip data is cut short");
                    }
                    *parser = Parser::Ended;
                }
            }
        }
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = io::Result<Record>;

    fn next(&mut self) -> Option<Self::Item> {
        let outcome = self.read();
        // A caller that skips errors must not get this one for ever.
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::InvalidData) {
            self.parser = Parser::Ended;
        }
        outcome.unwrap_or_else(|error| Some(Err(error)))
    }
}
