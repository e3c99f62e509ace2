//! The order of an acceptance test, and its end.

use std::pin::pin;

use canvoy_master::{Axis, Error};
use cia402::units::Position;

use crate::{
    inspect,
    master_loss::MasterLoss,
    motion::MotionTests,
    plan::Plan,
    report::{Finding, Report, Test, Verdict},
};

const AT_REST: [Test; 5] =
    [Test::Identity, Test::Supply, Test::Temperature, Test::Faults, Test::Latency];
const IN_MOTION: [Test; 5] =
    [Test::StateMachine, Test::Homing, Test::Repeatability, Test::SpeedTracking, Test::MasterLoss];

/// What the caller lets the test do to the axis.
#[derive(Clone, Copy)]
enum Consent {
    Read,
    Enable,
    Move(Position),
}

/// Runs the acceptance test. Without a `travel` it writes nothing to the drive.
///
/// **With a `travel` the axis moves**, up to that far to either side of where it stands, unless a
/// test has failed before. Homing moves its zero. The last test withholds the heartbeat that all
/// armed drives of this master watch: first with the axis standing, and at speed only if the drive
/// has reacted to that. It resets the fault 0x7500 that this provokes, and no other. The drive is
/// left disabled, with its own parameters.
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
    run_all(axis, plan, travel.map_or(Consent::Read, Consent::Move), abort).await
}

/// Runs the tests of [`check`] that only read, and then proves with the axis standing that the
/// drive reacts to the loss of its master.
///
/// **It enables the drive**, but commands no motion. It withholds the heartbeat that all armed
/// drives of this master watch. A drive that cannot be armed fails, and the report is
/// [`Verdict::Incomplete`] if the proof is skipped. All else is as for [`check`].
pub async fn check_standing(
    axis: &Axis,
    plan: &Plan,
    abort: impl Future<Output = String>,
) -> Report {
    run_all(axis, plan, Consent::Enable, abort).await
}

async fn run_all(
    axis: &Axis,
    plan: &Plan,
    consent: Consent,
    abort: impl Future<Output = String>,
) -> Report {
    let demands = |test| {
        plan.demands(test) || (test == Test::MasterLoss && matches!(consent, Consent::Enable))
    };
    let mut master_loss = MasterLoss::new(axis, plan, demands(Test::MasterLoss));
    let (clock, mut abort) = (axis.node().master().clock(), pin!(abort));
    let (mut findings, mut tests, mut aborted) = (Vec::<Finding>::new(), None, false);
    for test in AT_REST.into_iter().chain(IN_MOTION) {
        let failed = findings.iter().find(|it| it.verdict == Verdict::Failed);
        let start = clock.now();
        tracing::debug!("test {} begins", test.name());
        let run = async {
            let no_consent = || Ok((Verdict::Skipped, "motion was not allowed".into()));
            match (consent, failed) {
                _ if AT_REST.contains(&test) => inspect::run(test, axis, plan).await,
                (Consent::Read, _) => no_consent(),
                (Consent::Enable, _) if test != Test::MasterLoss => no_consent(),
                (_, Some(it)) => {
                    Ok((Verdict::Skipped, format!("no motion after {} failed", it.test.name())))
                }
                (Consent::Enable, None) => master_loss.run_standing().await,
                (Consent::Move(travel), None) => {
                    match &mut tests {
                        Some(tests) => tests,
                        empty => empty.insert(MotionTests::survey(axis, plan, travel).await?),
                    }
                    .run(test, axis, plan, &mut master_loss)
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
        tracing::debug!("test {} {}: {detail}", test.name(), verdict.name());
        findings.push(Finding { test, verdict, detail, took: clock.now() - start, positions });
    }
    let mut errors = Vec::new();
    if let Some(tests) = tests {
        errors.extend(tests.put_back(axis).await.err());
    }
    let left = master_loss.clear_up().await.err();
    errors.extend(left.map(|error| format!("the drive may be enabled or in fault: {error}")));
    let cleanup_error = (!errors.is_empty()).then(|| errors.join("; "));
    let skipped = findings.iter().filter(|it| it.verdict == Verdict::Skipped).map(|it| it.test);
    let unchecked = skipped.filter(|&test| demands(test)).collect();
    Report { node: axis.node().id(), axis: axis.number(), findings, unchecked, cleanup_error }
}
