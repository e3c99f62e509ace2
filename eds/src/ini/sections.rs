//! The syntax of CiA 306: sections, and the keys in them. Nothing is copied.

use super::exact::{self, Escaped};
use crate::file::{DeviceFile, LoadError};
use crate::warning::{Quoted, Warnings};

/// Starts a key that only Canvoy knows. To other programs the line is a comment.
pub(super) const OWN_KEY: &str = ";Canvoy.";

/// What a section's header means. The order keeps an object next to its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Name {
    Plain(Plain),
    /// `[A0sub1]`, in which CanFestival names the basic type behind a type of its own.
    TypeAlias(u16),
    Object(Owner, u16, Part),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Plain {
    FileInfo,
    DeviceInfo,
    Commissioning,
    DummyUsage,
    MandatoryObjects,
    OptionalObjects,
    ManufacturerObjects,
    ConnectedModules,
    ModuleInfo(u16),
    FixedObjects(u16),
    SubExtends(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Owner {
    Device,
    /// An object that this module brings along.
    Fixed(u16),
    /// An array to which this module adds entries.
    Extension(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Head,
    Sub(u8),
    Names,
    Values,
    Denotations,
}

#[derive(Clone, Copy)]
pub(super) struct Section<'a> {
    pub(super) name: Name,
    pub(super) line: usize,
    body: &'a str,
}

#[derive(Clone, Copy)]
pub(super) struct Key<'a> {
    pub(super) name: &'a str,
    pub(super) value: &'a str,
    /// Set if the value is the [exact] form of a text.
    pub(super) escaped: Option<Escaped>,
    pub(super) line: usize,
}

impl<'a> Section<'a> {
    /// The keys in their order. A line that is neither key nor comment comes with no name.
    pub(super) fn lines(&self) -> impl Iterator<Item = Key<'a>> + use<'a> {
        let (body, mut start) = (self.body, 0);
        let ends = memchr::memchr_iter(b'\n', body.as_bytes()).chain([body.len()]);
        ends.zip(self.line + 1..).filter_map(move |(end, line)| {
            let mut text = body[std::mem::replace(&mut start, end + 1)..end].trim();
            if let [] | [b';' | b'#', ..] | [b'/', b'/', ..] = text.as_bytes() {
                text = text.strip_prefix(OWN_KEY)?;
            }
            let (name, value) = match text.bytes().position(|byte| byte == b'=') {
                Some(at) => (text[..at].trim_end(), text[at + 1..].trim_start()),
                None => ("", text),
            };
            Some(Key { name, value, escaped: None, line })
        })
    }

    /// The first key of each of these names, in any case.
    pub(super) fn pick<const N: usize>(
        &self,
        names: [&str; N],
        warnings: &mut Warnings,
    ) -> [Option<Key<'a>>; N] {
        let mut picked = [None::<Key<'a>>; N];
        let mut previous = "";
        for key in self.lines() {
            let announced = std::mem::replace(&mut previous, key.name).strip_prefix(exact::MARK);
            if key.name.is_empty() {
                stray(key, warnings);
            } else if let Some(at) = names.iter().position(|it| it.eq_ignore_ascii_case(key.name)) {
                match picked[at] {
                    bare if announced == Some(key.name) => picked[at] = refine(bare, key, warnings),
                    Some(first) => repeated(key, first.line, warnings),
                    None => picked[at] = Some(key),
                }
            }
        }
        picked
    }
}

/// The line that people edit is the bare one, so the exact one counts only while they agree.
fn refine<'a>(bare: Option<Key<'a>>, quoted: Key<'a>, warnings: &mut Warnings) -> Option<Key<'a>> {
    match bare.and_then(|bare| Some((bare, exact::agreement(bare.value, quoted.value)?))) {
        Some((bare, escaped)) => Some(Key { value: quoted.value, escaped: Some(escaped), ..bare }),
        None => {
            let name = Quoted(quoted.name);
            let message = format_args!("this {name} differs from the one above it; skipped");
            warnings.add(quoted.line, message);
            warnings.mark_doubtful_value();
            bare
        }
    }
}

pub(super) fn stray(key: Key<'_>, warnings: &mut Warnings) {
    let text = Quoted(key.value);
    warnings.add(key.line, format_args!("{text} is no key, section or comment; skipped"));
}

pub(super) fn repeated(key: Key<'_>, first: usize, warnings: &mut Warnings) {
    let name = Quoted(key.name);
    warnings.add(key.line, format_args!("{name} is given twice; line {first} counts"));
}

/// The sections that mean something to us, sorted by name and each name once.
pub(super) struct Sections<'a>(Vec<Section<'a>>);

impl<'a> Sections<'a> {
    pub(super) fn scan(text: &'a str, warnings: &mut Warnings) -> Result<Self, LoadError> {
        let bytes = text.as_bytes();
        let mut sections: Vec<Section<'a>> = Vec::new();
        let (mut at, mut line) = (0, 1);
        let (mut preamble, mut open) = (None, None);
        // Only a line with a bracket can be a header; the rest is left to whoever reads the keys.
        while let Some(bracket) = memchr::memchr(b'[', &bytes[at..]).map(|found| at + found) {
            let start = memchr::memrchr(b'\n', &bytes[at..bracket]).map_or(at, |it| at + it + 1);
            let end =
                memchr::memchr(b'\n', &bytes[bracket..]).map_or(text.len(), |it| bracket + it);
            let here = line + memchr::memchr_iter(b'\n', &bytes[at..start]).count();
            (at, line) = (text.len().min(end + 1), here + 1);
            let before = text[start..bracket].trim();
            if before.contains('=') || before.starts_with([';', '#', '/']) {
                continue;
            }
            let rest = &text[bracket + 1..end];
            let closed = rest.split_once(']').map(|(title, _)| title);
            let title = closed.unwrap_or(rest).trim();
            let name = classify(title);
            if !before.is_empty() && name.is_none() {
                continue;
            }
            if !before.is_empty() {
                warnings.add(here, format_args!("{} before a section is skipped", Quoted(before)));
            }
            if closed.is_none() {
                warnings.add(here, "the section's name has no closing `]`");
            }
            preamble.get_or_insert(&text[..start]);
            if let (Some(from), Some(last)) = (open.take(), sections.last_mut()) {
                last.body = &text[from..start];
            }
            if let Some(name) = name {
                sections.push(Section { name, line: here, body: &text[at..] });
                open = Some(at);
            } else if is_broken_object(title) {
                let title = Quoted(title);
                warnings.add(here, format_args!("{title} is no index and sub-index; skipped"));
            }
            if sections.len() > 2 * DeviceFile::MAX_ENTRIES {
                return Err(LoadError::TooManyEntries);
            }
        }
        let body = preamble.unwrap_or_default();
        for key in (Section { name: Name::Plain(Plain::FileInfo), line: 0, body }).lines() {
            warnings.add(key.line, "text before the first section is skipped");
        }
        sections.sort_by_key(|section| section.name);
        sections.dedup_by(|next, first| {
            if next.name == first.name {
                let message =
                    format_args!("the section is given twice; line {} counts", first.line);
                warnings.add(next.line, message);
            }
            next.name == first.name
        });
        Ok(Self(sections))
    }

    pub(super) fn get(&self, name: Name) -> Option<Section<'a>> {
        self.0.binary_search_by_key(&name, |section| section.name).ok().map(|at| self.0[at])
    }

    pub(super) fn plain(&self, name: Plain) -> Option<Section<'a>> {
        self.get(Name::Plain(name))
    }

    /// The sections whose names lie in `first..=last`.
    pub(super) fn between(&self, first: Name, last: Name) -> &[Section<'a>] {
        let rest = &self.0[self.0.partition_point(|section| section.name < first)..];
        &rest[..rest.partition_point(|section| section.name <= last)]
    }

    /// Each index of `owner`, with its sections.
    pub(super) fn objects(&self, owner: Owner) -> impl Iterator<Item = (u16, &[Section<'a>])> {
        let index = |section: &Section<'_>| match section.name {
            Name::Object(_, index, _) => index,
            _ => 0,
        };
        let last = Name::Object(owner, u16::MAX, Part::Denotations);
        self.between(Name::Object(owner, 0, Part::Head), last)
            .chunk_by(move |a, b| index(a) == index(b))
            .map(move |group| (index(&group[0]), group))
    }
}

