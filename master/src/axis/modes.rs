//! Torque, velocity mode, the vendors' modes and their procedures.

use std::time::Duration;

use cia402::{Mode, Procedure};

use super::{Axis, Call, Stop};
use crate::Result;

impl Axis {
    /// Runs mode 2, 3, 4 or a vendor mode of the profile, with one value for each of its
    /// [set-points](cia402::ModeInfo::set_points). The axis runs until it is told otherwise.
    pub async fn start_mode(&mut self, mode: Mode, values: &[i64]) -> Result<()> {
        call!(self, Some(Stop::Motion), start_mode(mode, values))
    }

    /// [Runs `mode`](Self::start_mode) for `span`, then halts.
    pub async fn run_mode(&mut self, mode: Mode, values: &[i64], span: Duration) -> Result<()> {
        call!(self, Some(Stop::Motion), run_mode(mode, values, span))
    }

    /// Commands `torque`, in thousandths of the rated torque, until it is told otherwise. With no
    /// load the axis speeds up to its limit.
    pub async fn start_torque(&mut self, torque: i16) -> Result<()> {
        call!(self, Some(Stop::Motion), start_torque(torque))
    }

    /// Commands `velocity`, usually in rpm, in the velocity mode (vl) of frequency converters.
    pub async fn start_vl(&mut self, velocity: i16) -> Result<()> {
        call!(self, Some(Stop::Motion), start_vl(velocity))
    }

    /// Leads the axis through `points`, one each `period`, in interpolated position mode, and
    /// returns once it stands at the last. Most drives need a SYNC of the same period.
    pub async fn interpolate(
        &mut self,
        period: Duration,
        points: impl IntoIterator<Item = i32>,
    ) -> Result<()> {
        call!(self, Some(Stop::Motion), interpolate(period, points))
    }

    /// Runs a procedure of the drive's family. If it fails or is dropped, the axis stops.
    pub async fn perform<P: Procedure>(&mut self, procedure: P) -> Result<P::Output> {
        call!(self, Some(Stop::Motion), perform(procedure))
    }
}
