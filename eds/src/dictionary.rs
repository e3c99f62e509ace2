//! The description of a whole device.

use std::collections::BTreeMap;

use canopen_core::Address;

use crate::entry::Entry;

/// How an object is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ObjectKind {
    /// One value, at sub-index 0.
    Var,
    /// Values of one type, with their count at sub-index 0.
    Array,
    /// Values of any types, with the highest sub-index at sub-index 0.
    Record,
}

/// Everything at one index.
#[derive(Clone, Debug, Default)]
pub struct ObjectDescription {
    index: u16,
    declared: Option<(String, ObjectKind)>,
    /// By rising sub-index. A map would take the room of eleven entries for a single one.
    entries: Vec<Entry>,
}

impl ObjectDescription {
    /// The index.
    pub fn index(&self) -> u16 {
        self.index
    }

    /// The declared name; else the words that its entries' names start with; else the first's.
    pub fn name(&self) -> &str {
        if let Some((name, _)) = &self.declared {
            return name;
        }
        let first = self.entries().next().map_or("", |entry| &entry.name);
        let ends = first.rmatch_indices('_').map(|(at, _)| at);
        let shared = |stem: &&str| {
            self.entries().all(|entry| {
                let rest = entry.name.strip_prefix(stem);
                rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
            })
        };
        [first].into_iter().chain(ends.map(|end| &first[..end])).find(shared).unwrap_or(first)
    }

    /// The declared kind; else `Var` for a lone sub-index 0 and `Record` for the rest.
    pub fn kind(&self) -> ObjectKind {
        match self.declared {
            Some((_, kind)) => kind,
            None if self.entries().all(|entry| entry.address.sub == 0) => ObjectKind::Var,
            None => ObjectKind::Record,
        }
    }

    /// The entries, by rising sub-index.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    fn position(&self, sub: u8) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&sub, |entry| entry.address.sub)
    }
}

impl PartialEq for ObjectDescription {
    /// It does not count whether the name and kind were declared or follow from the entries.
    fn eq(&self, other: &Self) -> bool {
        (self.index, self.kind(), self.name(), &self.entries)
            == (other.index, other.kind(), other.name(), &other.entries)
    }
}

/// The objects of a device, by index and by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dictionary {
    objects: BTreeMap<u16, ObjectDescription>,
}

impl Dictionary {
    /// Adds an entry, and returns the one that it replaces.
    pub fn insert(&mut self, entry: Entry) -> Option<Entry> {
        let object = self.slot(entry.address.index);
        match object.position(entry.address.sub) {
            Ok(at) => Some(std::mem::replace(&mut object.entries[at], entry)),
            Err(at) => {
                // Entries are large, so the list grows by an eighth and not to twice its size.
                if object.entries.len() == object.entries.capacity() {
                    object.entries.reserve_exact(1 + object.entries.len() / 8);
                }
                object.entries.insert(at, entry);
                None
            }
        }
    }

    /// Gives the object at `index` a name and a kind of its own, adding it if it is new.
    pub fn declare(&mut self, index: u16, name: &str, kind: ObjectKind) {
        self.slot(index).declared = Some((name.to_owned(), kind));
    }

    /// The entry at `address`.
    pub fn get(&self, address: Address) -> Option<&Entry> {
        let object = self.object(address.index)?;
        object.entries.get(object.position(address.sub).ok()?)
    }

    /// The object at `index`.
    pub fn object(&self, index: u16) -> Option<&ObjectDescription> {
        self.objects.get(&index)
    }

    /// The objects, by rising index.
    pub fn objects(&self) -> impl Iterator<Item = &ObjectDescription> {
        self.objects.values()
    }

    /// The entries of all objects, by rising address.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.objects().flat_map(ObjectDescription::entries)
    }

    fn slot(&mut self, index: u16) -> &mut ObjectDescription {
        self.objects.entry(index).or_insert(ObjectDescription { index, ..Default::default() })
    }
}

impl Extend<Entry> for Dictionary {
    fn extend<I: IntoIterator<Item = Entry>>(&mut self, entries: I) {
        for entry in entries {
            self.insert(entry);
        }
    }
}

impl FromIterator<Entry> for Dictionary {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        let mut dictionary = Self::default();
        dictionary.extend(entries);
        dictionary
    }
}
