//! The serial ports, and what each is likely to speak.

use std::{fs, path::Path};

use super::adapter::{Adapter, AdapterKind};

/// Where Linux describes its ports. Elsewhere no USB IDs are found.
const TERMINALS: &str = "/sys/class/tty";

/// A scheme and its usual rate, if the build has that link.
type Guess = Option<(&'static str, &'static str)>;
const SLCAN: Guess = if cfg!(feature = "slcan") { Some(("slcan", "bitrate=250000")) } else { None };
const USBCAN_A: Guess =
    if cfg!(feature = "usbcan-a") { Some(("usbcan-a", "bitrate=250000")) } else { None };
const TUNNEL: Guess = if cfg!(feature = "tunnel") { Some(("serial", "baud=115200")) } else { None };

pub(super) fn list() -> impl Iterator<Item = Adapter> {
    crate::serial::present::ports_present()
        .into_iter()
        .map(|port| describe(port, TERMINALS.as_ref()))
}

fn guesses(usb_id: Option<(u16, u16)>) -> &'static [Guess] {
    match usb_id {
        // CANable, CANable 2, USBtin and Lawicel's CANUSB.
        Some((0xAD50, 0x60C4) | (0x16D0, 0x117E) | (0x04D8, 0x000A) | (0x0403, 0xFFA8)) => &[SLCAN],
        // The CH340 is in the USB-CAN-A, and in many plain UART and RS-485 adapters.
        Some((0x1A86, 0x7523)) => &[USBCAN_A, TUNNEL],
        None if cfg!(target_os = "linux") => &[TUNNEL],
        None => &[TUNNEL, SLCAN, USBCAN_A],
        Some(_) => &[TUNNEL, SLCAN],
    }
}

/// The slots to pace by, if the USB ID of `port` shows an adapter with more than the usual three.
#[cfg(feature = "slcan")]
pub(crate) fn slots(port: &str, bitrate: u32) -> Option<u32> {
    let port = fs::canonicalize(port).ok()?.display().to_string();
    slots_of(describe(port, TERMINALS.as_ref()).usb_id?, bitrate)
}

#[cfg(feature = "slcan")]
fn slots_of(usb_id: (u16, u16), bitrate: u32) -> Option<u32> {
    // CANable and CANable 2 hold 30 or more. Pacing uses half, and 4 ms of frames ride out a late task.
    let in_8_ms = bitrate / 125 / canopen_core::WireBits::SDO.get();
    matches!(usb_id, (0xAD50, 0x60C4) | (0x16D0, 0x117E)).then_some(in_8_ms.clamp(3, 30))
}

fn describe(port: String, terminals: &Path) -> Adapter {
    let name = Path::new(&port).file_name().unwrap_or_default();
    let device = fs::canonicalize(terminals.join(name).join("device")).unwrap_or_default();
    let usb = device.ancestors().find(|it| it.is_absolute() && it.join("idVendor").exists());
    let text = |file| Some(fs::read_to_string(usb?.join(file)).ok()?.trim().to_owned());
    let number = |file| u16::from_str_radix(&text(file)?, 16).ok();
    let usb_id = number("idVendor").zip(number("idProduct"));
    let guesses = guesses(usb_id).iter().flatten();
    let buses = guesses.map(|(scheme, rate)| format!("{scheme}:{port}?{rate}")).collect();
    Adapter {
        description: text("product"),
        usb_id,
        ..Adapter::new(AdapterKind::SerialPort, port, buses)
    }
}

#[cfg(all(test, target_os = "linux", feature = "slcan", feature = "tunnel", feature = "usbcan-a"))]
mod tests {
    use std::{env, os::unix::fs::symlink, process};

    use super::*;

    #[test]
    fn only_an_adapter_that_is_known_to_be_deep_gets_more_slots() {
        let canable = [10_000, 250_000, 1_000_000].map(|rate| slots_of((0xAD50, 0x60C4), rate));
        assert_eq!(canable, [Some(3), Some(14), Some(30)]);
        assert_eq!(slots_of((0x04D8, 0x000A), 1_000_000), None);
    }

    #[test]
    fn a_usb_id_suggests_the_protocol() {
        let root = env::temp_dir().join(format!("canvoy-ports-{}", process::id()));
        for (port, below, [vendor, product], schemes) in [
            ("ttyACM0", "1-1:1.0", ["16d0", "117e"], &["slcan"][..]),
            ("ttyUSB0", "1-2:1.0/ttyUSB0", ["1a86", "7523"], &["usbcan-a", "serial"]),
            ("ttyUSB1", "1-3:1.0/ttyUSB1", ["0403", "6001"], &["serial", "slcan"]),
        ] {
            let usb = root.join("devices").join(&below[..3]);
            fs::create_dir_all(usb.join(below)).unwrap();
            fs::create_dir_all(root.join(port)).unwrap();
            symlink(usb.join(below), root.join(port).join("device")).unwrap();
            for (file, text) in [("idVendor", vendor), ("idProduct", product), ("product", "A B")] {
                fs::write(usb.join(file), format!("{text}\n")).unwrap();
            }
            let adapter = describe(format!("/dev/{port}"), &root);
            let buses = adapter.buses.iter().map(|bus| bus.parse::<crate::Bus>().unwrap());
            assert_eq!(buses.map(|bus| bus.scheme().to_owned()).collect::<Vec<_>>(), schemes);
            assert_eq!(adapter.description.as_deref(), Some("A B"));
        }
        let plain = describe("/dev/ttyS0".into(), &root);
        assert_eq!(plain.buses, ["serial:/dev/ttyS0?baud=115200"]);
        assert_eq!(plain.usb_id, None);
        fs::remove_dir_all(root).unwrap();
    }
}
