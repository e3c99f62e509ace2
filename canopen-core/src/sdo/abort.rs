//! The abort codes of CiA 301, table 22.

use core::fmt;

/// Why a transfer was aborted. Codes outside the standard are kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct AbortCode(pub u32);

macro_rules! abort_codes {
    ($($name:ident = $code:literal, $words:literal;)*) => {
        impl AbortCode {
            $(#[doc = concat!($words, ".")] pub const $name: Self = Self($code);)*

            /// The meaning, if the standard gives one.
            pub const fn description(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($words),)*
                    _ => None,
                }
            }
        }
    };
}

abort_codes! {
    TOGGLE = 0x0503_0000, "the toggle bit did not alternate";
    TIMEOUT = 0x0504_0000, "the transfer timed out";
    UNKNOWN_COMMAND = 0x0504_0001, "unknown or invalid command";
    BLOCK_SIZE = 0x0504_0002, "invalid block size";
    SEQUENCE = 0x0504_0003, "invalid sequence number";
    CRC = 0x0504_0004, "wrong checksum";
    OUT_OF_MEMORY = 0x0504_0005, "out of memory";
    UNSUPPORTED_ACCESS = 0x0601_0000, "this kind of access is not supported";
    WRITE_ONLY = 0x0601_0001, "the object is write-only";
    READ_ONLY = 0x0601_0002, "the object is read-only";
    NO_OBJECT = 0x0602_0000, "the object does not exist";
    NOT_MAPPABLE = 0x0604_0041, "the object cannot be mapped to a PDO";
    PDO_TOO_LONG = 0x0604_0042, "the mapped objects exceed the PDO length";
    INCOMPATIBLE_PARAMETER = 0x0604_0043, "the value conflicts with another parameter";
    INCOMPATIBLE_INTERNALLY = 0x0604_0047, "a conflict inside the device";
    HARDWARE = 0x0606_0000, "a hardware error";
    LENGTH_MISMATCH = 0x0607_0010, "the length does not match the object's type";
    TOO_LONG = 0x0607_0012, "too many bytes for the object's type";
    TOO_SHORT = 0x0607_0013, "too few bytes for the object's type";
    NO_SUB_INDEX = 0x0609_0011, "the sub-index does not exist";
    INVALID_VALUE = 0x0609_0030, "the value is not valid";
    VALUE_TOO_HIGH = 0x0609_0031, "the value is too high";
    VALUE_TOO_LOW = 0x0609_0032, "the value is too low";
    MAXIMUM_BELOW_MINIMUM = 0x0609_0036, "the maximum is below the minimum";
    NO_CONNECTION = 0x060A_0023, "no SDO connection is free";
    GENERAL = 0x0800_0000, "general error";
    NOT_STORED = 0x0800_0020, "the data cannot be transferred or stored";
    LOCAL_CONTROL = 0x0800_0021, "not while the device is under local control";
    DEVICE_STATE = 0x0800_0022, "not in this device state";
    NO_DICTIONARY = 0x0800_0023, "the device has no object dictionary";
    NO_DATA = 0x0800_0024, "no data available";
}

impl fmt::Display for AbortCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.description().unwrap_or("an abort code outside the standard");
        write!(f, "{words} (0x{:08X})", self.0)
    }
}

impl fmt::Debug for AbortCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AbortCode(0x{:08X})", self.0)
    }
}
