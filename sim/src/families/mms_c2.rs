//! What the EZmotion MMS of the C2 series has as a CANopen device, by the maker's EDS.

use canopen_core::Address;

use crate::device::{
    application::Core,
    store::{Entry, Initial},
};

pub(super) const NODE_ID: Address = Address::new(0x2101, 0);
/// Nothing says which codes it sends, so the simulated drive sends one that tells nothing.
const GENERIC_ERROR: u16 = 0x1000;
const HISTORY_LENGTH: u8 = 8;

#[rustfmt::skip]
pub(super) const DEFAULTS: &[(u16, u8, i64)] = &[
    (0x1000, 0, 0x0402_0192), (0x1018, 1, 0x0558), (0x1018, 2, 0x100E), (0x1018, 3, 0x0001_0001),
    (0x1400, 2, 255), (0x1401, 2, 254), (0x1402, 2, 254), (0x1403, 2, 254),
    (0x1600, 0, 1), (0x1600, 1, 0x6040_0010),
    (0x1601, 0, 2), (0x1601, 1, 0x6040_0010), (0x1601, 2, 0x6060_0008),
    (0x1602, 0, 2), (0x1602, 1, 0x6040_0010), (0x1602, 2, 0x607A_0020),
    (0x1603, 0, 2), (0x1603, 1, 0x6040_0010), (0x1603, 2, 0x60FF_0020),
    (0x1800, 2, 255), (0x1801, 2, 254), (0x1802, 2, 254), (0x1803, 2, 254),
    (0x1800, 3, 100), (0x1801, 3, 100), (0x1802, 3, 100), (0x1803, 3, 100),
    (0x1A00, 0, 1), (0x1A00, 1, 0x6041_0010),
    (0x1A01, 0, 2), (0x1A01, 1, 0x6041_0010), (0x1A01, 2, 0x6061_0008),
    (0x1A02, 0, 2), (0x1A02, 1, 0x6041_0010), (0x1A02, 2, 0x6064_0020),
    (0x1A03, 0, 2), (0x1A03, 1, 0x6041_0010), (0x1A03, 2, 0x606C_0020),
    (0x2040, 0, 35), (0x605A, 0, 2), (0x605C, 0, 1), (0x605D, 0, 1), (0x605E, 0, 2),
    (0x6065, 0, 182), (0x6066, 0, 10), (0x6067, 0, 182), (0x6068, 0, 10), (0x606D, 0, 32_768),
    (0x606E, 0, 10), (0x606F, 0, 32_768), (0x6070, 0, 10), (0x6073, 0, 3000), (0x6079, 0, 48_000),
    (0x607B, 1, i32::MIN as i64), (0x607B, 2, i32::MAX as i64),
    (0x607D, 1, i32::MIN as i64), (0x607D, 2, i32::MAX as i64),
    (0x607F, 0, 3_276_800), (0x6080, 0, 3000), (0x6081, 0, 655_360), (0x6083, 0, 3_276_800),
    (0x6084, 0, 3_276_800), (0x6085, 0, 3_276_800), (0x6087, 0, 3000), (0x608F, 1, 65_536),
    (0x608F, 2, 1), (0x6091, 1, 1), (0x6091, 2, 1), (0x6099, 1, 655_360), (0x6099, 2, 65_536),
    (0x60C2, 1, 1), (0x60C2, 2, -3), (0x60C5, 0, 417_215_134), (0x60C6, 0, 417_215_134),
    (0x6502, 0, 0x000F_002D),
];

/// Gives an entry what the EDS says of it, beyond a number for its default.
pub(super) fn describe(entry: &mut Entry) {
    let index = entry.address.index;
    match index {
        0x1008 => entry.initial = Initial::Bytes("eMotion Servo Driver".into()),
        0x1009 | 0x100A => entry.initial = Initial::Bytes("1.00".into()),
        _ => {}
    }
    // It keeps the targets of torque and velocity with its settings, and the mode too.
    let in_ram =
        matches!(index, 0x1003 | 0x1010 | 0x1011 | 0x200D | 0x6040 | 0x607A | 0x60B0..=0x60B2);
    entry.stored = entry.access.is_writable() && !in_ram;
    entry.rx_mappable &= !matches!(index, 0x6073 | 0x6081..=0x6084);
    entry.tx_mappable &= !matches!(index, 0x1002 | 0x6063);
}

/// Tells the bus and the error history that a fault has come, or tells the bus that it has gone.
pub(super) fn announce(core: &mut Core, has_fault: bool) {
    let store = &mut core.store;
    store.put(0x1001, 0, has_fault.into());
    if has_fault {
        for sub in (1..HISTORY_LENGTH).rev() {
            store.put(0x1003, sub + 1, store.get(0x1003, sub));
        }
        store.put(0x1003, 1, GENERIC_ERROR.into());
        store.put(0x1003, 0, (store.get(0x1003, 0) + 1).min(HISTORY_LENGTH.into()));
    }
    core.emergency(if has_fault { GENERIC_ERROR } else { 0 });
}
