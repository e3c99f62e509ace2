//! What is known of one adapter.

use crate::health::BusState;

/// The ways in which the system offers a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AdapterKind {
    /// A SocketCAN interface.
    Interface,
    /// A serial port.
    SerialPort,
    /// A USB device that no driver of the kernel holds.
    Usb,
}

/// An interface, a serial port or a USB adapter.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// How the system offers it.
    pub kind: AdapterKind,
    /// The interface's name, the port's path or the serial number.
    pub name: String,
    /// The buses that may reach it, the likeliest first. A port does not say what it speaks.
    pub buses: Vec<String>,
    /// What the USB device calls itself, or the driver of an interface.
    pub description: Option<String>,
    /// The USB vendor and product of a serial port.
    pub usb_id: Option<(u16, u16)>,
    /// Whether an interface is up.
    pub is_up: Option<bool>,
    /// The state of an interface's controller, while it is up.
    pub state: Option<BusState>,
    /// The bit rate that an interface is set to.
    pub bitrate: Option<u32>,
}

impl Adapter {
    #[allow(dead_code, reason = "unused in a build with no link")]
    pub(super) fn new(kind: AdapterKind, name: String, buses: Vec<String>) -> Self {
        let (description, usb_id, is_up, state, bitrate) = Default::default();
        Self { kind, name, buses, description, usb_id, is_up, state, bitrate }
    }
}
