//! The order of an acceptance test, and its end.

use std::pin::pin;

use canvoy_master::{Axis, Error};
use cia402::units::Position;

use crate::{
    inspect,
    motion::MotionTests,
    plan::Plan,
    report::{Finding, Report, Test, Verdict},
};

const AT_REST: [Test; 5] =
    [Test::Identity, Test::Supply, Test::Temperature, Test::Faults, Test::Latency];
const IN_MOTION: [Test; 5] =
    [Test::StateMachine, Test::Homing, Test::Repeatability, Test::SpeedTracking, Test::MasterLoss];

/// Runs the acceptance test. Without a `travel` it writes nothing to the drive.
///
/// **With a `travel` the axis moves**, up to that far to either side of where it stands, unless a
/// test has failed before. Homing moves its zero. The last test withholds the heartbeat that all
/// armed drives of this master watch. The drive is left disabled, with its own parameters.
/// An axis that is under power may hold a load, so it is neither moved nor disabled.
///
/// If a test is skipped that `plan` has a key for, the report is [`Verdict::Incomplete`].
///
/// When `abort` ends, the running test fails with its text and the others are skipped.
///
/// # Cancel safety
///
/// Dropping it halts the axis, but leaves it enabled and with the test's speeds. Use `abort`.
pub async fn check(
    axis: &mut Axis,
    plan: &Plan,
    travel: Option<Position>,
    abort: impl Future<Output = String>,
) -> Report {
    let (clock, mut abort) = (axis.node().master().clock(), pin!(abort));
    let (mut findings, mut tests, mut aborted) = (Vec::<Finding>::new(), None, false);
    for test in AT_REST.into_iter().chain(IN_MOTION) {
        let failed = findings.iter().find(|it| it.verdict == Verdict::Failed);
        let start = clock.now();
        let run = async {
            match (travel, failed) {
                _ if AT_REST.contains(&test) => inspect::run(test, axis, plan).await,
                (None, _) => Ok((Verdict::Skipped, "motion was not allowed".into())),
                (_, Some(it)) => {
                    Ok((Verdict::Skipped, format!("no motion after {} failed", it.test.name())))
                }
                (Some(travel), None) => {
                    match &mut tests {
                        Some(tests) => tests,
                        empty => empty.insert(MotionTests::survey(axis, plan, travel).await?),
                    }
                    .run(test, axis, plan)
                    .await
                }
            }
        };
        let (verdict, detail) = if aborted {
            drop(run);
            (Verdict::Skipped, "the run was ended".into())
        } else {
            tokio::select! {
                biased;
                why = &mut abort => {
                    aborted = true;
                    (Verdict::Failed, why)
                }
                judged = run => judged.unwrap_or_else(|error: Error| (Verdict::Failed, error.to_string())),
            }
        };
        let positions = tests
            .as_ref()
            .map(|tests: &MotionTests| tests.limit.take_trace(start))
            .unwrap_or_default();
        findings.push(Finding { test, verdict, detail, took: clock.now() - start, positions });
    }
    let cleanup_error = match tests {
        Some(tests) => tests.put_back(axis).await.err(),
        None => None,
    };
    let skipped = findings.iter().filter(|it| it.verdict == Verdict::Skipped).map(|it| it.test);
    let unchecked = skipped.filter(|&test| plan.demands(test)).collect();
    Report { node: axis.node().id(), axis: axis.number(), findings, unchecked, cleanup_error }
}
