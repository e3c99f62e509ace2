//! The stages of a download.

use std::fmt;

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
    /// Telling the device to keep it.
    Confirm,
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
            Self::Confirm => {
                "a program that runs unconfirmed gives way to the old one at the next reset"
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
            Self::Confirm => "confirming",
        })
    }
}
