//! The text formats of CiA 306: EDS, and DCF with configured values.

mod check;
mod entry;
mod header;
mod implied;
mod literal;
mod objects;
mod sections;
mod write;

use canopen_core::DataType;

use self::sections::{Key, Name, Owner, Plain, Section, Sections};
use crate::warning::{Quoted, Warnings};
use crate::{DeviceFile, Dictionary, Entry, LoadError, Preset, Value};

/// A few lines can imply many entries, so these have tighter limits than those written out.
const MAX_IMPLIED_ENTRIES: usize = 200_000;
const MAX_IMPLIED_BYTES: usize = 16 << 20;

struct Reader<'a> {
    sections: &'a Sections<'a>,
    /// The basic type behind each type of the file's own, by rising code.
    aliases: Vec<(u16, DataType)>,
    dictionary: Dictionary,
    warnings: Warnings,
    findings: Warnings,
    entries: usize,
    implied_entries: usize,
    implied_bytes: usize,
}

pub(crate) fn parse(text: &str) -> Result<DeviceFile, LoadError> {
    let mut warnings = Warnings::default();
    let sections = Sections::scan(text, &mut warnings)?;
    let mut reader = Reader {
        sections: &sections,
        aliases: Vec::new(),
        dictionary: Dictionary::default(),
        warnings,
        findings: Warnings::default(),
        entries: 0,
        implied_entries: 0,
        implied_bytes: 0,
    };
    reader.read_aliases();
    for (index, group) in sections.objects(Owner::Device) {
        reader.add_object(index, group)?;
    }
    reader.add_modules()?;
    // A section such as `[2024]` in some other program's file does not make a device.
    let typed = |section: &Section<'_>| {
        section.lines().any(|key| key.name.eq_ignore_ascii_case("DataType"))
    };
    let mut objects = sections.objects(Owner::Device).flat_map(|(_, group)| group);
    if reader.entries == 0 || !(sections.plain(Plain::DeviceInfo).is_some() || objects.any(typed)) {
        return Err(LoadError::foreign(what_else(text, &sections)));
    }
    let info = reader.device_info()?;
    let commissioning = reader.commissioning();
    reader.check_file();
    Ok(DeviceFile {
        dictionary: reader.dictionary,
        info,
        commissioning,
        warnings: reader.warnings.finish(),
        findings: reader.findings.finish(),
    })
}

/// Why a file with no entries is of no use.
fn what_else(text: &str, sections: &Sections<'_>) -> &'static str {
    let titled = |title: &str| text.lines().any(|line| line.trim().eq_ignore_ascii_case(title));
    if text.trim().is_empty() {
        "it is empty"
    } else if text.starts_with("PK\u{3}\u{4}") {
        "it is a ZIP archive; unpack it first"
    } else if text.starts_with("%PDF") {
        "it is a PDF document"
    } else if text.contains('\0') {
        "it is binary data"
    } else if titled("[File]") && titled("[Device]") {
        "it is an EDS for EtherNet/IP or DeviceNet"
    } else if [Plain::FileInfo, Plain::DeviceInfo].iter().any(|&it| sections.plain(it).is_some()) {
        "it starts like one but has no objects; it may be cut short"
    } else {
        "it has no objects, such as a section [1000]"
    }
}

impl Reader<'_> {
    fn read_aliases(&mut self) {
        for section in self.sections.between(Name::TypeAlias(0), Name::TypeAlias(u16::MAX)) {
            let [basic] = section.pick(["DefaultValue"], &mut self.warnings);
            if let (Name::TypeAlias(code), Some(basic)) = (section.name, self.number(basic)) {
                self.aliases.push((code, DataType::from_code(basic)));
            }
        }
    }

    /// `None` for an empty value, and with a warning for a bad one.
    fn number<T: TryFrom<i128>>(&mut self, key: Option<Key<'_>>) -> Option<T> {
        let key = key?;
        let number = literal::number(key.value);
        if number.is_none() && !literal::word(key.value).is_empty() {
            let (name, value) = (Quoted(key.name), Quoted(key.value));
            self.warnings.add(key.line, format_args!("{name} cannot be {value}; skipped"));
        }
        number
    }

    fn flag(&mut self, key: Option<Key<'_>>) -> bool {
        self.number::<u32>(key).is_some_and(|flag| flag != 0)
    }

    fn insert(&mut self, entry: Entry) -> Result<(), LoadError> {
        self.entries += usize::from(self.dictionary.insert(entry).is_none());
        if self.entries > DeviceFile::MAX_ENTRIES { Err(LoadError::TooManyEntries) } else { Ok(()) }
    }

    /// Adds an entry that has no section of its own.
    fn insert_implied(&mut self, entry: Entry, line: usize) -> Result<(), LoadError> {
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
