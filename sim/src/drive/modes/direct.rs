//! The modes that follow a set-point with no trajectory of their own (§5.5 to §5.12).

use std::f64::consts::TAU;

use super::cycle::{Cycle, Report, START, TARGET_REACHED, flag};
use crate::drive::{
    faults,
    make::Make,
    motor::{Ramp, STEP},
};

const FOLLOWS: u16 = 1 << 12;
const VL_RUN: u16 = 0x70;

/// The vendor's modes, which have negative numbers, lack this bit (§7.2.149).
fn follows(number: i64) -> u16 {
    flag(FOLLOWS, number > 0)
}

/// A Welcon faults when its position or target is beyond the software limits (§5.5.1, §7.2.178).
/// The manual gives that error no code, so it gets the code of the limit switch on that side.
pub(super) fn limit_error(cycle: &Cycle, has_target: bool) -> Option<u16> {
    let get = |index, sub| cycle.objects.get(index, sub);
    let (low, high) = (get(0x607D, 1), get(0x607D, 2));
    if cycle.make != Make::Welcon || (low, high) == (0, 0) {
        return None;
    }
    let target = (has_target && !cycle.is_halted()).then(|| get(0x607A, 0) + get(0x60B0, 0));
    let beyond =
        target.into_iter().chain([get(0x6064, 0)]).find(|it| !(low..=high).contains(it))?;
    Some(if beyond < low { faults::NEGATIVE_LIMIT } else { faults::POSITIVE_LIMIT })
}

/// One cycle under the halt bit, which holds in every mode (§7.2.148).
fn halt(cycle: &mut Cycle) -> Report {
    Report::new(flag(TARGET_REACHED, cycle.halt()), false)
}

/// Cyclic and interpolated position, and Welcon's position regulation.
#[derive(Default)]
pub(in crate::drive) struct Tracking {
    /// The set-point as it was given, and the place that it stands for.
    target: Option<(i64, f64)>,
    cycles_left: f64,
}

impl Tracking {
    pub(super) fn cycle(&mut self, cycle: &mut Cycle, number: i64) -> Report {
        if cycle.is_halted() || number == 7 && cycle.controlword & START == 0 {
            self.target = None;
            return halt(cycle);
        }
        let given = match number {
            7 => cycle.objects.get(0x60C1, 1),
            _ => cycle.objects.get(0x607A, 0) + cycle.objects.get(0x60B0, 0),
        };
        if self.target.is_none_or(|(last, _)| last != given) {
            let here = ((cycle.motor.position - cycle.motor.origin) / cycle.units.position).round();
            // The shorter way round the 32-bit counter.
            let place = here + f64::from((given as i32).wrapping_sub(here as i64 as i32));
            self.target = Some((given, cycle.motor.origin + place * cycle.units.position));
            // A Welcon interpolates only between the values of PDOs (§5.5, §5.8.1).
            let interpolates = cycle.position_by_pdo || cycle.make == Make::Standard;
            self.cycles_left = if interpolates { cycle.objects.period() / STEP } else { 1.0 };
        }
        let target = self.target.map_or(cycle.motor.position, |(_, place)| place);
        let elsewhere = (target - cycle.motor.position).abs() > cycle.units.position / 2.0;
        let step = (target - cycle.motor.position) / self.cycles_left.max(1.0);
        let most = cycle.top_speed().min(cycle.landing_speed()) * STEP;
        self.cycles_left -= 1.0;
        let arrives = self.cycles_left <= 0.0 && step.abs() <= most;
        let step = step.max(-most).min(most);
        cycle.motor.velocity = step / STEP;
        cycle.motor.position = if arrives { target } else { cycle.motor.position + step };
        let behind = if self.cycles_left <= 0.0 { target - cycle.motor.position } else { 0.0 };
        Report { behind, ..Report::new(follows(number), !arrives).commanded(elsewhere) }
    }
}

/// Cyclic velocity, velocity mode (vl), and Welcon's velocity and voltage regulation.
pub(super) fn velocity(cycle: &mut Cycle, number: i64) -> Report {
    if number != 2 && cycle.is_halted() {
        return halt(cycle);
    }
    let get = |index, sub| cycle.objects.get(index, sub) as f64;
    // A Welcon does not apply 0x60C5 in CSV (§7.2.209).
    let unlimited = number == 9 && cycle.make == Make::Welcon;
    let hardest = if unlimited { f64::INFINITY } else { cycle.rate(0x60C5, 0x60C5) };
    let (mut ramp, turn) = (Ramp { up: hardest, down: hardest }, cycle.units.turn);
    let wanted = match number {
        2 => {
            let rate = |index| get(index, 1) / get(index, 2).max(1.0) * turn / 60.0;
            ramp = Ramp { up: rate(0x6048), down: rate(0x6049) };
            let runs = cycle.controlword & VL_RUN == VL_RUN && !cycle.is_halted();
            if runs { get(0x6042, 0) * turn / 60.0 } else { 0.0 }
        }
        // The speed at which the back-EMF meets the voltage.
        -11 => get(0x2103, 0) * 1000.0 / get(0x2005, 0).max(1.0) / TAU * turn,
        _ => (get(0x60FF, 0) + get(0x60B1, 0)) * cycle.units.velocity,
    };
    let goal = wanted.abs().min(cycle.top_speed()).copysign(wanted);
    cycle.motor.run(goal, ramp);
    let reached = flag(TARGET_REACHED, cycle.motor.velocity == wanted);
    Report::new(if number == 2 { reached } else { follows(number) }, false).commanded(wanted != 0.0)
}

/// Profile and cyclic torque, and Welcon's torque and current regulation.
#[derive(Default)]
pub(in crate::drive) struct Torque {
    /// In thousandths of the rated torque.
    demand: f64,
}

impl Torque {
    pub(super) fn cycle(&mut self, cycle: &mut Cycle, number: i64) -> Report {
        if number != 4 && cycle.is_halted() {
            self.demand = 0.0;
            return halt(cycle);
        }
        let get = |index| cycle.objects.get(index, 0) as f64;
        let wanted = match number {
            4 if cycle.is_halted() => 0.0,
            -4 => cycle.motor.analog_input * cycle.objects.get(0x20FE, 1) as f64 / 1000.0,
            -12 => get(0x2180) * 1000.0 / get(0x6075).max(1.0),
            _ => get(0x6071) + get(0x60B2),
        };
        let change = if number == 4 { get(0x6087) * STEP } else { f64::INFINITY };
        self.demand = wanted.max(self.demand - change).min(self.demand + change);
        cycle.push(self.demand);
        let status =
            if number == 4 { flag(TARGET_REACHED, self.demand == wanted) } else { follows(number) };
        Report::new(status, self.demand != wanted).commanded(wanted != 0.0)
    }
}
