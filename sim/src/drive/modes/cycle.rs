//! What every mode works with in one cycle, and what it says afterwards.

use std::f64::consts::TAU;

use crate::{
    drive::{
        make::Make,
        motor::{Motor, Ramp},
        objects::AxisObjects,
        signals,
        switches::DriveSwitches,
        units::Units,
    },
    readings::Readings,
};

pub(in crate::drive) const TARGET_REACHED: u16 = 1 << 10;
pub(super) const LIMIT_ACTIVE: u16 = 1 << 11;
pub(super) const START: u16 = 1 << 4;
pub(super) const HALT: u16 = 1 << 8;

/// `bits` if the condition holds.
pub(in crate::drive) fn flag(bits: u16, condition: bool) -> u16 {
    if condition { bits } else { 0 }
}

/// The targets as they were when the controlword was last written (§5.3.2, §7.2.176).
#[derive(Clone, Copy, Default)]
pub(in crate::drive) struct Targets {
    pub(in crate::drive) position: i64,
    pub(in crate::drive) velocity: i64,
}

/// What a mode works with for one cycle.
pub(in crate::drive) struct Cycle<'a> {
    pub(in crate::drive) objects: &'a AxisObjects<'a>,
    pub(in crate::drive) motor: &'a mut Motor,
    pub(in crate::drive) make: Make,
    pub(in crate::drive) readings: Readings,
    pub(in crate::drive) switches: &'a DriveSwitches,
    pub(in crate::drive) units: Units,
    pub(in crate::drive) controlword: u16,
    /// The bits of the controlword that were clear in the last cycle and are set in this one.
    pub(in crate::drive) rising: u16,
    pub(in crate::drive) targets: Targets,
    pub(in crate::drive) position_by_pdo: bool,
}

impl Cycle<'_> {
    pub(in crate::drive) fn is_halted(&self) -> bool {
        self.controlword & HALT != 0 && self.switches.halts_in(self.objects.get(0x6061, 0))
    }

    /// The acceleration at `index`, within the maximum at `ceiling`.
    pub(super) fn rate(&self, index: u16, ceiling: u16) -> f64 {
        let rate = self.objects.get(index, 0).min(self.objects.get(ceiling, 0));
        rate.max(1) as f64 * self.units.acceleration
    }

    pub(super) fn profile_ramp(&self) -> Ramp {
        Ramp { up: self.rate(0x6083, 0x60C5), down: self.rate(0x6084, 0x60C6) }
    }

    /// Brakes on the quick-stop or the slow-down ramp; whether the motor now stands.
    pub(in crate::drive) fn brake(&mut self, quick: bool) -> bool {
        self.motor.brake(self.rate(if quick { 0x6085 } else { 0x6084 }, 0x60C6))
    }

    pub(super) fn halt(&mut self) -> bool {
        self.brake(self.objects.get(0x605D, 0) == 2)
    }

    pub(super) fn top_speed(&self) -> f64 {
        let profile = self.objects.get(0x607F, 0) as f64 * self.units.velocity;
        let motor = self.objects.get(0x6080, 0) as f64 * self.units.turn / 60.0;
        // A Welcon applies 0x607F only to the trajectories that it makes itself (§7.2.179).
        let profiled = matches!(self.objects.get(0x6061, 0), 1 | 3 | 6 | -128);
        if profiled || self.make == Make::Standard {
            return profile.min(motor);
        }
        let is_limited = match self.objects.get(0x6061, 0) {
            -8 => self.position_by_pdo,
            -4 | -11..=-9 => false,
            _ => true,
        };
        if is_limited || self.readings.motor_speed_limits_vendor_modes {
            return motor;
        }
        // Only the back-EMF ends the rise, when it meets the supply.
        let supply = self.objects.core.store.get(0x5011, 0) as f64 * 1000.0;
        motor.max(supply / self.objects.get(0x2005, 0).max(1) as f64 / TAU * self.units.turn)
    }

    pub(super) fn speed(&self, index: u16, sub: u8) -> f64 {
        (self.objects.get(index, sub) as f64 * self.units.velocity).min(self.top_speed())
    }

    /// Where the drive would report `position`, its counter having wrapped as often as now.
    pub(super) fn locate(&self, position: i64) -> f64 {
        let now = ((self.motor.position - self.motor.origin) / self.units.position).round() as i64;
        let wrapped = now as f64 - f64::from(now as i32);
        self.motor.origin + (wrapped + position as f64) * self.units.position
    }

    /// The highest speed that soft landing allows here.
    pub(super) fn landing_speed(&self) -> f64 {
        if signals::landing_zone(self.objects) == 0 { f64::INFINITY } else { self.speed(0x22E1, 5) }
    }

    /// One cycle under a torque, in thousandths of the rated one.
    pub(super) fn push(&mut self, torque: f64) {
        let ceiling = self.objects.get(0x6072, 0) as f64;
        let top = match self.objects.get(0x21A3, 0) {
            // It does not apply to the analog input (§7.2.95).
            rpm if rpm == 0 || self.objects.get(0x6061, 0) == -4 => self.top_speed(),
            rpm => self.top_speed().min(rpm as f64 * self.units.turn / 60.0),
        };
        self.motor.push(torque.max(-ceiling).min(ceiling) / 1000.0, top, self.units.turn);
    }

    /// The software position limits, unless both are 0.
    pub(super) fn travel(&self) -> Option<[f64; 2]> {
        let limits = [1, 2].map(|sub| self.objects.get(0x607D, sub));
        (limits != [0, 0]).then(|| limits.map(|limit| self.locate(limit)))
    }
}

/// What a mode says after a cycle.
#[derive(Default)]
pub(in crate::drive) struct Report {
    /// Its bits of the statusword.
    pub(in crate::drive) status: u16,
    /// Whether it needs another cycle even if the motor stands and nothing is written.
    pub(in crate::drive) busy: bool,
    /// Whether it follows a command to move, and is not holding or stopping.
    pub(in crate::drive) commanded: bool,
    /// How far the motor is from a set-point that it should have reached.
    pub(in crate::drive) behind: f64,
    /// The record of the motion table that runs.
    pub(in crate::drive) record: Option<u16>,
    /// That record could not run.
    pub(in crate::drive) table_error: bool,
    /// The error that it raises.
    pub(in crate::drive) fault: Option<u16>,
    /// A controlword that the drive gives itself.
    pub(in crate::drive) command: Option<u16>,
}

impl Report {
    pub(in crate::drive) fn new(status: u16, busy: bool) -> Self {
        Self { status, busy, ..Self::default() }
    }

    pub(super) fn commanded(self, commanded: bool) -> Self {
        Self { commanded, ..self }
    }
}

/// Counts the cycles for which a value has stayed in its window.
#[derive(Default)]
pub(super) struct Settling(i64);

impl Settling {
    pub(super) fn update(&mut self, inside: bool, window_time: i64) -> bool {
        self.0 = if inside { self.0 + 1 } else { 0 };
        self.0 > window_time
    }
}
