//! Homing mode (§5.4).

use super::{Cycle, Ramp, Report, START, TARGET_REACHED, flag};

const ATTAINED: u16 = 1 << 12;
const ERROR: u16 = 1 << 13;
const REFERENCED: u16 = 1 << 15;
/// The index pulse comes this far into each turn.
const INDEX_ANGLE: f64 = 0.25;

#[derive(Clone, Copy)]
enum Signal {
    /// The limit switch that lies ahead is reached.
    OnSwitch,
    /// The limit switch that lies behind is left.
    OffSwitch,
    Index,
}

/// A method: it travels to its first signal at the switch search speed, then turns round and
/// passes the others at the zero search speed.
#[derive(Clone, Copy)]
pub(in crate::welcon) struct Search {
    direction: f64,
    signals: &'static [Signal],
    found: usize,
}

impl Search {
    fn new(method: i64) -> Option<Self> {
        use Signal::{Index, OffSwitch, OnSwitch};
        let signals: &[Signal] = match method {
            1 | 2 => &[OnSwitch, OffSwitch, Index],
            17 | 18 => &[OnSwitch, OffSwitch],
            33 | 34 => &[Index, Index],
            _ => return None,
        };
        Some(Self { direction: if method % 2 == 0 { 1.0 } else { -1.0 }, signals, found: 0 })
    }

    /// One cycle; whether the last signal has come.
    fn advance(&mut self, cycle: &mut Cycle, ramp: Ramp) -> bool {
        let (direction, speed) = match self.found {
            0 => (self.direction, cycle.speed(0x6099, 1)),
            _ => (-self.direction, cycle.speed(0x6099, 2)),
        };
        let turn = |position: f64| (position / cycle.units.turn - INDEX_ANGLE).floor();
        let before = turn(cycle.motor.position);
        cycle.motor.run(direction * speed, ramp);
        let on_switch = cycle.motor.switches()[usize::from(self.direction > 0.0)];
        self.found += usize::from(match self.signals[self.found] {
            Signal::OnSwitch => on_switch,
            Signal::OffSwitch => !on_switch,
            Signal::Index => (turn(cycle.motor.position) - before) * direction > 0.0,
        });
        self.found == self.signals.len()
    }
}

#[derive(Default)]
pub(in crate::welcon) enum Homing {
    #[default]
    Idle,
    Searching(Search),
    Stopping {
        offset: f64,
    },
    MovingTo(f64),
    Failed,
}

impl Homing {
    pub(super) fn cycle(&mut self, cycle: &mut Cycle) -> Report {
        let rate = cycle.rate(0x609A, 0x60C5);
        let ramp = Ramp { up: rate, down: rate };
        let allowed = cycle.controlword & START != 0 && !cycle.is_halted();
        match self {
            _ if allowed && cycle.rising & START != 0 => {
                cycle.motor.referenced = false;
                cycle.motor.brake(rate);
                *self = match cycle.objects.get(0x6098, 0) {
                    35 | 37 => Self::Stopping { offset: 0.0 },
                    method => Search::new(method).map_or(Self::Failed, Self::Searching),
                };
            }
            Self::Searching(search) if allowed => {
                if search.advance(cycle, ramp) {
                    let offset = cycle.objects.get(0x607C, 0) as f64 * cycle.units.position;
                    *self = Self::Stopping { offset };
                }
            }
            Self::Stopping { offset } if allowed => {
                if cycle.motor.brake(rate) {
                    *self = Self::MovingTo(cycle.motor.position + *offset);
                }
            }
            Self::MovingTo(home) if allowed => {
                if cycle.motor.approach(*home, cycle.speed(0x6099, 1), ramp) {
                    let reported = cycle.objects.get(0x2403, 0) as f64 * cycle.units.position;
                    cycle.motor.origin = *home - reported;
                    cycle.motor.referenced = true;
                    *self = Self::Idle;
                }
            }
            Self::Failed => _ = cycle.motor.brake(rate),
            _ => {
                cycle.motor.brake(rate);
                *self = Self::Idle;
            }
        }
        let busy = !matches!(self, Self::Idle | Self::Failed);
        let status = flag(TARGET_REACHED, !busy && cycle.motor.velocity == 0.0)
            | flag(ATTAINED | REFERENCED, cycle.motor.referenced)
            | flag(ERROR, matches!(self, Self::Failed));
        Report { status, busy }
    }
}
