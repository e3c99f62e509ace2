//! The modes of operation, which run while an axis is in Operation enabled.

mod direct;
mod homing;
mod profile_position;
mod profile_velocity;
mod table;

use self::{
    direct::{Torque, Tracking},
    homing::Homing,
    profile_position::ProfilePosition,
    profile_velocity::ProfileVelocity,
    table::Table,
};
use super::{
    Make,
    motor::{Motor, Ramp},
    objects::AxisObjects,
    signals,
    units::Units,
};

pub(super) const TARGET_REACHED: u16 = 1 << 10;
const LIMIT_ACTIVE: u16 = 1 << 11;
const START: u16 = 1 << 4;
const HALT: u16 = 1 << 8;

/// `bits` if the condition holds.
fn flag(bits: u16, condition: bool) -> u16 {
    if condition { bits } else { 0 }
}

/// The targets as they were when the controlword was last written (§5.3.2, §7.2.176).
#[derive(Clone, Copy, Default)]
pub(super) struct Targets {
    pub(super) position: i64,
    pub(super) velocity: i64,
}

/// What a mode works with for one cycle.
pub(super) struct Cycle<'a> {
    pub(super) objects: &'a AxisObjects<'a>,
    pub(super) motor: &'a mut Motor,
    pub(super) units: Units,
    pub(super) controlword: u16,
    /// The bits of the controlword that were clear in the last cycle and are set in this one.
    pub(super) rising: u16,
    pub(super) targets: Targets,
}

impl Cycle<'_> {
    pub(super) fn is_halted(&self) -> bool {
        self.controlword & HALT != 0
    }

    /// The acceleration at `index`, within the maximum at `ceiling`.
    fn rate(&self, index: u16, ceiling: u16) -> f64 {
        let rate = self.objects.get(index, 0).min(self.objects.get(ceiling, 0));
        rate.max(1) as f64 * self.units.acceleration
    }

    fn profile_ramp(&self) -> Ramp {
        Ramp { up: self.rate(0x6083, 0x60C5), down: self.rate(0x6084, 0x60C6) }
    }

    /// Brakes on the quick-stop or the slow-down ramp; whether the motor now stands.
    pub(super) fn brake(&mut self, quick: bool) -> bool {
        self.motor.brake(self.rate(if quick { 0x6085 } else { 0x6084 }, 0x60C6))
    }

    fn halt(&mut self) -> bool {
        self.brake(self.objects.get(0x605D, 0) == 2)
    }

    fn top_speed(&self) -> f64 {
        let profile = self.objects.get(0x607F, 0) as f64 * self.units.velocity;
        profile.min(self.objects.get(0x6080, 0) as f64 * self.units.turn / 60.0)
    }

    fn speed(&self, index: u16, sub: u8) -> f64 {
        (self.objects.get(index, sub) as f64 * self.units.velocity).min(self.top_speed())
    }

    /// Where the drive would report `position`, its counter having wrapped as often as now.
    fn locate(&self, position: i64) -> f64 {
        let now = ((self.motor.position - self.motor.origin) / self.units.position).round() as i64;
        let wrapped = now as f64 - f64::from(now as i32);
        self.motor.origin + (wrapped + position as f64) * self.units.position
    }

    /// The highest speed that soft landing allows here.
    fn landing_speed(&self) -> f64 {
        if signals::landing_zone(self.objects) == 0 { f64::INFINITY } else { self.speed(0x22E1, 5) }
    }

    /// One cycle under a torque, in thousandths of the rated one.
    fn push(&mut self, torque: f64) {
        let ceiling = self.objects.get(0x6072, 0) as f64;
        let top = match self.objects.get(0x21A3, 0) {
            0 => self.top_speed(),
            rpm => self.top_speed().min(rpm as f64 * self.units.turn / 60.0),
        };
        self.motor.push(torque.max(-ceiling).min(ceiling) / 1000.0, top, self.units.turn);
    }

    /// The software position limits, unless both are 0.
    fn travel(&self) -> Option<[f64; 2]> {
        let limits = [1, 2].map(|sub| self.objects.get(0x607D, sub));
        (limits != [0, 0]).then(|| limits.map(|limit| self.locate(limit)))
    }
}

/// What a mode says after a cycle.
#[derive(Default)]
pub(super) struct Report {
    /// Its bits of the statusword.
    pub(super) status: u16,
    /// Whether it needs another cycle even if the motor stands and nothing is written.
    pub(super) busy: bool,
    /// Whether it follows a command to move, and is not holding or stopping.
    pub(super) commanded: bool,
    /// How far the motor is from a set-point that it should have reached.
    pub(super) behind: f64,
    /// The record of the motion table that runs.
    pub(super) record: Option<u16>,
    /// That record could not run.
    pub(super) table_error: bool,
    /// A controlword that the drive gives itself.
    pub(super) command: Option<u16>,
}

impl Report {
    pub(super) fn new(status: u16, busy: bool) -> Self {
        Self { status, busy, ..Self::default() }
    }

    fn commanded(self, commanded: bool) -> Self {
        Self { commanded, ..self }
    }
}

/// Counts the cycles for which a value has stayed in its window.
#[derive(Default)]
struct Settling(i64);

impl Settling {
    fn update(&mut self, inside: bool, window_time: i64) -> bool {
        self.0 = if inside { self.0 + 1 } else { 0 };
        self.0 > window_time
    }
}

pub(super) enum Mode {
    ProfilePosition(ProfilePosition),
    ProfileVelocity(ProfileVelocity),
    Homing(Homing),
    Tracking(Tracking, i64),
    Velocity(i64),
    Torque(Torque, i64),
    Table(Table),
}

impl Mode {
    /// A mode with nothing under way, or `None` if this make lacks it.
    pub(super) fn new(number: i64, make: Make) -> Option<Self> {
        Some(match (number, make) {
            (1, _) => Self::ProfilePosition(ProfilePosition::default()),
            (3, _) => Self::ProfileVelocity(ProfileVelocity::default()),
            (6, _) => Self::Homing(Homing::default()),
            (8, _) | (7, Make::Standard) | (-8, Make::Welcon) => {
                Self::Tracking(Tracking::default(), number)
            }
            (9, _) | (2, Make::Standard) | (-9 | -11, Make::Welcon) => Self::Velocity(number),
            (10, _) | (4, Make::Standard) | (-4 | -10 | -12, Make::Welcon) => {
                Self::Torque(Torque::default(), number)
            }
            (-128, Make::Welcon) => Self::Table(Table::default()),
            _ => return None,
        })
    }

    pub(super) fn controls_position(&self) -> bool {
        matches!(self, Self::ProfilePosition(_) | Self::Tracking(..) | Self::Table(_))
    }

    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        match self {
            Self::ProfilePosition(mode) => mode.cycle(cycle),
            Self::ProfileVelocity(mode) => mode.cycle(cycle),
            Self::Homing(mode) => mode.cycle(cycle),
            Self::Tracking(mode, number) => mode.cycle(cycle, *number),
            Self::Velocity(number) => direct::velocity(cycle, *number),
            Self::Torque(mode, number) => mode.cycle(cycle, *number),
            Self::Table(mode) => mode.cycle(cycle),
        }
    }
}
