//! Homing mode (§5.4).

use super::cycle::{Cycle, Report, START, TARGET_REACHED, flag};
use crate::drive::{
    inputs,
    motor::{FRICTION, INDEX_ANGLE, Ramp},
};

const ATTAINED: u16 = 1 << 12;
const ERROR: u16 = 1 << 13;
const REFERENCED: u16 = 1 << 15;

/// The speeds and the offset of one search, in counts and seconds.
#[derive(Clone, Copy)]
pub(in crate::drive) struct Settings {
    pub(super) fast: f64,
    pub(super) slow: f64,
    pub(super) rate: f64,
    pub(super) offset: f64,
}

/// One leg of a search. Each has its direction.
#[derive(Clone, Copy)]
enum Leg {
    ToLimit(f64),
    OffLimit(f64),
    /// To an index pulse at the higher speed, and back to it.
    ToFirstIndex(f64),
    ToIndex(f64),
    ToHardStop(f64),
    Cam(Cam),
}

/// The search for one edge of the home switch, from what the switch has shown so far.
#[derive(Clone, Copy)]
struct Cam {
    /// -1 for its lower edge, 1 for its upper.
    edge: f64,
    /// The direction in which the edge is to be passed.
    pass: f64,
    /// The direction of the search until the switch is seen.
    blind: f64,
    turns_at_limit: bool,
    /// -1 below the switch, 0 on it, 1 above it.
    side: Option<f64>,
}

impl Cam {
    /// Whether a place on `side` lies before the edge, as seen in the direction of passing.
    fn is_before(&self, side: f64) -> bool {
        (side - self.edge / 2.0) * self.pass < 0.0
    }
}

#[derive(Clone, Copy)]
pub(in crate::drive) struct Search {
    leg: Leg,
    wants_index: bool,
    settings: Settings,
}

enum Outcome {
    Going,
    Found,
    Failed,
}

impl Search {
    fn new(method: i64, settings: Settings) -> Option<Self> {
        let sign = |positive: bool| if positive { 1.0 } else { -1.0 };
        let leg = match if (17..=30).contains(&method) { method - 16 } else { method } {
            base @ (1 | 2) => Leg::ToLimit(sign(base == 2)),
            base @ 3..=14 => Leg::Cam(Cam {
                edge: sign(matches!(base, 5 | 6 | 9..=12)),
                pass: sign(matches!(base, 4 | 5 | 8 | 10 | 11 | 13)),
                blind: sign(matches!(base, 3 | 4 | 7..=10)),
                turns_at_limit: base >= 7,
                side: None,
            }),
            33 | 34 => Leg::ToFirstIndex(sign(method == 34)),
            -4 | -3 => Leg::ToHardStop(sign(method == -3)),
            _ => return None,
        };
        Some(Self { leg, wants_index: (1..=14).contains(&method), settings })
    }

    fn advance(&mut self, cycle: &mut Cycle) -> Outcome {
        let Settings { fast, slow, rate, .. } = self.settings;
        let (direction, speed) = match self.leg {
            Leg::ToLimit(to) | Leg::ToFirstIndex(to) | Leg::ToHardStop(to) => (to, fast),
            Leg::OffLimit(to) | Leg::ToIndex(to) => (to, slow),
            Leg::Cam(ref mut cam) => {
                cam.side =
                    cam.side.or(inputs::switches(cycle.objects, cycle.motor)[2].then_some(0.0));
                match cam.side {
                    None => (cam.blind, fast),
                    Some(side) if cam.is_before(side) => (cam.pass, slow),
                    Some(_) => (-cam.pass, fast),
                }
            }
        };
        let turn = |position: f64| (position / cycle.units.turn - INDEX_ANGLE).floor();
        let before = turn(cycle.motor.position);
        cycle.motor.run(direction * speed, Ramp { up: rate, down: rate });
        let passed_index = (turn(cycle.motor.position) - before) * direction > 0.0;
        let seen = inputs::switches(cycle.objects, cycle.motor);
        let limit = |direction: f64| seen[usize::from(direction > 0.0)];
        let mut at_switch = false;
        match self.leg {
            Leg::ToLimit(to) if limit(to) => self.leg = Leg::OffLimit(-to),
            Leg::OffLimit(to) => at_switch = !limit(-to),
            Leg::ToFirstIndex(to) if passed_index => self.leg = Leg::ToIndex(-to),
            Leg::ToIndex(_) if passed_index => return Outcome::Found,
            Leg::ToHardStop(_) => return Self::press(cycle),
            Leg::Cam(ref mut cam) => {
                let heading = cycle.motor.velocity.signum();
                let (was, now) = match (cam.side, seen[2]) {
                    (side, true) => (side.unwrap_or(-heading), 0.0),
                    (Some(0.0), false) => (0.0, heading),
                    (Some(side), false) => (side, side),
                    (None, false) if !limit(direction) => return Outcome::Going,
                    (None, false) if cam.turns_at_limit => {
                        (cam.blind, cam.turns_at_limit) = (-direction, false);
                        return Outcome::Going;
                    }
                    (None, false) => return Outcome::Failed,
                };
                cam.side = Some(now);
                if cam.is_before(was) && !cam.is_before(now) {
                    self.leg = Leg::ToIndex(cam.pass);
                    return if self.wants_index { Outcome::Going } else { Outcome::Found };
                }
            }
            _ => {}
        }
        match (at_switch, self.wants_index) {
            (true, true) => self.leg = Leg::ToIndex(direction),
            (true, false) => return Outcome::Found,
            (false, _) => {}
        }
        Outcome::Going
    }

