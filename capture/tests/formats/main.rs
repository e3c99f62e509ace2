//! Captures in each format, built here from the formats' descriptions.

mod blf;
mod damage;
mod pcap;
mod text;

use std::io::{self, Read, Write};

use canvoy_capture::{Counts, Reader};
use flate2::{Compression, write::GzEncoder};

/// Gives one byte at a time, as a slow pipe can.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(1).read(buffer)
    }
}

#[derive(Debug, PartialEq)]
struct Seen {
    /// Each as `TIME BUS FRAME`.
    frames: Vec<String>,
    counts: Counts,
    error: Option<String>,
}

fn read(input: impl Read) -> Seen {
    let (mut reader, mut frames, mut error) = (Reader::new(input), Vec::new(), None);
    for record in reader.by_ref() {
        match record {
            Ok(it) => {
                let time = it.time.map_or("-".to_owned(), |time| format!("{time:?}"));
                frames.push(format!("{time} {} {}", it.channel, it.frame));
            }
            Err(cause) => assert_eq!(error.replace(cause.to_string()), None, "a second error"),
        }
    }
    Seen { frames, counts: reader.counts().clone(), error }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Checks the frames of a file with no damage: whole, byte by byte, and inside gzip.
#[track_caller]
fn holds(file: &[u8], frames: &[&str]) -> Counts {
    let seen = read(file);
    assert_eq!(seen.frames, frames, "{seen:?}");
    assert_eq!((seen.counts.unreadable, &seen.error), (0, &None), "{seen:?}");
    assert_eq!(read(Trickle(file)), seen);
    assert_eq!(read(Trickle(&gzip(file))), seen);
    // As `cat a.gz b.gz` makes it.
    let (first, second) = file.split_at(file.len() / 2);
    assert_eq!(read(&[gzip(first), gzip(second)].concat()[..]), seen);
    seen.counts
}

#[track_caller]
fn is_refused(file: &[u8], words: &str) {
    let error = read(file).error.expect("an error");
    assert!(error.contains(words), "no `{words}` in `{error}`");
}
