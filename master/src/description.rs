//! What is known of a device before it is asked.

use std::sync::{Arc, LazyLock};

use canopen_core::{Address, DeviceQuirks, Presence};
use canopen_eds::{Dictionary, Entry, LookupError};
use cia402::{AxisNumber, Family, Generic, Welcon};

use crate::{Error, Result};

static STANDARD: LazyLock<Dictionary> = LazyLock::new(|| dictionary_of(Generic.into()));

/// The names, types and limits of a device's objects, and its quirks. Clones share their data.
///
/// The default knows the standard objects of CiA 301 and 402, and claims nothing of the device.
/// One made from a drive family or a [`Dictionary`] falls back on those for names and types.
#[derive(Clone, Debug, Default)]
pub struct Description {
    device: Option<Arc<Dictionary>>,
    family: Option<&'static Family>,
    quirks: DeviceQuirks,
}

impl Description {
    /// The same, with these departures from CiA 301.
    pub fn with_quirks(self, quirks: DeviceQuirks) -> Self {
        Self { quirks, ..self }
    }

    /// The same objects, for a drive of this family and with its quirks.
    pub(crate) fn with_family(self, family: &'static Family) -> Self {
        Self { family: Some(family), quirks: self.quirks | Self::from(family).quirks, ..self }
    }

    /// The device's departures from CiA 301.
    pub fn quirks(&self) -> DeviceQuirks {
        self.quirks
    }

    /// The drive family that it was made from.
    pub fn family(&self) -> Option<&'static Family> {
        self.family
    }

    /// The device's own objects; the standard ones if it describes no particular device.
    pub fn dictionary(&self) -> &Dictionary {
        self.device.as_deref().unwrap_or(&STANDARD)
    }

    /// The entry at `address`.
    pub fn entry(&self, address: Address) -> Option<&Entry> {
        self.own_entry(address).or_else(|| STANDARD.get(address))
    }

    /// The address that `object` stands for: `0x6064`, `0x1018:1` or a name.
    ///
    /// The objects of further axes are named like `axis2.statusword`.
    pub fn find(&self, object: &str) -> Result<Address> {
        if object.starts_with("0x") || object.starts_with("0X") {
            return object.parse().map_err(|error| Error::Invalid(format!("`{object}`: {error}")));
        }
        let found = match self.dictionary().find(object) {
            Err(unknown @ LookupError::Unknown { .. }) => STANDARD.find(object).or(Err(unknown)),
            found => found,
        };
        Ok(found?.address)
    }

    /// The entry as this very device has it, so that its access and limits are binding.
    pub(crate) fn own_entry(&self, address: Address) -> Option<&Entry> {
        self.device.as_ref()?.get(address)
    }

    pub(crate) fn presence(&self, address: Address) -> Presence {
        match (self.own_entry(address), &self.device) {
            (Some(entry), _) => Presence::Present(entry.access),
            (None, Some(_)) => Presence::Absent,
            (None, None) => Presence::Unknown,
        }
    }
}

fn dictionary_of(family: &Family) -> Dictionary {
    let entries = family.objects().map(|object| {
        let mut entry = Entry::from(object.info);
        entry.address = object.address;
        if let Some(axis) = object.axis.filter(|&axis| axis != AxisNumber::FIRST) {
            entry.name = format!("axis{axis}.{}", entry.name);
            entry.label = format!("{}, axis {axis}", entry.label);
        }
        entry
    });
    entries.collect()
}

impl From<Dictionary> for Description {
    fn from(dictionary: Dictionary) -> Self {
        Self { device: Some(Arc::new(dictionary)), ..Self::default() }
    }
}

impl From<&'static Family> for Description {
    fn from(family: &'static Family) -> Self {
        // The generic family lists what a drive may have, not what one has.
        let generic = std::ptr::eq(family, <&Family>::from(Generic));
        let device = (!generic).then(|| Arc::new(dictionary_of(family)));
        Self { device, family: Some(family), ..Self::default() }
    }
}

impl From<Welcon> for Description {
    fn from(family: Welcon) -> Self {
        <&Family>::from(family).into()
    }
}
