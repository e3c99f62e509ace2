//! A backup, and the DCF that holds it.

use std::{fs::File, io::Read, path::Path};

use canopen_eds::{DeviceFile, Entry, Warning};
use cia402::Family;

use crate::{
    description::Description,
    error::{Result, backup::Failure},
    node::handle::Node,
};

/// Format 1 put odd text in quotes with escapes of its own, which the reader of DCFs still knows.
const VERSION: u32 = 2;
const FIRST_LINE: &str = "; Canvoy backup, format ";
const LAST_LINE: &str = "; End of the backup";

/// The parameters of one device: one that Canvoy took, or any DCF.
#[derive(Clone, Debug)]
pub struct Backup {
    pub(super) file: DeviceFile,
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
            if !matches!(version.parse(), Ok(1..=VERSION)) {
                return Err(format!(
                    "it is a backup of a format other than 1 to {VERSION}; use a newer Canvoy"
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

    pub(super) fn valued(&self) -> impl Iterator<Item = &Entry> {
        self.file.dictionary.entries().filter(|entry| entry.value.is_some())
    }

    /// The built-in drive family that it names.
    pub fn family(&self) -> Option<&'static Family> {
        self.file.info.product_name.as_deref().and_then(Family::by_name)
    }

    /// Its objects, with the drive family that the node is known to be, or else that it names.
    pub(super) fn description(&self, node: &Node) -> Description {
        let given = node.description();
        let maker = given
            .family()
            .filter(|it| it.profile.name != <&Family>::from(cia402::Generic).profile.name);
        let base = maker.or(self.family()).map(Description::from).unwrap_or_default();
        base.with_quirks(given.quirks()).with_dictionary(self.file.dictionary.clone())
    }
}
