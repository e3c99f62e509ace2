//! Fault codes, their causes and the error history (§6).

use super::{
    inputs,
    motor::Motor,
    objects::{AxisObjects, on_axis},
};

pub(super) const COMMUNICATION: u16 = 0x7500;
pub(super) const FOLLOWING_ERROR: u16 = 0x8611;
pub(super) const POSITIVE_LIMIT: u16 = 0xFF03;
pub(super) const NEGATIVE_LIMIT: u16 = 0xFF04;
const HISTORY: u16 = 0x2401;
const HISTORY_LENGTH: u8 = 10;

/// The bits that a fault sets in the error register (§6.1).
pub(super) fn register(code: i64) -> i64 {
    match code {
        0 => 0,
        0x2310 => 0x02,
        0x3210 | 0x3220 => 0x04,
        0x4210 => 0x08,
        0x5210 => 0x01,
        0x7500 => 0x10,
        0x8611 => 0x20,
        _ => 0x80,
    }
}

/// Sets the error code, 0 for none, and tells the bus.
pub(super) fn announce(objects: &mut AxisObjects, code: u16) {
    objects.put(0x603F, 0, code.into());
    let store = &mut objects.core.store;
    let registers = (0..8).map(|axis| register(store.get(on_axis(axis, 0x603F), 0)));
    store.put(0x1001, 0, registers.fold(0, |all, one| all | one));
    objects.core.emergency(code);
}

pub(super) fn record(objects: &mut AxisObjects, code: u16) {
    push(objects, HISTORY, code.into());
}

fn push(objects: &mut AxisObjects, list: u16, entry: i64) {
    for sub in (1..HISTORY_LENGTH).rev() {
        objects.put(list, sub + 1, objects.get(list, sub));
    }
    objects.put(list, 1, entry);
    objects.put(list, 0, (objects.get(list, 0) + 1).min(HISTORY_LENGTH.into()));
}

/// Notes that a record of the motion table could not run. The manual lists no codes.
pub(super) fn record_table_error(objects: &mut AxisObjects, record: u16) {
    push(objects, 0x2702, 1 << 16 | i64::from(record));
}

pub(super) fn clear_history(objects: &mut AxisObjects) {
    (0..=HISTORY_LENGTH).for_each(|sub| objects.put(HISTORY, sub, 0));
}

/// The fault that the supply, the temperature or a limit switch calls for.
pub(super) fn cause(objects: &AxisObjects, motor: &Motor, has_torque: bool) -> Option<u16> {
    let store = &objects.core.store;
    let supply = store.get(0x5011, 0);
    let watches_limits = has_torque && objects.get(0x6061, 0) != 6;
    let always = objects.core.readings.limit_switch_faults_at_rest;
    match inputs::limits(objects, motor) {
        _ if supply < store.get(0x5012, 1) => Some(0x3220),
        _ if supply > store.get(0x5012, 2) => Some(0x3210),
        _ if store.get(0x5010, 0) > 70 => Some(0x4210),
        [true, _] if watches_limits && (always || motor.velocity < 0.0) => Some(NEGATIVE_LIMIT),
        [_, true] if watches_limits && (always || motor.velocity > 0.0) => Some(POSITIVE_LIMIT),
        _ => None,
    }
}
