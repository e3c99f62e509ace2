//! The concise DCF of CiA 302-3: a list of SDO writes, as a manager keeps it in 0x1F22.

use std::collections::BTreeMap;

use canopen_core::{Address, NodeId};

use crate::{
    dictionary::Dictionary,
    entry::{Entry, Preset},
    value::{Value, ValueError},
};

/// From a PDO's communication object to its mapping object.
const TO_MAPPING: u16 = 0x200;

/// The writes that configure a node, in their order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ConciseDcf {
    writes: Vec<(Address, Vec<u8>)>,
}

/// A concise DCF cannot be made or read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConciseError {
    /// The bytes end inside the count or inside an entry.
    #[error("it is no concise DCF, or is cut short: it ends after {complete} whole entries")]
    Truncated {
        /// How many entries are whole.
        complete: usize,
    },
    /// Bytes follow the last entry.
    #[error("it is no concise DCF: {0} bytes follow its last entry")]
    Trailing(usize),
    /// A value does not suit its entry.
    #[error("{address}: {error}")]
    Value {
        /// The entry.
        address: Address,
        /// What is wrong with the value.
        error: ValueError,
    },
    /// A value depends on a node ID, and none was given.
    #[error("{0} depends on the node ID, and none is given")]
    NeedsNode(Address),
    /// A PDO has to be switched off or emptied for a change, and this entry would undo that.
    #[error("{0} has neither a value nor a default, and its PDO cannot be set without one")]
    Incomplete(Address),
}

impl ConciseDcf {
    /// The writes that set the configured [values](Entry::value) of the writable entries.
    ///
    /// They are in an order that CiA 301 allows: a PDO is switched off, emptied, set and then
    /// switched on. A mapping with no count ends at its first unused place. Left out are the
    /// commands to store, restore and control the program (0x1010, 0x1011, 0x1F51), the error
    /// history, and entries that [refuse a download](Entry::refuse_download).
    pub fn from_dictionary(
        dictionary: &Dictionary,
        node: Option<NodeId>,
    ) -> Result<Self, ConciseError> {
        let mut dcf = Self::default();
        let mut pdos = BTreeMap::<u16, Vec<&Entry>>::new();
        let is_wanted =
            |it: &Entry| it.value.is_some() && it.access.is_writable() && !it.refuse_download;
        for entry in dictionary.entries().filter(|it| is_wanted(it)) {
            match entry.address.index {
                // 0x1003 is a history, which a write can only clear.
                0x1003 | 0x1010 | 0x1011 | 0x1F51 => {}
                index @ 0x1400..=0x1BFF => pdos.entry(index & !TO_MAPPING).or_default().push(entry),
                0x1014 => {
                    let (off, on) = (switched_off(entry, node)?, write(entry, node)?);
                    dcf.writes.extend((off != on).then_some(off).into_iter().chain([on]));
                }
                _ => dcf.writes.push(write(entry, node)?),
            }
        }
        for (index, entries) in pdos {
            let writable = |index, sub| {
                dictionary.get(Address::new(index, sub)).filter(|it| it.access.is_writable())
            };
            let remapped = entries.iter().any(|entry| entry.address.index != index);
            let count = writable(index + TO_MAPPING, 0).filter(|_| remapped);
            let count = count.map(|count| with_count(dictionary, count));
            dcf.add_pdo(writable(index, 1), count.as_ref(), &entries, node)?;
        }
        Ok(dcf)
    }

