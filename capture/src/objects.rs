//! Names and values of objects in words.

use canvoy_master::{Address, Description, Emcy, Generic, Value, eds::Entry};
use cia402::{Family, Mode, Statusword};

/// The value of an object, as an SDO transfer or a PDO carried it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SeenValue {
    /// The object.
    pub address: Address,
    /// Its name, if known.
    pub name: Option<String>,
    /// The value. With no known type, up to 4 bytes count as unsigned, and more as bytes.
    pub value: Value,
}

/// What is known of one node's objects.
pub(crate) struct Objects<'a> {
    pub(crate) description: &'a Description,
    /// False once the node has named a device profile other than CiA 402.
    pub(crate) may_be_drive: bool,
}

impl Objects<'_> {
    pub(crate) fn entry(&self, address: Address) -> Option<&Entry> {
        self.description.entry(address).filter(|_| self.may_be_drive || address.index < 0x6000)
    }

    pub(crate) fn label(&self, address: Address) -> String {
        match self.entry(address) {
            Some(entry) => format!("{address} {}", entry.name),
            None => address.to_string(),
        }
    }

    /// The value, and the same in words.
    pub(crate) fn value(&self, address: Address, data: &[u8]) -> (SeenValue, String) {
        let entry = self.entry(address);
        let typed = entry.and_then(|entry| entry.decode(data).ok());
        let unit = typed.as_ref().and(entry).and_then(|entry| entry.unit.as_ref());
        let value = typed.unwrap_or_else(|| match data.len() {
            1..=4 => Value::Unsigned(little_endian(data)),
            _ => Value::Bytes(data.to_vec()),
        });
        let meaning = value.as_integer().and_then(|number| self.drive_words(address, number));
        let words = meaning.unwrap_or_else(|| match (&value, unit) {
            (Value::Text(text), _) => format!("{text:?}"),
            (_, Some(unit)) => format!("{value} {unit}"),
            (Value::Unsigned(number @ 10..), _) => format!("{number} (0x{number:X})"),
            _ => value.to_string(),
        });
        (SeenValue { address, name: entry.map(|entry| entry.name.clone()), value }, words)
    }

    fn drive_words(&self, address: Address, number: i128) -> Option<String> {
        if !self.may_be_drive || !self.description.may_be_drive() {
            return None;
        }
        let family: &Family = self.description.family().unwrap_or(Generic.into());
        let profile = family.profile;
        let is =
            |first: Address| profile.axes().any(|axis| profile.address(axis, first) == Ok(address));
        if family.fault_register.is_some_and(is) && number != 0 {
            let faults = family.faults_in(number.try_into().ok()?);
            let names: Vec<_> = faults.map(|fault| fault.name).collect();
            return (!names.is_empty()).then(|| format!("0x{number:X} ({})", names.join(", ")));
        }
        let mut indices = [0x603F, 0x6040, 0x6041, 0x6060, 0x6061].into_iter();
        let index = indices.find(|&index| is(Address::new(index, 0)))?;
        if index >= 0x6060 {
            let mode = Mode::from_number(number.try_into().ok()?);
            let name = profile.mode(mode).map_or_else(|| mode.to_string(), |it| it.name.into());
            return Some(format!("{number} ({name})"));
        }
        let word = u16::try_from(number).ok()?;
        Some(match index {
            0x6040 => format!("0x{word:04X} ({})", command(word)),
            0x6041 => Statusword::from_bits_retain(word).to_string(),
            _ if word == 0 => "0 (no fault)".into(),
            _ => family.fault(word).to_string(),
        })
    }

    pub(crate) fn emergency(&self, emcy: &Emcy) -> String {
        match self.description.family().filter(|_| !emcy.is_cleared()) {
            Some(family) => format!("{}: {emcy}", family.fault(emcy.code).name),
            None => emcy.to_string(),
        }
    }
}

/// The device control commands of CiA 402.
fn command(controlword: u16) -> &'static str {
    match controlword {
        word if word & 0x80 != 0 => "fault reset",
        word if word & 0x02 == 0 => "disable voltage",
        word if word & 0x04 == 0 => "quick stop",
        word if word & 0x01 == 0 => "shutdown",
        word if word & 0x08 == 0 => "switch on",
        word if word & 0x100 != 0 => "enable operation, halt",
        word if word & 0x10 != 0 => "enable operation, start",
        _ => "enable operation",
    }
}

/// The number in at most 8 bytes.
pub(crate) fn little_endian(data: &[u8]) -> u64 {
    data.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}
