//! The byte formats of the serial and USB links, with no I/O and no allocator.
//!
//! Each serial one serves both ends of the wire: a host, and a program that plays the adapter or the drive.

use core::ops::Deref;

pub mod gs_usb;
pub mod slcan;
pub mod tunnel;
pub mod usbcan_a;

/// The bytes of one encoded message. It dereferences to a slice.
#[derive(Clone, Copy, Debug)]
pub struct Packet {
    bytes: [u8; Self::CAPACITY],
    len: usize,
}

impl Packet {
    /// Holds the longest slcan line: `T`, 8 + 1 + 16 digits and a timestamp of 4.
    const CAPACITY: usize = 32;
    const EMPTY: Self = Self { bytes: [0; Self::CAPACITY], len: 0 };

    /// Appends `bytes` unless they do not fit.
    fn extend(&mut self, bytes: &[u8]) {
        if let Some(room) = self.bytes.get_mut(self.len..self.len + bytes.len()) {
            room.copy_from_slice(bytes);
            self.len += bytes.len();
        }
    }

    fn remove_first(&mut self) {
        self.bytes.copy_within(1.., 0);
        self.len = self.len.saturating_sub(1);
    }
}

impl Default for Packet {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl Deref for Packet {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}
