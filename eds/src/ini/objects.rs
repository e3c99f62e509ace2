//! From the sections of one index to an object.

use canopen_core::{Access, Address};

use super::entry::{self, Fields};
use super::sections::{self, Key, Name, Part, Section};
use super::{literal, reader::Reader};
use crate::warning::Quoted;
use crate::{dictionary::ObjectKind, entry::Entry, file::LoadError};

fn part(section: &Section<'_>) -> Part {
    match section.name {
        Name::Object(_, _, part) => part,
        _ => Part::Head,
    }
}

/// The entry at `address` of an array whose entries are all like `template`.
pub(super) fn member(template: &Entry, address: Address) -> Entry {
    let name = format!("{}{}", template.name, address.sub);
    Entry { address, label: name.clone(), name, ..template.clone() }
}

/// Sub-index 0 of such an array.
pub(super) fn counter(index: u16, count: u8) -> Entry {
    let counter = entry::standard(Address::new(index, 0), "NrOfObjects", Access::ReadOnly, count);
    // The error list and PDO mappings count the entries in use, and are cleared by a write.
    match index {
        0x1003 => Entry { access: Access::ReadWrite, default: None, ..counter },
        0x1600..=0x17FF | 0x1A00..=0x1BFF => Entry { access: Access::ReadWrite, ..counter },
        _ => counter,
    }
}

