//! The error codes of the flash status (0x1F57).

/// An error code of 0x1F57 that is no error after an erase.
pub(super) const NO_VALID_PROGRAM: u8 = 1;

pub(crate) fn describe(code: u8) -> &'static str {
    match code {
        NO_VALID_PROGRAM => "no valid program",
        2 => "an unknown data format",
        3 => "a wrong format or checksum",
        4 => "flash that was not erased",
        5 => "a failed write to flash",
        6 => "a wrong address",
        7 => "protected flash",
        64.. => "an error of its maker's own",
        _ => "an unspecified error",
    }
}
