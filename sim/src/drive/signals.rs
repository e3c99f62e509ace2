//! Touch probes, digital outputs and soft landing: what follows from where the motor went.

use super::{
    motor::{INDEX_ANGLE, Motor},
    objects::AxisObjects,
    units::Units,
};

const POSITION_OUTPUT: u16 = 0x2304;
const LANDING: u16 = 0x22E1;

#[derive(Default)]
pub(crate) struct Signals {
    /// The level of each of the eight outputs.
    pub(crate) outputs: u8,
    /// How many pulses the position-synchronised output has begun.
    pub(crate) pulses: u64,
    contact_cycles: i64,
}

/// Bit 0 or 1 of the soft landing status, if the axis is in the zone (§7.2.119).
pub(super) fn landing_zone(objects: &AxisObjects) -> i64 {
    let function = objects.get(LANDING, 1);
    if function == 0 || !matches!(objects.get(0x6061, 0), 1 | 8) {
        return 0;
    }
    let beyond = objects.get(0x6064, 0) - objects.get(LANDING, 3);
    if (function == 1 && beyond > 0) || (function == 2 && beyond < 0) { function } else { 0 }
}

impl Signals {
    /// Takes a cycle in which the motor came from `before`; whether it needs another.
    pub(super) fn update(
        &mut self,
        objects: &mut AxisObjects,
        (motor, units): (&Motor, Units),
        before: f64,
        pressing: bool,
    ) -> bool {
        probes(objects, motor, units, before);
        let user = |position: f64| (position - motor.origin) / units.position;
        self.switch_outputs(objects, user(before), user(motor.position));

        let zone = landing_zone(objects);
        let contact = zone != 0 && pressing;
        self.contact_cycles = if contact { self.contact_cycles + 1 } else { 0 };
        let held = self.contact_cycles > objects.get(LANDING, 6);
        objects.put(LANDING, 2, zone | i64::from(contact) << 2 | i64::from(held) << 3);
        contact && !held
    }

    fn switch_outputs(&mut self, objects: &AxisObjects, before: f64, now: f64) {
        let commanded = (objects.get(0x60FE, 1) & objects.get(0x60FE, 2)) >> 16;
        let routed = (1..=8).filter(|&sub| objects.get(0x2302, sub) == 8);
        let routed = routed.fold(0u8, |bits, sub| bits | 1 << (sub - 1));
        self.outputs = commanded as u8 & !routed;
        if routed == 0 {
            return;
        }
        let [start, end, interval, width] =
            [1, 2, 3, 4].map(|sub| objects.get(POSITION_OUTPUT, sub) as f64);
        let along = |position: f64| (position - start) * (end - start).signum();
        let length = along(end);
        let begun = |position| (along(position).min(length) / interval).floor().max(-1.0);
        self.pulses += (begun(now) - begun(before)).max(0.0) as u64;
        let active = (0.0..=length).contains(&along(now)) && along(now) % interval < width;
        if active != (objects.get(POSITION_OUTPUT, 5) == 1) {
            self.outputs |= routed;
        }
    }
}

/// Both probes have the home switch on their input (§7.2.201).
fn probes(objects: &mut AxisObjects, motor: &Motor, units: Units, before: f64) {
    let (functions, mut status) = (objects.get(0x60B8, 0), objects.get(0x60B9, 0));
    let (low, high) = (before.min(motor.position), before.max(motor.position));
    let crossed = |edge: f64| (low < edge && edge <= high).then_some(edge);
    for probe in 0..2 {
        let (function, shift) = (functions >> (8 * probe), 8 * probe);
        if function & 1 == 0 {
            status &= !(0xFF << shift);
            continue;
        }
        status |= 1 << shift;
        let mut edges = match motor.home_switch {
            _ if function & 4 != 0 => {
                [crossed(((high / units.turn - INDEX_ANGLE).floor() + INDEX_ANGLE) * units.turn); 2]
            }
            Some(cam) => cam.map(crossed),
            None => [None; 2],
        };
        if motor.position < before {
            edges.reverse();
        }
        for (falling, edge) in (0..).zip(edges) {
            let stored = 2 << (falling + shift);
            let free = function & 2 != 0 || status & stored == 0;
            if let Some(edge) = edge.filter(|_| function & 0x10 << falling != 0 && free) {
                status |= stored;
                let latched = ((edge - motor.origin) / units.position).round() as i64;
                objects.put(0x60BA + 2 * probe + falling, 0, latched);
            }
        }
    }
    objects.put(0x60B9, 0, status);
}
