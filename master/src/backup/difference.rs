//! What differs between a device and a backup.

use std::fmt;

use canopen_core::Address;
use canopen_eds::Value;

/// A parameter that a device does not hold as a backup has it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Difference {
    /// The entry.
    pub address: Address,
    /// What it is called.
    pub label: String,
    /// Its value in the backup.
    pub wanted: Value,
    /// Its value in the device; `None` if the device does not give it.
    pub found: Option<Value>,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { address, label, wanted, found } = self;
        match found {
            Some(found) => write!(f, "{address} ({label}) is {found}, and {wanted} in the backup"),
            None => write!(f, "{address} ({label}) is absent, and {wanted} in the backup"),
        }
    }
}

/// The result of [`Backup::restore`](super::Backup::restore).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Restored {
    /// What was written, in order, with the values that were there before.
    pub written: Vec<Difference>,
    /// What belongs to the motor of another device and was not copied, with the values that stay.
    pub not_copied: Vec<Difference>,
}
