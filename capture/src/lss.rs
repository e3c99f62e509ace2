//! The frames of CiA 305 in words.

const PARTS: [&str; 4] = ["vendor ID", "product code", "revision", "serial number"];
const BOUNDS: [&str; 6] = [
    "vendor ID",
    "product code",
    "lowest revision",
    "highest revision",
    "lowest serial number",
    "highest serial number",
];
const KBITS: [u16; 9] = [1000, 800, 500, 250, 125, 100, 50, 20, 10];

pub(crate) fn words(is_request: bool, data: &[u8]) -> String {
    let &[command, a, b, c, d, bit, part, _] = data else {
        return format!("malformed: {} bytes, not 8", data.len());
    };
    let value = u32::from_le_bytes([a, b, c, d]);
    let named = |names: &[&'static str], first: u8| names[usize::from(command - first)];
    let result = |what: &str| match a {
        0 => format!("{what}: done"),
        _ => format!("{what}: refused with error {a}, vendor error {b}"),
    };
    match (is_request, command) {
        (true, 0x04) if a == 0 => "switch all to waiting".into(),
        (true, 0x04) if a == 1 => "switch all to configuration".into(),
        (true, 0x11) => format!("set node ID {a}"),
        (true, 0x13) => match KBITS.get(usize::from(b)).filter(|_| a == 0) {
            Some(rate) => format!("set bit rate {rate} kbit/s"),
            None => format!("set bit rate {b} of table {a}"),
        },
        (true, 0x15) => format!("activate the bit rate after {} ms", value as u16),
        (true, 0x17) => "store".into(),
        (true, 0x40..=0x43) => format!("select {} 0x{value:08X}", named(&PARTS, 0x40)),
        (true, 0x46..=0x4B) => format!("identify {} 0x{value:08X}", named(&BOUNDS, 0x46)),
        (true, 0x4C) => "identify unconfigured devices".into(),
        (true, 0x51) if bit == 0x80 => "start a fastscan".into(),
        (true, 0x51) if part < 4 => {
            format!("fastscan {} 0x{value:08X} down to bit {bit}", PARTS[usize::from(part)])
        }
        (true, 0x5A..=0x5D) => format!("ask for the {}", named(&PARTS, 0x5A)),
        (true, 0x5E) => "ask for the node ID".into(),
        (false, 0x11) => result("set node ID"),
        (false, 0x13) => result("set bit rate"),
        (false, 0x17) => result("store"),
        (false, 0x44) => "selected".into(),
        (false, 0x4F) => "a device matches".into(),
        (false, 0x50) => "a device is unconfigured".into(),
        (false, 0x5A..=0x5D) => format!("{} 0x{value:08X}", named(&PARTS, 0x5A)),
        (false, 0x5E) => format!("node ID {a}"),
        _ => format!("unknown command 0x{command:02X}"),
    }
}
