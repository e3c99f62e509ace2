//! Lines of text from a stream, in flat memory.
//!
//! All that matters in a capture is ASCII, so a code page need not be known.

use std::io::{self, BufReader, Bytes, Read};

const MAX_LINE: usize = 4096;

#[derive(Debug)]
pub(crate) struct Lines<R> {
    bytes: Bytes<BufReader<R>>,
    /// The bytes that were read to find the encoding, last first.
    ahead: Vec<u8>,
    /// The width of a code unit, and whether it is big-endian.
    encoding: Option<(u32, bool)>,
    after_return: bool,
    pub(crate) text: String,
    pub(crate) too_long: bool,
    pub(crate) number: u64,
}

impl<R: Read> Lines<R> {
    pub(crate) fn new(input: R) -> Self {
        Self {
            bytes: BufReader::with_capacity(1 << 16, input).bytes(),
            ahead: Vec::new(),
            encoding: None,
            after_return: false,
            text: String::new(),
            too_long: false,
            number: 0,
        }
    }

    fn find_encoding(&mut self) -> io::Result<(u32, bool)> {
        let start = self.bytes.by_ref().take(4).collect::<io::Result<Vec<u8>>>()?;
        let (mark, encoding) = match start[..] {
            [0xEF, 0xBB, 0xBF, ..] => (3, (1, false)),
            [0xFF, 0xFE, 0, 0] => (4, (4, false)),
            [0, 0, 0xFE, 0xFF] => (4, (4, true)),
            [0xFF, 0xFE, ..] => (2, (2, false)),
            [0xFE, 0xFF, ..] => (2, (2, true)),
            [1..=0x7F, 0, 1..=0x7F, 0] => (0, (2, false)),
            [0, 1..=0x7F, 0, 1..=0x7F] => (0, (2, true)),
            _ => (0, (1, false)),
        };
        self.ahead = start[mark..].iter().rev().copied().collect();
        Ok(*self.encoding.insert(encoding))
    }

    fn unit(&mut self, (width, big_endian): (u32, bool)) -> io::Result<Option<u32>> {
        let mut unit = 0;
        for at in 0..width {
            let Some(byte) = self.ahead.pop().map(Ok).or_else(|| self.bytes.next()) else {
                return Ok(None);
            };
            unit |= u32::from(byte?) << (8 * if big_endian { width - 1 - at } else { at });
        }
        Ok(Some(unit))
    }

    /// Moves to the next line; false at the end.
    pub(crate) fn advance(&mut self) -> io::Result<bool> {
        let encoding = self.encoding.map_or_else(|| self.find_encoding(), Ok)?;
        self.text.clear();
        self.too_long = false;
        self.number += 1;
        while let Some(unit) = self.unit(encoding)? {
            let after_return = std::mem::replace(&mut self.after_return, unit == 0x0D);
            match unit {
                0x0A if after_return => {}
                0x0A | 0x0D => return Ok(true),
                // DOS ends a file with it.
                0x1A if self.text.is_empty() => {}
                _ if self.text.len() == MAX_LINE => self.too_long = true,
                0..0x80 => self.text.push(char::from(unit as u8)),
                _ => self.text.push('?'),
            }
        }
        Ok(!self.text.is_empty())
    }
}
