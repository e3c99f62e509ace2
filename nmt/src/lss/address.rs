//! How LSS tells devices apart.

use core::{fmt, str::FromStr};

/// One of the four numbers of an [`LssAddress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    /// 0x1018:01.
    VendorId,
    /// 0x1018:02.
    ProductCode,
    /// 0x1018:03.
    Revision,
    /// 0x1018:04.
    SerialNumber,
}

impl Part {
    /// All four, in the order of the protocol.
    pub const ALL: [Self; 4] =
        [Self::VendorId, Self::ProductCode, Self::Revision, Self::SerialNumber];
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["vendor ID", "product code", "revision", "serial number"][*self as usize])
    }
}

/// A device's identity object, which is its address in LSS.
///
/// As text it is `VENDOR:PRODUCT:REVISION:SERIAL`, each in decimal or with `0x`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LssAddress {
    /// 0x1018:01.
    pub vendor_id: u32,
    /// 0x1018:02.
    pub product_code: u32,
    /// 0x1018:03.
    pub revision: u32,
    /// 0x1018:04.
    pub serial_number: u32,
}

impl From<[u32; 4]> for LssAddress {
    fn from([vendor_id, product_code, revision, serial_number]: [u32; 4]) -> Self {
        Self { vendor_id, product_code, revision, serial_number }
    }
}

impl From<LssAddress> for [u32; 4] {
    fn from(it: LssAddress) -> Self {
        [it.vendor_id, it.product_code, it.revision, it.serial_number]
    }
}

impl fmt::Display for LssAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [vendor, product, revision, serial] = (*self).into();
        write!(f, "0x{vendor:X}:0x{product:X}:0x{revision:X}:0x{serial:X}")
    }
}

/// Text is no [`LssAddress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("an LSS address is VENDOR:PRODUCT:REVISION:SERIAL, such as 0x1A2:0x10:1:4711")]
#[non_exhaustive]
pub struct InvalidLssAddress;

impl FromStr for LssAddress {
    type Err = InvalidLssAddress;

    fn from_str(text: &str) -> Result<Self, InvalidLssAddress> {
        let mut numbers = text.split(':').map(|it| canopen_core::parse::integer(it).ok());
        match core::array::from_fn(|_| numbers.next()) {
            [Some(Some(a)), Some(Some(b)), Some(Some(c)), Some(Some(d)), None] => {
                Ok([a, b, c, d].into())
            }
            _ => Err(InvalidLssAddress),
        }
    }
}

/// What is known of the devices that a fastscan looks for. Each number saves a quarter of the
/// time, and leaves out the devices that have another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KnownIdentity {
    /// 0x1018:01.
    pub vendor_id: Option<u32>,
    /// 0x1018:02.
    pub product_code: Option<u32>,
    /// 0x1018:03.
    pub revision: Option<u32>,
    /// 0x1018:04.
    pub serial_number: Option<u32>,
}
