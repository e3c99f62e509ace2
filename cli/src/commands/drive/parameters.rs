//! The parameters that a motion sets, and their limits.

use canvoy::{Address, Axis, Object, Value, units::Acceleration};

use crate::{
    failure::{Failure, Outcome},
    object,
};

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(in crate::commands) struct Ramps {
    /// The ramp up, for this command [default: the drive's]
    #[arg(long, allow_hyphen_values = true)]
    pub(super) acceleration: Option<Acceleration>,
    /// The ramp down, for this command [default: the drive's]
    #[arg(long, allow_hyphen_values = true)]
    pub(super) deceleration: Option<Acceleration>,
}

/// Profile parameters and their values.
pub(super) type Parameters = Vec<(Object<u32>, u32)>;

/// Refuses a value outside the limits that the profile gives for every axis.
pub(super) fn check(axis: &Axis, address: Address, value: i64) -> Outcome {
    let description = axis.node().description();
    let Some(entry) = description.entry(address) else { return Ok(()) };
    entry.encode(axis.node().id(), &Value::Signed(value)).map(drop).map_err(|error| {
        Failure::usage(format_args!("{}: {error}", object::title(address, Some(entry))))
    })
}
