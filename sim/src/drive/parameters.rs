//! Values that the drive refuses, and parameters that follow from others (manual §7.2).

use canopen_core::{Address, sdo::AbortCode};

use super::objects::{AxisObjects, on_axis, owner};
use crate::device::store::{Initial, Store};

/// Checks the lists of values, and the limits that are other objects.
pub(super) fn check(store: &Store, address: Address, value: i64) -> Result<(), AbortCode> {
    let (axis, index) = owner(address.index).unwrap_or((0, address.index));
    let ceiling = match index {
        0x6081 | 0x6099 | 0x60FF => Some(0x607F),
        0x6083..=0x6085 | 0x609A => Some(0x60C5),
        0x6071 | 0x60B2 => Some(0x6072),
        0x2180 => Some(0x6075),
        _ => None,
    };
    match ceiling.map(|ceiling| store.get(on_axis(axis, ceiling), 0)) {
        Some(ceiling) if value > ceiling => return Err(AbortCode::VALUE_TOO_HIGH),
        Some(ceiling) if value < -ceiling => return Err(AbortCode::VALUE_TOO_LOW),
        _ => {}
    }
    let listed = match (index, address.sub) {
        (0x1029, _) | (0x605D, 0) => matches!(value, 0..=2),
        (0x1800..=0x1803, 2) => !matches!(value, 241..=253),
        (0x2401 | 0x605E, 0) => value == 0,
        (0x5002, 0) => matches!(value, 0 | 2..=6 | 8),
        (0x6007, 0) => matches!(value, 0 | 2 | 3),
        (0x605A, 0) => matches!(value, 0..=2 | 5 | 6),
        (0x605B | 0x605C, 0) => matches!(value, 0 | 1),
        (0x608A, 0) => matches!(value, 0x41 | 0x42 | 0xAC),
        (0x608C | 0x608E, 0) => matches!(value, 0xA4 | 0xA6 | 0xF1 | 0xFC),
        (0x6098, 0) => matches!(value, -4 | -3 | 1..=14 | 17..=30 | 33..=35 | 37),
        _ => true,
    };
    if listed { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}

/// What tuning finds: the winding, the commutation angle and the gains.
pub(super) fn is_tuning(index: u16) -> bool {
    matches!(index, 0x2001..=0x2003 | 0x2101 | 0x21A0 | 0x2201..=0x2204 | 0x2247 | 0x2281..=0x2284)
}

/// Recomputes what depends on an entry. The manual names the entries and gives no formulas, so
/// these only keep the defaults consistent and make every cause show.
pub(super) fn update_dependents(objects: &mut AxisObjects, index: u16, sub: u8) {
    if matches!(index, 0x2000 | 0x2004) {
        objects.load_defaults(is_tuning);
    }
    match (index, sub) {
        (0x2000 | 0x2004 | 0x2006, 0) => {
            let [pole_pairs, torque, pitch] = [0x2000, 0x2004, 0x2006].map(|at| objects.get(at, 0));
            let back_emf = torque.saturating_mul(pitch) / 1000 / pole_pairs.max(1);
            objects.put(0x2005, 0, back_emf.clamp(1, u32::MAX.into()));
        }
        (0x2201..=0x2204, 6) => scale_gains(objects, index, sub, &[1, 2]),
        (0x2247, 1) => scale_gains(objects, index, sub, &[2, 3, 4]),
        _ => {}
    }
}

fn scale_gains(objects: &mut AxisObjects, index: u16, bandwidth: u8, gains: &[u8]) {
    let default = |objects: &AxisObjects, sub| match objects
        .core
        .store
        .entry(Address::new(index, sub))
        .map(|entry| &entry.initial)
    {
        Ok(Initial::Number(value)) => *value,
        _ => 0,
    };
    for &gain in gains {
        let scaled = default(objects, gain) * objects.get(index, bandwidth);
        objects.put(index, gain, scaled / default(objects, bandwidth).max(1));
    }
}
