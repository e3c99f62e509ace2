//! The links on a serial port: one implementation, and a [`Protocol`] for each.

mod link;
#[cfg_attr(unix, path = "port_unix.rs")]
#[cfg_attr(windows, path = "port_windows.rs")]
mod port;
#[cfg(feature = "slcan")]
pub(crate) mod slcan;
#[cfg(feature = "tunnel")]
pub(crate) mod tunnel;
#[cfg(feature = "usbcan-a")]
pub(crate) mod usbcan_a;

use std::fmt::Debug;

use canopen_core::Frame;

use crate::codec::Packet;

/// The host's side of a wire format.
trait Protocol: Debug + Send + 'static {
    /// The last bytes to send.
    const FAREWELL: &[u8];

    /// `None` for a frame that the link cannot carry.
    fn encode(frame: &Frame) -> Option<Packet>;

    /// What to tell the user once the link is open.
    fn take_notice(&mut self) -> Option<crate::Notice> {
        None
    }

    /// What to send twice a second, to have the adapter report on the bus.
    fn status_request(&self) -> Option<&'static [u8]> {
        None
    }

    /// Takes the next byte received.
    fn decode(&mut self, byte: u8) -> Option<Decoded>;

    /// What the bytes taken so far hold beyond what `decode` gave.
    fn decode_held(&mut self) -> Option<Decoded> {
        None
    }
}

/// What a protocol passes on.
enum Decoded {
    Frame(Frame),
    #[cfg(feature = "slcan")]
    Rejected,
    #[cfg(feature = "slcan")]
    Health(crate::BusHealth),
    Garbled,
}

/// The ports to offer in an error.
pub(crate) fn ports_present() -> Vec<String> {
    let mut paths = serial2::SerialPort::available_ports().unwrap_or_default();
    paths.sort();
    paths.iter().map(|path| path.display().to_string()).collect()
}
