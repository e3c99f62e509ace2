//! A kind of file: its size, its encoding and its version.

use std::{fs::File, io::Read, path::Path};

use toml::de::{DeTable, DeValue};

use crate::{
    error::{Fault, FileError, Parsed},
    item::{Item, Table},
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
        let locate = |fault| FileError::locate(self.name, path, &text, fault);
        let document = DeTable::parse(&text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            let hint = odd_character(&text, at).unwrap_or_default();
            let message = format!("this is not valid TOML: {}{hint}", error.message());
            locate(Fault { at, message })
        })?;
        let document = DeValue::Table(document.into_inner());
        let root = Item { key: "", value: &document, key_at: 0, at: 0 };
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

/// A pasted no-break space, a curly quote or a misread code page is hard to see in a line.
fn odd_character(text: &str, at: usize) -> Option<String> {
    let start = text.get(..at)?.rfind('\n').map_or(0, |end| end + 1);
    let odd = u32::from(text[start..].lines().next()?.chars().find(|c| !c.is_ascii())?);
    Some(format!("; the line holds U+{odd:04X}, so type it again or save the file as UTF-8"))
}
