//! The bytes of a capture, unpacked if they are gzip, with as much look-ahead as a record needs.

use std::io::{self, Chain, Cursor, ErrorKind, Read};

/// The largest record of a binary format, also once it is unpacked.
pub(crate) const MAX_RECORD: usize = 16 << 20;
/// Packed data that gives this much with no frame in it, and grows more than `MAX_GROWTH` times
/// in doing so, is a decompression bomb.
const MAX_WITHOUT_FRAME: u64 = 8 << 20;
const MAX_GROWTH: u64 = 100;
const READ_SIZE: usize = 1 << 16;

pub(crate) fn refusal(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

#[cfg(not(feature = "compression"))]
pub(crate) fn no_compression() -> io::Error {
    refusal("it is compressed, and this build of Canvoy lacks the feature `compression`")
}

/// The file as it is stored.
#[derive(Debug)]
struct Stored<R> {
    file: R,
    bytes_since_frame: u64,
}

impl<R: Read> Read for Stored<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.bytes_since_frame += count as u64;
        Ok(count)
    }
}

/// With the bytes in front that were read to find the format.
type Rewound<R> = Chain<Cursor<Vec<u8>>, Stored<R>>;

#[derive(Debug)]
enum Source<R> {
    Plain(Rewound<R>),
    #[cfg(feature = "compression")]
    Gzip(Box<flate2::read::MultiGzDecoder<Rewound<R>>>),
}

#[derive(Debug)]
pub(crate) struct Input<R> {
    /// `None` once it has ended.
    source: Option<Source<R>>,
    buffer: Vec<u8>,
    /// The part of `buffer` that is read and not yet consumed.
    start: usize,
    end: usize,
    offset: u64,
    unpacked_since_frame: u64,
    is_cut: bool,
}

impl<R: Read> Input<R> {
    pub(crate) fn new(file: R) -> Self {
        let stored = Stored { file, bytes_since_frame: 0 };
        Self {
            source: Some(Source::Plain(Cursor::new(Vec::new()).chain(stored))),
            buffer: Vec::new(),
            start: 0,
            end: 0,
            offset: 0,
            unpacked_since_frame: 0,
            is_cut: false,
        }
    }

    /// From now on it gives what the gzip stream at its start holds.
    #[cfg(feature = "compression")]
    pub(crate) fn unpack(&mut self) -> io::Result<()> {
        let Some(Source::Plain(rewound)) = self.source.take() else {
            return Err(refusal("it is compressed twice; unpack it once with gunzip"));
        };
        let ahead = Cursor::new(self.buffer[self.start..self.end].to_vec());
        let decoder = flate2::read::MultiGzDecoder::new(ahead.chain(rewound.into_inner().1));
        (self.source, self.start) = (Some(Source::Gzip(Box::new(decoder))), self.end);
        Ok(())
    }

    #[cfg(not(feature = "compression"))]
    pub(crate) fn unpack(&mut self) -> io::Result<()> {
        Err(no_compression())
    }

    /// The bytes that come next: at least `count`, unless the input ends before.
    pub(crate) fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.end - self.start < count && self.source.is_some() {
            self.fill()?;
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// Passes over bytes that `peek` has given.
    pub(crate) fn consume(&mut self, count: usize) {
        let count = count.min(self.end - self.start);
        self.start += count;
        self.offset += count as u64;
    }

    /// How many bytes have been consumed.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    /// Whether a gzip stream has ended before its end mark.
    pub(crate) fn is_cut(&self) -> bool {
        self.is_cut
    }

    pub(crate) fn note_frame(&mut self) {
        self.unpacked_since_frame = 0;
        self.stored().into_iter().for_each(|stored| stored.bytes_since_frame = 0);
    }

    /// Fails if what was unpacked before these bytes shows a decompression bomb.
    pub(crate) fn note_unpacked(&mut self, count: usize) -> io::Result<()> {
        let stored = self.stored().map_or(0, |stored| stored.bytes_since_frame);
        if self.unpacked_since_frame > MAX_WITHOUT_FRAME.max(stored.saturating_mul(MAX_GROWTH)) {
            return Err(refusal(format!(
                "it unpacks to more than {} MiB with no CAN frame, at over {MAX_GROWTH} times its \
                 size; that is no capture",
                MAX_WITHOUT_FRAME >> 20
            )));
        }
        self.unpacked_since_frame += count as u64;
        Ok(())
    }

    fn stored(&mut self) -> Option<&mut Stored<R>> {
        Some(match self.source.as_mut()? {
            Source::Plain(rewound) => rewound.get_mut().1,
            #[cfg(feature = "compression")]
            Source::Gzip(decoder) => decoder.get_mut().get_mut().1,
        })
    }

    /// One read, so that a pipe from a running program is not waited for longer than needed.
    fn fill(&mut self) -> io::Result<()> {
        // Not at each call, which would move a long look-ahead again and again.
        if self.start >= self.end - self.start {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.buffer.len() < self.end + READ_SIZE / 2 {
            self.buffer.resize(self.end + READ_SIZE, 0);
        }
        let limit = self.buffer.len().min(self.end + READ_SIZE);
        let room = &mut self.buffer[self.end..limit];
        let (outcome, is_packed) = match &mut self.source {
            None => return Ok(()),
            Some(Source::Plain(rewound)) => (rewound.read(room), false),
            #[cfg(feature = "compression")]
            Some(Source::Gzip(decoder)) => (decoder.read(room), true),
        };
        match outcome {
            Ok(0) => self.source = None,
            Ok(count) => {
                self.end += count;
                self.note_unpacked(if is_packed { count } else { 0 })?;
            }
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if is_packed && error.kind() == ErrorKind::UnexpectedEof => {
                (self.source, self.is_cut) = (None, true);
            }
            Err(error) if is_packed && error.kind() == ErrorKind::InvalidInput => {
                return Err(refusal(format!(
                    "its gzip data is damaged ({error}), so the frames before may be wrong too"
                )));
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