impl<'a> Reader<'a> {
    /// `group` has all the sections of `index`, sorted.
    pub(super) fn add_object(
        &mut self,
        index: u16,
        group: &[Section<'a>],
    ) -> Result<(), LoadError> {
        let place = format_args!("0x{index:04X}");
        let line = group[0].line;
        let (head, rest) = group.split_at(usize::from(part(&group[0]) == Part::Head));
        let (subs, lists) = rest.split_at(rest.partition_point(|it| part(it) < Part::Names));
        let Some(head) = head.first().map(|it| Fields::read(it, &mut self.warnings)) else {
            self.warnings.add(line, format_args!("{place} has parts but no section [{index:04X}]"));
            if !subs.is_empty() {
                self.dictionary.declare(index, &place.to_string(), ObjectKind::Record);
            }
            return self.add_subs(index, subs, None);
        };
        let name = self.name(&head, place);
        let compact = self.number::<u8>(head.compact).unwrap_or(0);
        let kind = self.kind(index, &head, subs, compact);
        self.dictionary.declare(index, &name, kind);
        if kind == ObjectKind::Var {
            let mut fields = head;
            if let [sub] = subs {
                // Some editors describe a variable in a sub-object, or leave an empty one.
                let inner = head.data_type.is_none();
                let unused = if inner { "that describes it" } else { "which is skipped" };
                let message = format_args!("{place} is a variable but has a sub-object, {unused}");
                self.warnings.add(sub.line, message);
                if inner {
                    fields = Fields::read(sub, &mut self.warnings);
                }
            }
            let entry = self.entry(Address::new(index, 0), &name, &fields);
            self.insert(entry)?;
        } else {
            if compact > 0 {
                let template = self.entry(Address::new(index, 1), &name, &head);
                self.insert_implied(counter(index, compact), line)?;
                for sub in 1..=compact {
                    self.insert_implied(member(&template, Address::new(index, sub)), line)?;
                }
            } else {
                self.check_subs(index, &head, subs);
            }
            self.add_subs(index, subs, (kind == ObjectKind::Array).then_some(&head))?;
        }
        lists.iter().for_each(|list| self.apply_list(index, list));
        Ok(())
    }

    /// Where `ObjectType` and the sections disagree, the sections count.
    fn kind(
        &mut self,
        index: u16,
        head: &Fields<'_>,
        subs: &[Section<'_>],
        compact: u8,
    ) -> ObjectKind {
        let divided = compact > 0 || subs.last().is_some_and(|sub| part(sub) != Part::Sub(0));
        let by_sections = match divided {
            true if compact > 0 => ObjectKind::Array,
            true => ObjectKind::Record,
            false => ObjectKind::Var,
        };
        let typed = head.data_type.is_some() && head.access.is_some();
        let (kind, problem) = match self.number::<u8>(head.object_type) {
            None | Some(2 | 5 | 7) if !divided => return ObjectKind::Var,
            Some(6 | 8 | 9) if !divided && subs.is_empty() && typed => {
                (ObjectKind::Var, "has no sub-objects; taken as a variable")
            }
            Some(8) => return ObjectKind::Array,
            Some(0 | 6 | 9) => return ObjectKind::Record,
            None | Some(2 | 5 | 7) => (by_sections, "has sub-objects, and no ObjectType to match"),
            Some(_) => (by_sections, "has an unknown ObjectType"),
        };
        self.warnings.add(head.line, format_args!("0x{index:04X} {problem}"));
        kind
    }

    fn add_subs(
        &mut self,
        index: u16,
        subs: &[Section<'a>],
        array: Option<&Fields<'a>>,
    ) -> Result<(), LoadError> {
        // Kept short, since each entry would read them again.
        let short = |key: Option<Key<'a>>| key.filter(|key| key.value.len() < 256);
        for section in subs {
            let Part::Sub(sub) = part(section) else { continue };
            let address = Address::new(index, sub);
            let mut fields = Fields::read(section, &mut self.warnings);
            if let Some(array) = array.filter(|_| sub != 0) {
                fields.data_type = fields.data_type.or(short(array.data_type));
                fields.access = fields.access.or(short(array.access));
            }
            let name = self.name(&fields, address);
            let entry = self.entry(address, &name, &fields);
            self.insert(entry)?;
        }
        Ok(())
    }

    fn check_subs(&mut self, index: u16, head: &Fields<'_>, subs: &[Section<'_>]) {
        let (found, place) = (subs.len(), format_args!("0x{index:04X}"));
        match head.sub_number {
            Some(key) if literal::number(key.value) == Some(found) => {}
            Some(Key { line, value, .. }) => {
                let value = Quoted(value);
                let message =
                    format_args!("{place} has {found} sub-objects, not SubNumber {value}");
                self.findings.add(line, message);
            }
            None => self.findings.add(head.line, format_args!("{place} has no SubNumber")),
        }
        if subs.first().is_none_or(|first| part(first) != Part::Sub(0)) {
            self.findings.add(head.line, format_args!("{place} has no sub-index 0"));
        }
    }

    /// Applies `[xxxxName]`, `[xxxxValue]` or `[xxxxDenotation]`.
    fn apply_list(&mut self, index: u16, list: &Section<'a>) {
        let mut seen = [None; 256];
        for key in self.list(list) {
            let sub = list_position(key.name).and_then(|sub| u8::try_from(sub).ok());
            let address = sub.map(|sub| Address::new(index, sub));
            let Some(entry) = address.and_then(|address| self.dictionary.get(address)) else {
                let sub = Quoted(key.name);
                let message = format_args!("0x{index:04X} has no sub-index {sub}; skipped");
                self.warnings.add(key.line, message);
                continue;
            };
            let first = *seen[usize::from(entry.address.sub)].get_or_insert(key.line);
            if first != key.line {
                sections::repeated(key, first, &mut self.warnings);
                continue;
            }
            let mut entry = entry.clone();
            match (part(list), entry::text(Some(key))) {
                (Part::Names, Some(name)) => (entry.label, entry.name) = (name.clone(), name),
                (Part::Denotations, denotation) => entry.denotation = denotation,
                (Part::Values, Some(_)) => entry.value = self.value(&entry, key),
                _ => {}
            }
            self.dictionary.insert(entry);
        }
    }
}

/// The number before the `=` in a list: decimal even when padded, or hex.
pub(super) fn list_position(name: &str) -> Option<u32> {
    name.parse().ok().or_else(|| literal::number(name))
}