    /// The current is that of friction, and at the stop the most that the drive gives.
    fn press(cycle: &mut Cycle) -> Outcome {
        let [low, high] = cycle.motor.hard_stops;
        let stopped = cycle.motor.position.max(low).min(high);
        let mut load = FRICTION;
        if stopped != cycle.motor.position {
            (cycle.motor.position, cycle.motor.velocity) = (stopped, 0.0);
            load = cycle.objects.get(0x6072, 0) as f64 / 1000.0;
        }
        let milliamps = load * cycle.objects.get(0x6075, 0) as f64;
        if milliamps > cycle.objects.get(0x2402, 0) as f64 {
            Outcome::Found
        } else {
            Outcome::Going
        }
    }
}

#[derive(Default)]
pub(in crate::drive) enum Homing {
    #[default]
    Idle,
    /// Bit 4 asks for a search, and the halt bit holds it back.
    Halted,
    Searching(Search),
    Stopping(Settings),
    MovingTo(f64, Settings),
    Failed,
}

impl Homing {
    pub(super) fn begin(method: i64, settings: Settings, cycle: &mut Cycle) -> Self {
        cycle.motor.referenced = false;
        match method {
            _ if !cycle.switches.offers_method(method) => Self::Failed,
            35 | 37 => Self::Stopping(Settings { offset: 0.0, ..settings }),
            _ => Search::new(method, settings).map_or(Self::Failed, Self::Searching),
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        !matches!(self, Self::Idle | Self::Halted | Self::Failed)
    }

    pub(super) fn advance(&mut self, cycle: &mut Cycle) {
        match *self {
            Self::Searching(ref mut search) => match search.advance(cycle) {
                Outcome::Going => {}
                Outcome::Found => *self = Self::Stopping(search.settings),
                Outcome::Failed => *self = Self::Failed,
            },
            Self::Stopping(settings) => {
                if cycle.motor.brake(settings.rate) {
                    *self = Self::MovingTo(cycle.motor.position + settings.offset, settings);
                }
            }
            Self::MovingTo(home, Settings { fast, rate, .. }) => {
                if cycle.motor.approach(home, fast, Ramp { up: rate, down: rate }) {
                    let reported = cycle.objects.get(0x2403, 0) as f64 * cycle.units.position;
                    cycle.motor.origin = home - reported;
                    cycle.motor.referenced = true;
                    *self = Self::Idle;
                }
            }
            Self::Idle | Self::Halted | Self::Failed => {
                _ = cycle.motor.brake(cycle.rate(0x609A, 0x60C5))
            }
        }
    }

    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        let (start, halt, readings) =
            (cycle.controlword & START != 0, cycle.is_halted(), cycle.readings);
        let held_back = matches!(self, Self::Halted);
        let asked = cycle.rising & START != 0 || start && held_back;
        if asked && !halt {
            let settings = Settings {
                fast: cycle.speed(0x6099, 1),
                slow: cycle.speed(0x6099, 2),
                rate: cycle.rate(0x609A, 0x60C5),
                offset: cycle.objects.get(0x607C, 0) as f64 * cycle.units.position,
            };
            cycle.motor.brake(settings.rate);
            *self = Self::begin(cycle.objects.get(0x6098, 0), settings, cycle);
        } else {
            let interrupted =
                self.is_busy() && (halt || !start && !readings.homing_outlasts_start_bit);
            if start && (asked || interrupted) && readings.homing_resumes_after_halt {
                *self = Self::Halted;
            } else if interrupted || held_back {
                *self = Self::Idle;
            }
            self.advance(cycle);
        }
        let busy = self.is_busy();
        let ended = cycle.motor.referenced || matches!(self, Self::Failed);
        let shows_standstill = halt || !ended || readings.target_reached_after_homing;
        let status = flag(TARGET_REACHED, shows_standstill && !busy && cycle.motor.velocity == 0.0)
            | flag(ATTAINED | REFERENCED, cycle.motor.referenced)
            | flag(ERROR, matches!(self, Self::Failed));
        Report::new(status, busy).commanded(matches!(self, Self::Searching(_) | Self::MovingTo(..)))
    }
}
