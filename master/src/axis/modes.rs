//! Torque, velocity mode, the vendors' modes and their procedures.

use std::time::Duration;

use cia402::{Drive, Mode, Procedure};
use tokio::sync::{mpsc, oneshot};

use super::{access::AxisAccess, calls::command, context::Kind, handle::Axis};
use crate::error::{Error, Result};

impl Axis {
    /// Runs mode 2, 3, 4 or a vendor mode of the profile, with one value for each of its
    /// [set-points](cia402::ModeInfo::set_points). The axis runs until it is told otherwise.
    pub async fn start_mode(&self, mode: Mode, values: &[i64]) -> Result<()> {
        let values = values.to_vec();
        command!(self, "start a mode", Motion, |axis| axis.drive.start_mode(mode, &values))
    }

    /// [Runs `mode`](Self::start_mode) for `span`, then halts.
    pub async fn run_mode(&self, mode: Mode, values: &[i64], span: Duration) -> Result<()> {
        let values = values.to_vec();
        command!(self, "run a mode", Motion, |axis| axis.drive.run_mode(mode, &values, span))
    }

    /// Commands `torque`, in thousandths of the rated torque, until it is told otherwise. With no
    /// load the axis speeds up to its limit.
    pub async fn start_torque(&self, torque: i16) -> Result<()> {
        command!(self, "start a torque", Motion, |axis| axis.drive.start_torque(torque))
    }

    /// Commands `velocity`, usually in rpm, in the velocity mode (vl) of frequency converters.
    pub async fn start_vl(&self, velocity: i16) -> Result<()> {
        command!(self, "start a velocity (vl)", Motion, |axis| axis.drive.start_vl(velocity))
    }

    /// Leads the axis through `points`, one each `period`, in interpolated position mode, and
    /// returns once it stands at the last. Most drives need a SYNC of the same period.
    pub async fn interpolate(
        &self,
        period: Duration,
        points: impl IntoIterator<Item = i32>,
    ) -> Result<()> {
        self.run_here("interpolate", |mut drive| async move {
            let outcome = drive.interpolate(period, points).await;
            (drive, outcome)
        })
        .await
    }

    /// Runs a procedure of the drive's family. If it fails or is dropped, the axis stops.
    pub async fn perform<P: Procedure>(&self, procedure: P) -> Result<P::Output> {
        self.run_here("perform a procedure", |mut drive| async move {
            let outcome = drive.perform(procedure).await;
            (drive, outcome)
        })
        .await
    }

    /// Runs the caller's own code, which cannot be sent to another task, on a copy of the drive.
    /// The axis's task makes each of its transfers, so a stop ends it as it ends any command.
    async fn run_here<T, F>(
        &self,
        name: &'static str,
        steps: impl FnOnce(Drive<AxisAccess>) -> F,
    ) -> Result<T>
    where
        F: Future<Output = (Drive<AxisAccess>, Result<T, cia402::Error>)>,
    {
        let ((lend, lent), (give_back, given_back)) = (oneshot::channel(), oneshot::channel());
        let call = self.submit(name, Kind::Motion, move |axis| {
            Box::pin(async move {
                let ((owner, mut errands), mut copy) = (mpsc::channel(1), axis.drive.clone());
                (copy.access().owner, axis.lent) = (Some(owner), true);
                drop(lend.send(copy));
                while let Some((address, operation, reply)) = errands.recv().await {
                    _ = reply.send(axis.drive.access().perform(address, operation).await);
                }
                // A caller that is gone has asked for a stop, which ends this wait.
                let Ok(returned) = given_back.await else { return std::future::pending().await };
                let (mut copy, outcome): (Drive<AxisAccess>, Result<(), cia402::Error>) = returned;
                std::mem::swap(copy.access(), axis.drive.access());
                (axis.drive, axis.lent) = (copy, false);
                Ok(outcome?)
            })
        })?;
        let mut output = None;
        let run = async {
            if let Ok(drive) = lent.await {
                let (mut drive, outcome) = steps(drive).await;
                drive.access().owner = None;
                drop(give_back.send((drive, outcome.map(|value| output = Some(value)))));
            }
            std::future::pending().await
        };
        tokio::select! {
            biased;
            outcome = call.finish() => outcome?,
            () = run => {}
        }
        output.ok_or(Error::Closed)
    }
}
