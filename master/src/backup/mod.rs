//! Keeping a device's parameters in a DCF, comparing them, and putting them back.
//!
//! ```
//! use canvoy::{Master, Welcon, backup::{Backup, RestoreOptions}};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> canvoy::Result<()> {
//! let master = Master::open("sim:welcon?nodes=1,2").await?;
//! let (tuned, spare) = (master.node(1)?, master.node(2)?);
//! tuned.set_description(Welcon);
//! let (backup, _skipped) = Backup::take(&tuned, |_| {}).await?;
//! backup.restore(&spare, RestoreOptions::default(), |_| {}).await?;
//! # Ok(())
//! # }
//! ```

mod compare;
mod error;
mod restore;
mod take;

use std::{fs::File, io::Read, path::Path};

use canopen_core::{Address, pdo::PdoId};
use canopen_eds::{DeviceFile, Entry, Warning};
use cia402::Family;

pub use self::{
    compare::{Comparison, Difference},
    error::Failure,
    restore::{RestoreOptions, Restored},
};
use crate::{Description, Error, Node, Result, role::Role};

const VERSION: u32 = 1;
const FIRST_LINE: &str = "; Canvoy backup, format ";
const LAST_LINE: &str = "; End of the backup";

/// The parameters of one device: one that Canvoy took, or any DCF.
#[derive(Clone, Debug)]
pub struct Backup {
    file: DeviceFile,
}

impl Backup {
    /// Reads a file of up to 64 MB, in any usual encoding.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let read = |file: File| file.take(DeviceFile::MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
        let loaded =
            File::open(path).and_then(read).map_err(|error| format!("cannot read it: {error}"));
        let parsed = loaded.and_then(|_| Self::from_bytes(&bytes));
        parsed.map_err(|why| Failure::File(format!("{}: {why}", path.display())).into())
    }

    /// Like [`load`](Self::load), for the content of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::from_bytes(bytes).map_err(|why| Failure::File(why).into())
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        let file = DeviceFile::parse(bytes).map_err(|error| error.to_string())?;
        let text = canopen_eds::decode_text(bytes);
        let lines = || text.split(['\r', '\n']).map(str::trim);
        if let Some(version) = lines().find_map(|line| line.strip_prefix(FIRST_LINE)) {
            if version.parse() != Ok(VERSION) {
                return Err(format!(
                    "it is a backup of a format other than {VERSION}; use a newer Canvoy"
                ));
            }
            if !lines().any(|line| line.starts_with(LAST_LINE)) {
                return Err(format!("it is cut short: its last line, `{LAST_LINE}`, is missing"));
            }
        }
        if let Some(skipped) = file.warnings.iter().find(|warning| warning.skips_value) {
            return Err(format!("{skipped}; correct that value"));
        }
        if file.dictionary.entries().all(|entry| entry.value.is_none()) {
            return Err("it holds no values; a backup is a DCF, not an EDS".into());
        }
        Ok(Self { file })
    }

    /// Its text, as a DCF.
    pub fn to_dcf(&self) -> String {
        format!("{FIRST_LINE}{VERSION}\n{}\n{LAST_LINE}\n", self.file.to_dcf())
    }

    /// What was left out or guessed when it was read.
    pub fn warnings(&self) -> &[Warning] {
        &self.file.warnings
    }

    /// How many parameters it holds.
    pub fn parameter_count(&self) -> usize {
        self.valued().filter(|entry| entry.access.is_writable()).count()
    }

    fn valued(&self) -> impl Iterator<Item = &Entry> {
        self.file.dictionary.entries().filter(|entry| entry.value.is_some())
    }

    /// The built-in drive family that it names.
    pub fn family(&self) -> Option<&'static Family> {
        self.file.info.product_name.as_deref().and_then(Family::by_name)
    }

    /// Its objects, with the drive family that the node is known to be, or else that it names.
    fn description(&self, node: &Node) -> Description {
        let given = node.description();
        let maker = given
            .family()
            .filter(|it| it.profile.name != <&Family>::from(cia402::Generic).profile.name);
        let base = maker.or(self.family()).map(Description::from).unwrap_or_default();
        base.with_quirks(given.quirks()).with_dictionary(self.file.dictionary.clone())
    }
}

/// The role of an entry that is a parameter; `None` for a command, a measurement or bulk data.
fn parameter_role(description: &Description, entry: &Entry) -> Option<Role> {
    // What cannot be read back is a command.
    let plain = entry.access.is_readable() && entry.access.is_writable() && !entry.refuse_download;
    let role = description.role(entry.address);
    let is_parameter = plain && entry.data_type != canopen_core::DataType::Domain;
    Some(role).filter(|role| is_parameter && matches!(role, Role::Setting | Role::Link))
}

/// Whether this is a place in a PDO mapping past `count`, which holds whatever was there before.
fn is_unused_mapping(address: Address, count: impl FnOnce(Address) -> Option<i128>) -> bool {
    PdoId::at_index(address.index).is_some_and(|pdo| pdo.mapping_index() == address.index)
        && count(Address::new(address.index, 0))
            .is_some_and(|count| i128::from(address.sub) > count)
}

/// The bytes of an entry; `None` if the device is there and does not give them.
async fn fetch(node: &Node, address: Address) -> Result<Option<Vec<u8>>> {
    // Some devices meet an object that they lack with silence. One lost frame must not look so.
    for _ in 0..2 {
        match node.read_bytes(address).await {
            Ok(data) => return Ok(Some(data)),
            Err(error) if error.abort_code().is_some() => break,
            Err(Error::Sdo { error, .. }) if error.cause == crate::sdo::Cause::Timeout => {
                node.ping().await?;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}
