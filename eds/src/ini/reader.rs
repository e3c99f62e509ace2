//! What has been read of a file so far, and the limits on it.

use canopen_core::DataType;

use super::literal;
use super::sections::{Key, Name, Sections};
use crate::warning::{Quoted, Warnings};
use crate::{
    dictionary::Dictionary,
    entry::{Entry, Preset},
    file::{DeviceFile, LoadError},
    value::Value,
};

/// A few lines can imply many entries, so these have tighter limits than those written out.
const MAX_IMPLIED_ENTRIES: usize = 200_000;
const MAX_IMPLIED_BYTES: usize = 16 << 20;

pub(super) struct Reader<'a> {
    pub(super) sections: &'a Sections<'a>,
    /// The basic type behind each type of the file's own, by rising code.
    pub(super) aliases: Vec<(u16, DataType)>,
    pub(super) dictionary: Dictionary,
    pub(super) warnings: Warnings,
    pub(super) findings: Warnings,
    pub(super) entries: usize,
    pub(super) implied_entries: usize,
    pub(super) implied_bytes: usize,
}

impl Reader<'_> {
    pub(super) fn read_aliases(&mut self) {
        for section in self.sections.between(Name::TypeAlias(0), Name::TypeAlias(u16::MAX)) {
            let [basic] = section.pick(["DefaultValue"], &mut self.warnings);
            if let (Name::TypeAlias(code), Some(basic)) = (section.name, self.number(basic)) {
                self.aliases.push((code, DataType::from_code(basic)));
            }
        }
    }

    /// `None` for an empty value, and with a warning for a bad one.
    pub(super) fn number<T: TryFrom<i128>>(&mut self, key: Option<Key<'_>>) -> Option<T> {
        let key = key?;
        let number = literal::number(key.value);
        if number.is_none() && !literal::word(key.value).is_empty() {
            let (name, value) = (Quoted(key.name), Quoted(key.value));
            self.warnings.add(key.line, format_args!("{name} cannot be {value}; skipped"));
        }
        number
    }

    pub(super) fn flag(&mut self, key: Option<Key<'_>>) -> bool {
        self.number::<u32>(key).is_some_and(|flag| flag != 0)
    }

    pub(super) fn insert(&mut self, entry: Entry) -> Result<(), LoadError> {
        self.entries += usize::from(self.dictionary.insert(entry).is_none());
        if self.entries > DeviceFile::MAX_ENTRIES { Err(LoadError::TooManyEntries) } else { Ok(()) }
    }

    /// Adds an entry that has no section of its own.
    pub(super) fn insert_implied(&mut self, entry: Entry, line: usize) -> Result<(), LoadError> {
        let texts = [&entry.unit, &entry.denotation, &entry.upload_file, &entry.download_file];
        let size = |preset: &Option<Preset>| match preset {
            Some(Preset::Fixed(Value::Text(text))) => text.len(),
            Some(Preset::Fixed(Value::Bytes(bytes))) => bytes.len(),
            _ => 0,
        };
        self.implied_entries += 1;
        self.implied_bytes += texts.into_iter().flatten().map(String::len).sum::<usize>()
            + (entry.name.len() + entry.label.len())
            + (size(&entry.default) + size(&entry.value));
        if self.implied_entries > MAX_IMPLIED_ENTRIES || self.implied_bytes > MAX_IMPLIED_BYTES {
            let message = format!(
                "compact objects and modules stand for more than {MAX_IMPLIED_ENTRIES} entries or \
                 {} MB of text, the limit for one device",
                MAX_IMPLIED_BYTES >> 20
            );
            return Err(LoadError::Malformed { line, message });
        }
        self.insert(entry)
    }
}
