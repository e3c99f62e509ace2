//! The seam between a serial link and its wire format.

use std::fmt::Debug;

use canopen_core::Frame;

use crate::{codec::Packet, transport::Notice};

/// The host's side of a wire format.
pub(super) trait Protocol: Debug + Send + 'static {
    /// The last bytes to send.
    const FAREWELL: &[u8];

    /// `None` for a frame that the link cannot carry.
    fn encode(frame: &Frame) -> Option<Packet>;

    /// What to tell the user once the link is open.
    fn take_notice(&mut self) -> Option<Notice> {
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
pub(super) enum Decoded {
    Frame(Frame),
    #[cfg(feature = "slcan")]
    Rejected,
    #[cfg(feature = "slcan")]
    Health(crate::health::BusHealth),
    Garbled,
}