fn strip<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}

fn named<T: Copy>(text: &str, table: &[(&str, T)]) -> Option<T> {
    table.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, it)| it)
}

fn hex(text: &str) -> Option<u16> {
    let digits = strip(text, "0x").unwrap_or(text);
    u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

fn is_broken_object(title: &str) -> bool {
    let parts = title.split_at_checked(4);
    parts.is_some_and(|(index, rest)| hex(index).is_some() && strip(rest, "sub").is_some())
}

fn classify(title: &str) -> Option<Name> {
    const PLAIN: [(&str, Plain); 9] = [
        ("FileInfo", Plain::FileInfo),
        ("DeviceInfo", Plain::DeviceInfo),
        // The standard's own spelling, and the dictionary's.
        ("DeviceComissioning", Plain::Commissioning),
        ("DeviceCommissioning", Plain::Commissioning),
        ("DummyUsage", Plain::DummyUsage),
        ("MandatoryObjects", Plain::MandatoryObjects),
        ("OptionalObjects", Plain::OptionalObjects),
        ("ManufacturerObjects", Plain::ManufacturerObjects),
        ("ConnectedModules", Plain::ConnectedModules),
    ];
    let alias = || hex(title.strip_suffix("sub1").filter(|code| code.len() < 4)?);
    object(Owner::Device, title)
        .or_else(|| named(title, &PLAIN).map(Name::Plain))
        .or_else(|| module(title))
        .or_else(|| alias().map(Name::TypeAlias))
}

fn object(owner: Owner, title: &str) -> Option<Name> {
    const LISTS: [(&str, Part); 4] = [
        ("", Part::Head),
        ("Name", Part::Names),
        ("Value", Part::Values),
        ("Denotation", Part::Denotations),
    ];
    let (index, rest) = strip(title, "0x").unwrap_or(title).split_at_checked(4)?;
    let (index, rest) = (hex(index)?, rest.trim_start());
    let part = match strip(rest, "sub") {
        Some(sub) => Part::Sub(hex(sub.trim_start())?.try_into().ok()?),
        None => named(rest, &LISTS)?,
    };
    Some(Name::Object(owner, index, part))
}

fn module(title: &str) -> Option<Name> {
    let rest = strip(title, "M")?;
    let (number, rest) = rest.split_at(rest.find(|letter: char| !letter.is_ascii_digit())?);
    let number = number.parse().ok()?;
    let plain = [
        ("ModuleInfo", Plain::ModuleInfo(number)),
        ("FixedObjects", Plain::FixedObjects(number)),
        ("SubExtends", Plain::SubExtends(number)),
    ];
    named(rest, &plain)
        .map(Name::Plain)
        .or_else(|| object(Owner::Fixed(number), strip(rest, "Fixed")?))
        .or_else(|| object(Owner::Extension(number), strip(rest, "SubExt")?))
}
