//! Finding the adapters that are plugged in.

use std::{fs, path::PathBuf};

use nusb::{DeviceInfo, MaybeFuture};

/// The vendor and product IDs that Linux's driver serves.
const IDS: [(u16, u16); 6] = [
    (0x1D50, 0x606F), // Geschwister Schneider, candleLight, CANable
    (0x1209, 0x2323), // candleLight
    (0x1CD2, 0x606F), // CES CANext FD
    (0x16D0, 0x10B8), // ABE CANdebugger FD
    (0x16D0, 0x0F30), // Xylanta SAINT3
    (0x1209, 0xCA01), // CANnectivity
];

/// A gs_usb adapter that is plugged in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct GsUsbAdapter {
    /// Its serial number, if it has one.
    pub(crate) serial: Option<String>,
    /// What it calls itself.
    pub(crate) product: Option<String>,
    /// Its SocketCAN interfaces, in the order of its channels, if the kernel's driver holds it.
    pub(crate) interfaces: Vec<String>,
}

impl GsUsbAdapter {
    /// The bus that reaches its first channel: the kernel's interface if there is one.
    pub(crate) fn bus(&self) -> String {
        let own = || format!("gs_usb:{}", self.serial.as_deref().unwrap_or_default());
        self.interfaces.first().cloned().unwrap_or_else(own)
    }
}

/// Lists the gs_usb adapters without opening any. It blocks while the system answers.
pub(crate) fn gs_usb_adapters() -> std::io::Result<Vec<GsUsbAdapter>> {
    Ok(devices()?.iter().map(describe).collect())
}

fn devices() -> std::io::Result<Vec<DeviceInfo>> {
    if cfg!(target_os = "linux") && !fs::exists("/sys/bus/usb/devices")? {
        return Ok(Vec::new());
    }
    let all = nusb::list_devices().wait().map_err(std::io::Error::other)?;
    let mut found: Vec<_> =
        all.filter(|it| IDS.contains(&(it.vendor_id(), it.product_id()))).collect();
    found.sort_by(|a, b| a.serial_number().cmp(&b.serial_number()));
    Ok(found)
}

pub(super) fn describe(device: &DeviceInfo) -> GsUsbAdapter {
    let entries = interface_folder(device).and_then(|folder| fs::read_dir(folder.join("net")).ok());
    let mut interfaces: Vec<_> = entries.into_iter().flatten().flatten().collect();
    interfaces.sort_by_key(|it| (fs::read(it.path().join("dev_id")).ok(), it.file_name()));
    GsUsbAdapter {
        serial: device.serial_number().map(Into::into),
        product: device.product_string().map(Into::into),
        interfaces: interfaces.iter().map(|it| it.file_name().to_string_lossy().into()).collect(),
    }
}

/// Where Linux describes the adapter's USB interface.
#[cfg(target_os = "linux")]
fn interface_folder(device: &DeviceInfo) -> Option<PathBuf> {
    let path = device.sysfs_path();
    Some(path.join(format!("{}:1.0", path.file_name()?.to_str()?)))
}

#[cfg(not(target_os = "linux"))]
fn interface_folder(_: &DeviceInfo) -> Option<PathBuf> {
    None
}

/// The adapter with this serial number, or the only one. Among several it never guesses.
pub(super) fn choose(serial: &str) -> Result<DeviceInfo, String> {
    let mut found = devices().map_err(|error| format!("cannot list USB devices: {error}"))?;
    let present = found.iter().map(|it| describe(it).bus()).collect::<Vec<_>>().join(", ");
    found.retain(|it| {
        serial.is_empty() || it.serial_number().is_some_and(|it| it.eq_ignore_ascii_case(serial))
    });
    match found.pop() {
        Some(device) if found.is_empty() => Ok(device),
        Some(_) => Err(format!("several adapters fit; name one, or unplug the others: {present}")),
        None if present.is_empty() => Err("no gs_usb adapter is plugged in; one with slcan \
            firmware is a serial port, such as slcan:/dev/ttyACM0"
            .into()),
        None => Err(format!("no adapter has this serial number; try one of: {present}")),
    }
}
