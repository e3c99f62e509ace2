//! Firmware download after CiA 302-3. See [`Node::flash`](crate::Node::flash).

mod download;

use std::{fmt, time::Duration};

use crate::Error;

/// An error code of 0x1F57 that is no error after an erase.
const NO_VALID_PROGRAM: u8 = 1;

/// Settings for a download.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Which of the device's programs: 1.
    pub program: u8,
    /// Whether to try block transfer: yes.
    pub block: bool,
    /// Whether to start the new program: yes.
    pub start: bool,
    /// What 0x1F56 has to show before the program is started: anything.
    pub identification: Option<u32>,
    /// How long the device may take to stop, to erase, to check and to start, each: 60 s.
    pub patience: Duration,
}

impl Default for Options {
    fn default() -> Self {
        let patience = Duration::from_secs(60);
        Self { program: 1, block: true, start: true, identification: None, patience }
    }
}

/// The steps of a download, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Finding out whether the device takes firmware.
    Check,
    /// Stopping the old program.
    Stop,
    /// Erasing it.
    Erase,
    /// Sending the image.
    Write,
    /// Waiting for the device's verdict on it.
    Verify,
    /// Starting the new program.
    Start,
}

impl Stage {
    /// The state of a device whose download ended in this stage, and what to do.
    pub const fn aftermath(self) -> &'static str {
        match self {
            Self::Check => "the device is unchanged",
            Self::Stop => {
                "the old program is whole but may be stopped: flash again, or power-cycle"
            }
            Self::Erase => "the old program may be erased: keep the device powered and flash again",
            Self::Write => {
                "the old program is erased and the new one is incomplete: \
                 keep the device powered and flash again"
            }
            Self::Verify => {
                "the old program is erased and the new one is neither confirmed nor started: \
                 check the file, keep the device powered and flash again"
            }
            Self::Start => {
                "the new program is written but was not seen to run: \
                 power-cycle the device, and flash again if it stays in its boot loader"
            }
        }
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Check => "checking",
            Self::Stop => "stopping",
            Self::Erase => "erasing",
            Self::Write => "writing",
            Self::Verify => "verifying",
            Self::Start => "starting",
        })
    }
}

/// A download that succeeded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flashed {
    /// What 0x1F56 showed before, if the device has it.
    pub previous: Option<u32>,
    /// What it shows for the new program.
    pub identification: Option<u32>,
    /// Whether the device has a flash status (0x1F57), which then showed no error.
    pub verified: bool,
}

/// Why a download failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A read, a write or the link failed.
    #[error(transparent)]
    Access(Box<Error>),
    /// The device lacks this program.
    #[error("it has no 0x1F51:{0:02X}, so it takes no such firmware after CiA 302-3")]
    NoProgram(u8),
    /// The device is a drive with this axis enabled.
    #[error("axis {0} is enabled; stop and disable it first")]
    AxisEnabled(u8),
    /// The error code in bits 1 to 7 of 0x1F57.
    #[error("it reports {} (flash error {})", describe(*.0), .0)]
    Status(u8),
    /// The stage did not end in this time.
    #[error("it was not done within {0:?}")]
    Timeout(Duration),
    /// The new program is not the one that was expected.
    #[error("0x1F56 shows 0x{found:08X}, not 0x{expected:08X}")]
    Identification {
        /// From the options.
        expected: u32,
        /// From the device.
        found: u32,
    },
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Access(Box::new(error))
    }
}

fn describe(code: u8) -> &'static str {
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