    fn add_pdo(
        &mut self,
        cob_id: Option<&Entry>,
        count: Option<&Entry>,
        entries: &[&Entry],
        node: Option<NodeId>,
    ) -> Result<(), ConciseError> {
        let last: Vec<_> = count.into_iter().chain(cob_id).collect();
        self.writes.extend(cob_id.map(|entry| switched_off(entry, node)).transpose()?);
        self.writes.extend(count.map(|it| (it.address, vec![0; it.data_type.size().unwrap_or(1)])));
        let is_last = |entry: &Entry| last.iter().any(|it| it.address == entry.address);
        for entry in entries.iter().filter(|entry| !is_last(entry)) {
            let (address, data) = write(entry, node)?;
            // Many devices refuse a zero in an unused place of a mapping.
            let unused = address.index & TO_MAPPING != 0 && data.iter().all(|&byte| byte == 0);
            self.writes.extend((!unused).then_some((address, data)));
        }
        for entry in last {
            self.writes.push(write(entry, node)?);
        }
        Ok(())
    }

    /// Reads the stored form.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ConciseError> {
        let truncated = |complete| ConciseError::Truncated { complete };
        let (count, mut rest) = bytes.split_first_chunk().ok_or(truncated(0))?;
        let mut writes = Vec::new();
        for _ in 0..u32::from_le_bytes(*count) {
            let (&[low, high, sub, size @ ..], tail) =
                rest.split_first_chunk::<7>().ok_or(truncated(writes.len()))?;
            let size = u32::from_le_bytes(size) as usize;
            let (data, tail) = tail.split_at_checked(size).ok_or(truncated(writes.len()))?;
            writes.push((Address::new(u16::from_le_bytes([low, high]), sub), data.to_vec()));
            rest = tail;
        }
        if rest.is_empty() { Ok(Self { writes }) } else { Err(ConciseError::Trailing(rest.len())) }
    }

    /// The stored form: the count, then the index, sub-index, size and data of each write.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = (self.writes.len() as u32).to_le_bytes().to_vec();
        for (address, data) in &self.writes {
            bytes.extend(address.index.to_le_bytes());
            bytes.push(address.sub);
            bytes.extend((data.len() as u32).to_le_bytes());
            bytes.extend(data);
        }
        bytes
    }

    /// Each address with the bytes to write to it.
    pub fn writes(&self) -> &[(Address, Vec<u8>)] {
        &self.writes
    }
}

/// Sub-index 0 of a mapping. A compact object lists its entries, and leaves their count implied.
fn with_count(dictionary: &Dictionary, count: &Entry) -> Entry {
    let is_used = |&sub: &u8| {
        let entry = dictionary.get(Address::new(count.address.index, sub));
        let held = entry.and_then(|it| it.value.as_ref().or(it.default.as_ref()));
        held.is_some_and(|held| held.resolve(NodeId::MIN).as_integer() != Some(0))
    };
    let used = Value::Unsigned((1..=64).take_while(is_used).count() as u64);
    Entry { default: count.default.clone().or(Some(Preset::Fixed(used))), ..count.clone() }
}

/// The write of an entry's value, or else of its default.
fn write(entry: &Entry, node: Option<NodeId>) -> Result<(Address, Vec<u8>), ConciseError> {
    let address = entry.address;
    let preset = entry.value.as_ref().or(entry.default.as_ref());
    let value = match preset.ok_or(ConciseError::Incomplete(address))? {
        Preset::Fixed(value) => value.clone(),
        relative => relative.resolve(node.ok_or(ConciseError::NeedsNode(address))?),
    };
    let data = match node {
        Some(node) => entry.encode(node, &value),
        // Without a node ID, only fixed limits can be checked.
        None => {
            let [low, high] = [&entry.low_limit, &entry.high_limit].map(|limit| match limit {
                Some(Preset::Fixed(limit)) => Some(limit),
                _ => None,
            });
            value.encode_within(entry.data_type, low, high)
        }
    };
    Ok((address, data.map_err(|error| ConciseError::Value { address, error })?))
}

/// The write of a COB-ID with bit 31 set.
fn switched_off(entry: &Entry, node: Option<NodeId>) -> Result<(Address, Vec<u8>), ConciseError> {
    let (address, mut data) = write(entry, node)?;
    if let Some(top) = data.get_mut(3) {
        *top |= 0x80;
    }
    Ok((address, data))
}
