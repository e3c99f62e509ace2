//! A motor that follows its trajectory exactly, in encoder counts and seconds.

/// The share of the rated torque that friction takes.
pub(super) const FRICTION: f64 = 0.05;
/// What the rated torque does to the load, in turns/s².
pub(super) const RATED_ACCELERATION: f64 = 500.0;
/// The index pulse comes this far into each turn.
pub(super) const INDEX_ANGLE: f64 = 0.25;
/// The drive's cycle.
pub(crate) const STEP: f64 = 0.001;

/// How hard to speed up and to slow down.
#[derive(Clone, Copy)]
pub(crate) struct Ramp {
    pub(crate) up: f64,
    pub(crate) down: f64,
}

pub(crate) struct Motor {
    /// From where the simulation began; neither homing nor a reboot changes it.
    pub(crate) position: f64,
    pub(crate) velocity: f64,
    /// Where the negative and the positive limit switch begin.
    pub(crate) limit_switches: [f64; 2],
    /// Where the home switch begins and ends; `None` if it is dead.
    pub(crate) home_switch: Option<[f64; 2]>,
    pub(crate) hard_stops: [f64; 2],
    /// The levels at the eight general inputs.
    pub(crate) digital_inputs: u8,
    /// The torque that the analog input asks for, in thousandths of the rated one.
    pub(crate) analog_input: f64,
    /// The position that the drive reports as 0.
    pub(crate) origin: f64,
    pub(crate) referenced: bool,
}

impl Motor {
    pub(crate) fn new() -> Self {
        let limit_switches = [-50_000.0, 50_000.0];
        Self {
            position: 0.0,
            velocity: 0.0,
            limit_switches,
            home_switch: Some([-4000.0, 6000.0]),
            hard_stops: [-60_000.0, 60_000.0],
            digital_inputs: 0,
            analog_input: 0.0,
            origin: 0.0,
            referenced: false,
        }
    }

    pub(crate) fn reset_sensor(&mut self) {
        self.origin = self.position;
        self.referenced = false;
    }

    /// Whether it is on the negative and on the positive limit switch.
    pub(crate) fn switches(&self) -> [bool; 2] {
        [self.position <= self.limit_switches[0], self.position >= self.limit_switches[1]]
    }

    pub(super) fn on_home_switch(&self) -> bool {
        self.home_switch.is_some_and(|[low, high]| (low..=high).contains(&self.position))
    }

    /// One cycle under `load` times the rated torque, at no more than `top` speed.
    pub(super) fn push(&mut self, load: f64, top: f64, turn: f64) {
        let gain = RATED_ACCELERATION * turn * STEP;
        let free = self.velocity + load * gain;
        let speed = (free.abs() - FRICTION * gain).max(0.0).min(top);
        self.velocity = if speed == 0.0 { 0.0 } else { speed.copysign(free) };
        self.position += self.velocity * STEP;
    }

    /// One cycle on the way to `velocity`.
    pub(crate) fn run(&mut self, velocity: f64, ramp: Ramp) {
        // A reversal brakes to a standstill first.
        let goal = if velocity * self.velocity < 0.0 { 0.0 } else { velocity };
        let change = STEP * if goal.abs() > self.velocity.abs() { ramp.up } else { ramp.down };
        self.velocity = goal.max(self.velocity - change).min(self.velocity + change);
        self.position += self.velocity * STEP;
    }

    /// One cycle of braking; whether it now stands.
    pub(crate) fn brake(&mut self, deceleration: f64) -> bool {
        self.run(0.0, Ramp { up: 0.0, down: deceleration });
        self.velocity == 0.0
    }

    /// One cycle of a trapezoid that ends at `target`; whether it now stands there.
    pub(crate) fn approach(&mut self, target: f64, speed: f64, ramp: Ramp) -> bool {
        let distance = (target - self.position).abs();
        let step = ramp.down * STEP;
        if distance <= speed.min(2.0 * step) * STEP && self.velocity.abs() <= 2.0 * step {
            (self.position, self.velocity) = (target, 0.0);
            return true;
        }
        // The speed from which whole cycles of braking cover just this distance.
        let stoppable = (step * step / 4.0 + 2.0 * ramp.down * distance).sqrt() - step / 2.0;
        let speed = speed.min(stoppable).min(distance / STEP);
        self.run(speed.copysign(target - self.position), ramp);
        false
    }
}
