//! Listing what a bus could be opened on.

#[cfg(all(feature = "socketcan", target_os = "linux"))]
mod interfaces;
#[cfg(any(feature = "slcan", feature = "tunnel", feature = "usbcan-a"))]
mod ports;

use std::io;

use crate::BusState;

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
    fn new(kind: AdapterKind, name: String, buses: Vec<String>) -> Self {
        let (description, usb_id, is_up, state, bitrate) = Default::default();
        Self { kind, name, buses, description, usb_id, is_up, state, bitrate }
    }
}

/// Lists what this build has links for: CAN interfaces, USB adapters, then serial ports.
///
/// It opens none of them, and blocks while the system answers.
pub fn adapters() -> io::Result<Vec<Adapter>> {
    #[allow(unused_mut, reason = "unchanged in a build with no link")]
    let mut found = Vec::new();
    #[cfg(all(feature = "socketcan", target_os = "linux"))]
    found.extend(interfaces::list());
    // One that the kernel holds is among the interfaces.
    #[cfg(feature = "gs_usb")]
    for usb in crate::gs_usb::gs_usb_adapters()?.into_iter().filter(|usb| usb.interfaces.is_empty())
    {
        let buses = vec![format!("{}?bitrate=250000", usb.bus())];
        let adapter = Adapter::new(AdapterKind::Usb, usb.serial.unwrap_or("gs_usb".into()), buses);
        found.push(Adapter { description: usb.product, ..adapter });
    }
    #[cfg(any(feature = "slcan", feature = "tunnel", feature = "usbcan-a"))]
    found.extend(ports::list());
    Ok(found)
}
