//! The settings of a serial port that only Linux has.

use std::{fs::File, os::fd::AsRawFd};

/// Linux's `serial_struct` in words, with room to spare, and the place of its flags.
const WORDS: usize = 32;
const FLAGS: usize = 4;
const ASYNC_LOW_LATENCY: libc::c_int = 1 << 13;

#[repr(align(8))]
struct Settings([libc::c_int; WORDS]);

/// Asks the driver to pass on input at once. An FTDI port otherwise holds it for 16 ms.
/// A driver that has no such setting refuses, and has no such delay.
#[allow(unsafe_code, reason = "no crate in use wraps TIOCSSERIAL")]
pub(super) fn ask_for_low_latency(port: &File) {
    let mut settings = Settings([0; WORDS]);
    // SAFETY: the descriptor is open, and the kernel writes one `serial_struct`, which fits.
    if unsafe { libc::ioctl(port.as_raw_fd(), libc::TIOCGSERIAL, settings.0.as_mut_ptr()) } == 0 {
        settings.0[FLAGS] |= ASYNC_LOW_LATENCY;
        // SAFETY: the kernel reads the `serial_struct` that it has just filled in.
        unsafe { libc::ioctl(port.as_raw_fd(), libc::TIOCSSERIAL, settings.0.as_ptr()) };
    }
}
