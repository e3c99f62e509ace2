//! Vector's binary logging format: a stream of objects, cut into containers that are compressed.

use std::{
    io::{self, Read},
    mem,
};

use super::{
    blf_objects::{self, BASE_HEADER, CONTAINER, Start},
    fields::{CUT, Order::Little},
};
use crate::{
    entry::Entry,
    input::{Input, refusal},
};

/// The part of the file header that every version has.
const MIN_FILE_HEADER: usize = 24;
const CONTAINER_HEADER: usize = 32;
const STORED: u16 = 0;
const ZLIB: u16 = 2;
/// Writers disagree on the padding between objects, but none has more than this.
const MAX_PADDING: usize = 7;
const NO_OBJECT: &str = "there are bytes that belong to no object, or to one of more than 16 MiB";

/// The bytes since the last object.
#[derive(Debug, Default)]
struct Gap(usize);

impl Gap {
    /// Whether these bytes make it too long for padding. That is so once for each gap.
    fn grows_too_long(&mut self, bytes: usize) -> bool {
        let before = self.0;
        self.0 = before.saturating_add(bytes);
        before <= MAX_PADDING && self.0 > MAX_PADDING
    }
}

#[derive(Debug, Default)]
pub(crate) struct Blf {
    /// As the header has it. A writer that was killed has not filled it in.
    file_size: u64,
    gap_in_file: Gap,
    /// What the containers have given, of which `used` bytes are read.
    objects: Vec<u8>,
    used: usize,
    gap_in_objects: Gap,
    container_offset: u64,
    is_cut: bool,
    has_ended: bool,
}

impl Blf {
    pub(crate) fn recognise(input: &mut Input<impl Read>) -> io::Result<Option<Self>> {
        // A text can start with these letters too, but has no zeros after them.
        if !input.peek(4)?.starts_with(b"LOGG") {
            return Ok(None);
        }
        let size = Little.size(input.peek(8)?, 4);
        let Some(size @ MIN_FILE_HEADER..=0xFFFF) = size else { return Ok(None) };
        let file_size = input.peek(size)?.get(..size).and_then(|header| Little.u64(header, 16));
        let file_size = file_size.ok_or_else(|| refusal("it ends inside its BLF header"))?;
        input.consume(size);
        Ok(Some(Self { file_size, ..Self::default() }))
    }

    pub(crate) fn next(
        &mut self,
        input: &mut Input<impl Read>,
    ) -> io::Result<Option<Entry<'static>>> {
        let rest = &self.objects[self.used..];
        let entry = match Start::of(rest) {
            Start::Object { kind, size } if size <= rest.len() => {
                (self.used, self.gap_in_objects) = (self.used + size, Gap(0));
                blf_objects::read(kind, &rest[..size])
            }
            Start::Gap(bytes) => {
                self.used += bytes;
                let is_damage = self.gap_in_objects.grows_too_long(bytes);
                if is_damage { Err(NO_OBJECT) } else { Ok(Entry::Remark) }
            }
            // An object may go on in the next container.
            _ => return self.next_in_file(input),
        };
        Ok(Some(entry.unwrap_or_else(|cause| Entry::Damaged(self.container_offset, cause))))
    }

    fn next_in_file(&mut self, input: &mut Input<impl Read>) -> io::Result<Option<Entry<'static>>> {
        let offset = input.offset();
        let start = input.peek(BASE_HEADER)?;
        let (size, entry) = match Start::of(start) {
            Start::Unknown => {
                let left = start.len();
                input.consume(left);
                return Ok(self.end(input.offset(), left));
            }
            Start::Gap(bytes) if self.gap_in_file.grows_too_long(bytes) => {
                self.lose_place();
                (bytes, Err(NO_OBJECT))
            }
            Start::Gap(bytes) => (bytes, Ok(Entry::Remark)),
            Start::Object { kind, size } => {
                let bytes = input.peek(size)?;
                (self.is_cut, self.gap_in_file) = (bytes.len() < size, Gap(0));
                let object = &bytes[..size.min(bytes.len())];
                let entry = match kind {
                    CONTAINER => {
                        self.container_offset = offset;
                        let unpacked = self.open(object)?;
                        input.note_unpacked(unpacked.unwrap_or_else(|(count, _)| count))?;
                        unpacked.map(|_| Entry::Remark).map_err(|(_, cause)| cause)
                    }
                    _ if self.is_cut => Ok(Entry::Remark),
                    _ => blf_objects::read(kind, object),
                };
                (size, entry)
            }
        };
        input.consume(size);
        Ok(Some(entry.unwrap_or_else(|cause| Entry::Damaged(offset, cause))))
    }

    /// Adds the content of a container to `objects`, and tells how many bytes it has unpacked.
    fn open(&mut self, container: &[u8]) -> io::Result<Result<usize, (usize, &'static str)>> {
        self.objects.drain(..mem::take(&mut self.used));
        let before = self.objects.len();
        let content = container.get(CONTAINER_HEADER..);
        let outcome = match Little.u16(container, BASE_HEADER).zip(content) {
            Some((STORED, content)) => {
                self.objects.extend_from_slice(content);
                return Ok(Ok(0));
            }
            Some((ZLIB, content)) => {
                let stated_size = Little.size(container, 24).filter(|_| !self.is_cut);
                inflate(content, stated_size, &mut self.objects)?
            }
            None if self.is_cut => Ok(()),
            _ => Err("a container is damaged, or compressed in an unknown way"),
        };
        let count = self.objects.len() - before;
        Ok(outcome.map(|()| count).map_err(|cause| {
            self.lose_place();
            (count, cause)
        }))
    }

    /// After damage, the start of an object must not be joined to the end of another.
    fn lose_place(&mut self) {
        self.objects.clear();
        (self.used, self.gap_in_objects) = (0, Gap(usize::MAX));
    }

    /// Tells once if the file has ended too early. `left` bytes were the start of an object.
    fn end(&mut self, offset: u64, left: usize) -> Option<Entry<'static>> {
        let cause = if self.is_cut || left != 0 || self.used < self.objects.len() {
            CUT
        } else if offset < self.file_size {
            "the file is shorter than its header says"
        } else {
            return None;
        };
        (!mem::replace(&mut self.has_ended, true)).then_some(Entry::Damaged(offset, cause))
    }
}

/// With no `stated_size`, the end of the file has cut the container, and it gives what is there.
#[cfg(feature = "compression")]
fn inflate(
    packed: &[u8],
    stated_size: Option<usize>,
    objects: &mut Vec<u8>,
) -> io::Result<Result<(), &'static str>> {
    let (limit, before) = (crate::input::MAX_RECORD, objects.len());
    let mut decoder = flate2::bufread::ZlibDecoder::new(packed);
    let outcome = decoder.by_ref().take(limit as u64 + 1).read_to_end(objects);
    let count = objects.len() - before;
    let is_sound = match outcome {
        _ if count > limit => return Ok(Err("a container unpacks to more than 16 MiB")),
        // A damaged size can take in the containers that follow.
        Ok(_) => !decoder.get_ref().windows(4).any(|it| it == blf_objects::SIGNATURE),
        // Some writers leave out the end mark.
        Err(error) => {
            error.kind() == io::ErrorKind::UnexpectedEof && stated_size.is_none_or(|it| it == count)
        }
    };
    Ok(if is_sound { Ok(()) } else { Err("a container is damaged, and its frames are left out") })
}

#[cfg(not(feature = "compression"))]
fn inflate(_: &[u8], _: Option<usize>, _: &mut Vec<u8>) -> io::Result<Result<(), &'static str>> {
    Err(crate::input::no_compression())
}
