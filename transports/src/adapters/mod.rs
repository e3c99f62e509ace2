//! Listing what a bus could be opened on.

mod adapter;
#[cfg(all(feature = "socketcan", target_os = "linux"))]
mod interfaces;
#[cfg(any(feature = "slcan", feature = "tunnel", feature = "usbcan-a"))]
pub(crate) mod ports;

use std::io;

pub use adapter::{Adapter, AdapterKind};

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
