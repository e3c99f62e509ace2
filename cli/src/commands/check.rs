//! `canvoy check`.

use std::path::PathBuf;

use canvoy::{
    Generic, HomingMethod, NodeId,
    bench::{self, Plan, Verdict},
    units::{Position, Units},
};
use serde_json::json;

use super::drive::{
    self,
    units::{Stated, native},
};
use crate::{
    destination::{Content, Destination},
    failure::{Failure, Outcome, both},
    file, output, parse,
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Check {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// Which of the node's axes
    #[arg(long, default_value_t = 1, value_parser = parse::u8)]
    axis: u8,
    /// A TOML file of limits [default: the built-in plan]
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Also run the tests that enable and move the axis
    #[arg(long, requires = "travel")]
    allow_motion: bool,
    /// Also enable the standing axis, to prove that it reacts to a lost master; nothing moves
    #[arg(long, conflicts_with = "allow_motion")]
    allow_enable: bool,
    /// How far the axis may go to either side of where it stands, such as 2rev or 30mm
    #[arg(long, value_name = "DISTANCE", requires = "allow_motion")]
    travel: Option<Position>,
    /// Home by this method; 19 tests a home switch [default: the plan's, else the drive's]
    #[arg(long, value_name = "N", requires = "allow_motion", allow_hyphen_values = true, value_parser = parse::i8)]
    home_method: Option<i8>,
    /// Write a report with plots to this file
    #[arg(long, value_name = "FILE", value_parser = Content::Format("html").parser())]
    html: Option<Destination>,
    /// Write JUnit XML to this file
    #[arg(long, value_name = "FILE", value_parser = Content::Format("xml").parser())]
    junit: Option<Destination>,
    #[command(flatten)]
    stated: Stated,
}

impl Check {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        signals.catch_terminal().map_err(|error| Failure::new(format!("cannot start: {error}")))?;
        let mut plan = self.plan.as_ref().map_or(Ok(Plan::default()), Plan::load)?;
        if let Some(number) = self.home_method {
            plan = plan.with_homing_method(HomingMethod::from_number(number));
        }
        let node = signals.interruptible(session.recognised(self.node)).await?;
        let family = node.description().family().unwrap_or(Generic.into());
        let mut axis = signals.interruptible(node.axis(family, self.axis)).await?;
        axis.set_mechanics(self.stated.mechanics()?);
        if let Some(travel) = self.travel {
            if signals.interruptible(native(&mut axis, travel, Units::position)).await? <= 0 {
                return Err(Failure::usage("the travel must be more than 0"));
            }
            signals.interruptible(drive::arm(&mut axis)).await?;
        }
        let mut caught = None;
        let abort = async { Failure::interrupted(caught.insert(signals.next().await)).to_string() };
        let found = if self.allow_enable {
            bench::check_standing(&axis, &plan, abort).await
        } else {
            bench::check(&mut axis, &plan, self.travel, abort).await
        };
        let failed = found.findings.iter().filter(|it| it.verdict == Verdict::Failed);
        let mut causes: Vec<_> = failed.map(|it| it.test.name()).collect();
        causes.extend(found.cleanup_error.as_deref());
        let mut outcome = match caught {
            Some(signal) => both(
                Err(Failure::interrupted(signal)),
                found.cleanup_error.clone().map_or(Ok(()), |it| Err(Failure::new(it))),
            ),
            None if found.passed() => Ok(()),
            None if found.verdict() == Verdict::Incomplete => {
                let (node, tests) = (self.node, unchecked(&found).join(", "));
                let hint = match self.travel {
                    None if !self.allow_enable => "; give --allow-motion and --travel",
                    _ => "",
                };
                Err(Failure::new(format!(
                    "the check of node {node} is incomplete: {tests} did not run{hint}"
                )))
            }
            None => Err(Failure::new(format!("node {} failed: {}", self.node, causes.join(", ")))),
        };
        if let Err(failure) = outcome {
            let status = signals.interruptible(axis.status()).await;
            outcome = Err(match status {
                Ok(status) => drive::with_reset_hint(failure, &axis, &status),
                Err(_) => failure,
            });
        }
        for (path, text) in [(&self.html, found.to_html()), (&self.junit, found.to_junit())] {
            if let Some(path) = path {
                outcome = both(outcome, file::replace(path, text.as_bytes()));
            }
        }
        report(&found).after(outcome)
    }
}

fn unchecked(found: &bench::Report) -> Vec<&'static str> {
    found.unchecked.iter().map(|test| test.name()).collect()
}

fn report(found: &bench::Report) -> Report {
    let rows = found.findings.iter().map(|it| [it.test.name(), it.verdict.name(), &it.detail]);
    let tests = rows.clone().map(
        |[name, verdict, detail]| json!({ "name": name, "verdict": verdict, "detail": detail }),
    );
    let json = json!({
        "node": found.node.get(),
        "axis": found.axis.get(),
        "passed": found.passed(),
        "verdict": found.verdict().name(),
        "unchecked": unchecked(found),
        "tests": tests.collect::<Vec<_>>(),
    });
    let lines = output::table(rows.map(|row| row.map(str::to_owned)));
    let incomplete = (found.verdict() == Verdict::Incomplete).then(|| {
        format!(
            "INCOMPLETE: tests that were asked for did not run: {}",
            unchecked(found).join(", ")
        )
    });
    Report::new(json, lines.into_iter().chain([found.summary()]).chain(incomplete))
}
