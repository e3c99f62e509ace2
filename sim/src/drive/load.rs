//! What the motor drives: friction, inertia, and whatever stands in its way.

use super::motor::Motor;

/// Keeps the motor from where it cannot go, while its trajectory goes on.
#[derive(Default)]
pub(crate) struct Obstacle {
    /// The shaft cannot turn at all.
    pub(crate) stuck: bool,
    /// The hard stops hold in every mode.
    pub(crate) walled: bool,
    /// How far the trajectory is ahead of the motor.
    pub(super) lag: f64,
    trajectory_velocity: f64,
    real_position: f64,
}

impl Obstacle {
    /// Puts the motor where its trajectory is. Only a position loop `remembers` lost ground.
    pub(super) fn release(&mut self, motor: &mut Motor, remembers: bool) {
        self.real_position = motor.position;
        if remembers && self.lag != 0.0 {
            motor.position += self.lag;
            motor.velocity = self.trajectory_velocity;
        }
    }

    /// Puts the motor where it really is.
    pub(super) fn restrain(&mut self, motor: &mut Motor) {
        let [low, high] = motor.hard_stops;
        let real = match (self.stuck, self.walled) {
            (true, _) => self.real_position,
            (_, true) => motor.position.max(low).min(high),
            _ => motor.position,
        };
        self.lag = motor.position - real;
        if self.lag != 0.0 {
            self.trajectory_velocity = motor.velocity;
            (motor.position, motor.velocity) = (real, 0.0);
        }
    }
}
