//! A kind of file: its size, its encoding and its version.

use std::{fs::File, io::Read, path::Path};

use canopen_core::parse::{self, ParseError, same_word};
use toml::de::{DeTable, DeValue};

use crate::{
    error::{Fault, FileError, Parsed},
    item::{Item, Table},
    mend::mend,
    source::Source,
};

const MAX_SIZE: usize = 1 << 20;

/// A kind of file.
pub struct Format {
    /// Such as `network file`.
    pub name: &'static str,
    /// The version that is read and written.
    pub version: i128,
    /// The keys of its top level.
    pub keys: &'static [&'static str],
}

impl Format {
    /// The text of a file of up to 1 MiB, in any usual encoding.
    pub fn load(&self, path: &Path) -> Result<Source, FileError> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_SIZE as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| self.whole(Some(path), format!("cannot read it: {error}")))?;
        self.check_size(Some(path), bytes.len())?;
        Ok(Source::decode(&bytes))
    }

    /// Reads a file whose meaning follows from its top level alone.
    pub fn load_as<T>(
        &self,
        path: &Path,
        meaning: fn(&Table<'_>) -> Parsed<T>,
    ) -> Result<T, FileError> {
        self.parse_as(&self.load(path)?.text, Some(path), meaning)
    }

    /// Like [`load_as`](Self::load_as) for the text of a file.
    pub fn parse_as<T>(
        &self,
        text: &str,
        path: Option<&Path>,
        meaning: fn(&Table<'_>) -> Parsed<T>,
    ) -> Result<T, FileError> {
        // The limit is on a file's bytes, which decoding may have multiplied.
        self.check_size(path, if path.is_none() { text.len() } else { 0 })?;
        self.read(text, path, |_, top, locate| meaning(top).map_err(locate))
    }

    /// Refuses more than 1 MiB.
    pub fn check_size(&self, path: Option<&Path>, size: usize) -> Result<(), FileError> {
        if size > MAX_SIZE {
            return Err(self.whole(path, format!("a {} has 1 MiB at most", self.name)));
        }
        Ok(())
    }

    fn whole(&self, path: Option<&Path>, message: String) -> FileError {
        FileError::whole(self.name, path, message)
    }

    /// Gives `read` the document, its top level, and what makes an error of a fault.
    pub fn read<T, E: From<FileError>>(
        &self,
        text: &str,
        path: Option<&Path>,
        read: impl FnOnce(Item<'_>, &Table<'_>, &dyn Fn(Fault) -> FileError) -> Result<T, E>,
    ) -> Result<T, E> {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        let strict = DeTable::parse(&text);
        let mended = strict.is_err().then(|| mend(&text));
        let origin = |at| mended.as_ref().map_or(at, |mended| mended.origin(at));
        let locate = |Fault { at, message }| {
            FileError::locate(self.name, path, &text, Fault { at: origin(at), message })
        };
        let invalid = |error: &toml::de::Error, at| {
            let hint = hint(&text, at, error.message()).unwrap_or_default();
            let message = format!("this is not valid TOML: {}{hint}", error.message());
            FileError::locate(self.name, path, &text, Fault { at, message })
        };
        let start = |error: &toml::de::Error| error.span().map_or(0, |span| span.start);
        let document = match strict {
            Ok(document) => document.into_inner(),
            Err(first) => {
                let again = DeTable::parse(mended.as_ref().map_or("", |mended| &mended.text));
                let document = again.map_err(|it| invalid(&it, origin(start(&it))))?.into_inner();
                // Mending makes TOML of other formats too.
                if !document.keys().any(|key| same_word(key.get_ref(), "version")) {
                    return Err(invalid(&first, start(&first)).into());
                }
                document
            }
        };
        let document = DeValue::Table(document);
        let root = Item { key: "", value: &document, key_at: 0, at: 0 };
        if let Some(fault) = plc_hex(root, &|at| text.get(origin(at)..).unwrap_or_default()) {
            return Err(locate(fault).into());
        }
        read(root, &self.top_level(root).map_err(locate)?, &locate)
    }

    /// The version comes first, since a newer file may have keys that are unknown here.
    fn top_level<'a>(&self, root: Item<'a>) -> Parsed<Table<'a>> {
        let Self { name, version: ours, keys } = *self;
        let Some(version) = root.table()?.get("version") else {
            return root.fail(format_args!("a {name} begins with `version = {ours}`"));
        };
        match version.integer() {
            Some(same) if same == ours => root.table_of(keys),
            Some(newer) if newer > ours => version.fail(format_args!(
                "the file is of version {newer}, and this Canvoy reads version {ours}; upgrade it"
            )),
            _ => version.expected(format_args!("the number {ours}")),
        }
    }
}

/// To TOML, `16#FF` is 16 and a comment.
fn plc_hex<'t>(item: Item<'_>, text_at: &dyn Fn(usize) -> &'t str) -> Option<Fault> {
    if item.value.is_integer() {
        let word = text_at(item.at).strip_prefix("16#")?.split(char::is_whitespace).next()?;
        let message = format!("in TOML, # starts a comment; write 0x{word}");
        return u64::from_str_radix(word, 16).ok().map(|_| Fault { at: item.at, message });
    }
    item.children().into_iter().find_map(|item| plc_hex(item, text_at))
}

/// The likely cause of a syntax error at byte `at`.
fn hint(text: &str, at: usize, error: &str) -> Option<String> {
    let start = text.get(..at)?.rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next()?;
    if error.contains("duplicate") {
        let is_heading = line.trim_start().starts_with('[');
        return is_heading.then(|| "; a heading that repeats has two brackets, as [[node]]".into());
    }
    if line.contains('{') && parse::decimal(line) == Err(ParseError::Comma) {
        return Some(format!("; {}", ParseError::Comma));
    }
    // A character from a misread code page is hard to see in a line.
    let odd = u32::from(line.chars().find(|c| !c.is_ascii())?);
    Some(format!("; the line holds U+{odd:04X}, so type it again or save the file as UTF-8"))
}
