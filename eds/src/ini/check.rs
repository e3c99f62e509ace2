//! Whether a file's lists and its mandatory parts are in order.

use std::collections::BTreeSet;

use super::objects::list_position;
use super::sections::{self, Key, Name, Owner, Part, Plain, Section};
use super::{literal, reader::Reader};
use crate::warning::Quoted;

/// The objects that every device has.
pub(super) const MANDATORY: [u16; 3] = [0x1000, 0x1001, 0x1018];

impl<'a> Reader<'a> {
    /// The numbered keys of a list, after a check of the count that it states.
    pub(super) fn list(
        &mut self,
        section: &Section<'a>,
    ) -> impl Iterator<Item = Key<'a>> + use<'a> {
        let (mut stated, mut found) = (None, 0);
        let counts = ["NrOfEntries", "SupportedObjects"];
        for key in section.lines() {
            if list_position(key.name).is_some() {
                found += 1;
            } else if counts.iter().any(|name| name.eq_ignore_ascii_case(key.name)) {
                stated = stated.or(Some(key));
            } else if key.name.is_empty() {
                sections::stray(key, &mut self.warnings);
            } else {
                let name = Quoted(key.name);
                self.warnings.add(key.line, format_args!("{name} is no number in a list; skipped"));
            }
        }
        match stated {
            Some(key) if literal::number::<usize>(key.value) == Some(found) => {}
            Some(Key { name, value, line, .. }) => {
                let value = Quoted(value);
                self.findings.add(line, format_args!("{name} is {value}, but {found} are listed"));
            }
            None => self.findings.add(section.line, "the list does not state its length"),
        }
        section.lines().filter(|key| list_position(key.name).is_some())
    }

    pub(super) fn check_file(&mut self) {
        let sections = self.sections;
        for name in [Plain::FileInfo, Plain::DeviceInfo, Plain::MandatoryObjects] {
            if sections.plain(name).is_none() {
                self.findings.add(1, format_args!("the section [{name:?}] is missing"));
            }
        }
        if let Some(section) = sections.plain(Plain::FileInfo) {
            let names = ["FileName", "FileVersion", "FileRevision"];
            for (name, key) in names.iter().zip(section.pick(names, &mut self.warnings)) {
                if key.is_none() {
                    self.findings.add(section.line, format_args!("[FileInfo] has no {name}"));
                }
            }
        }
        if let Some(section) = sections.plain(Plain::DummyUsage) {
            section.pick([], &mut self.warnings);
        }

        let mut listed = BTreeSet::new();
        for name in [Plain::MandatoryObjects, Plain::OptionalObjects, Plain::ManufacturerObjects] {
            for key in sections.plain(name).map(|it| self.list(&it)).into_iter().flatten() {
                let Some(index) = literal::number::<u16>(key.value) else {
                    self.findings.add(key.line, format_args!("{} is no index", Quoted(key.value)));
                    continue;
                };
                if !listed.insert(index) {
                    self.findings.add(key.line, format_args!("0x{index:04X} is listed twice"));
                } else if self.dictionary.object(index).is_none() {
                    // A warning, as this is how a file that was cut short shows.
                    let message = format_args!("0x{index:04X} is listed but not described");
                    self.warnings.add(key.line, message);
                }
            }
        }
        for (index, group) in sections.objects(Owner::Device) {
            let head = group[0].name == Name::Object(Owner::Device, index, Part::Head);
            if head && !listed.contains(&index) {
                let message = format_args!("0x{index:04X} is in none of the lists of objects");
                self.findings.add(group[0].line, message);
            }
        }
        for index in MANDATORY.into_iter().filter(|&it| self.dictionary.object(it).is_none()) {
            self.findings.add(1, format_args!("the mandatory object 0x{index:04X} is missing"));
        }
    }
}
