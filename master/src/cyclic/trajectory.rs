//! Jerk-limited moves from point to point.

use std::ops::ControlFlow;

use cia402::Mode;
use rsruckig::prelude::{
    DataArrayOrVec, InputParameter, Ruckig, Synchronization, ThrowErrorHandler, Trajectory,
};

use super::{group::Group, step::Cycle};
use crate::error::{Error, Result};

/// How fast an axis may move, in its position units and seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MoveLimits {
    /// The highest velocity.
    pub velocity: f64,
    /// The highest acceleration.
    pub acceleration: f64,
    /// The highest jerk.
    pub jerk: f64,
}

impl MoveLimits {
    /// Each must be above zero.
    pub const fn new(velocity: f64, acceleration: f64, jerk: f64) -> Self {
        Self { velocity, acceleration, jerk }
    }
}

impl Group<'_> {
    /// Moves each axis to its position within its limits, on a straight line, so that all arrive
    /// together. It is a [`run`](Self::run), and every axis must be in position mode.
    pub async fn move_to(&mut self, goals: &[(i64, MoveLimits)]) -> Result<()> {
        let all_position = self.members.iter().all(|it| it.mode == Mode::CyclicPosition);
        if goals.len() != self.members.len() || !all_position {
            let rule = "a move takes one position for each axis, and all are in position mode";
            return Err(Error::Invalid(rule.into()));
        }
        let mut limits = goals.iter().flat_map(|(_, it)| [it.velocity, it.acceleration, it.jerk]);
        if !limits.all(|limit| limit.is_finite() && limit > 0.0) {
            return Err(Error::Invalid("the limits of a move are finite and above zero".into()));
        }
        self.run_from(|starts| follow(starts, goals)).await
    }
}

fn follow(
    starts: &[i64],
    goals: &[(i64, MoveLimits)],
) -> Result<impl FnMut(&mut Cycle<'_>) -> ControlFlow<()> + Send + use<>> {
    // The share of the way is planned, not each axis: the line is then straight, and the planner
    // works with numbers near 1, as it is made to.
    let ways: Vec<_> =
        starts.iter().zip(goals).map(|(&start, goal)| goal.0 as f64 - start as f64).collect();
    let tightest = |limit: fn(&MoveLimits) -> f64| {
        let shares = ways.iter().zip(goals).map(|(way, goal)| limit(&goal.1) / way.abs());
        shares.fold(1e9, f64::min)
    };
    let mut input = InputParameter::<1>::new(None);
    input.synchronization = Synchronization::None;
    input.target_position[0] = 1.0;
    input.max_velocity[0] = tightest(|it| it.velocity);
    input.max_acceleration[0] = tightest(|it| it.acceleration);
    input.max_jerk[0] = tightest(|it| it.jerk);
    let mut path = Trajectory::new(None);
    Ruckig::<1, ThrowErrorHandler>::new(None, 0.001)
        .calculate(&input, &mut path)
        .map_err(|error| Error::Invalid(format!("the move cannot be planned: {error}")))?;
    let ends: Vec<_> = goals.iter().map(|goal| goal.0).collect();
    let mut share = DataArrayOrVec::new(None, 0.0);
    Ok(move |cycle: &mut Cycle<'_>| {
        let time = cycle.time.as_secs_f64();
        let arrived = time >= path.get_duration();
        path.at_time(time, &mut Some(&mut share), &mut None, &mut None, &mut None, &mut None);
        for ((axis, way), &end) in cycle.axes.iter_mut().zip(&ways).zip(&ends) {
            let between = axis.start().saturating_add((way * share[0]).round() as i64);
            axis.set_target(if arrived { end } else { between });
        }
        if arrived { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}
