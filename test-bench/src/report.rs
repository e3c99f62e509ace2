//! What an acceptance test found, as data, HTML and JUnit XML.

use std::time::Duration;

use canopen_core::NodeId;
use cia402::AxisNumber;

use crate::{plot, text::markup};

/// One test of a drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Test {
    /// It names no other profile than 402, and is the drive that the plan names.
    Identity,
    /// The DC link voltage is within its limits.
    Supply,
    /// The drive is not too hot.
    Temperature,
    /// It has no fault now, and not too many in its history.
    Faults,
    /// It answers every read, and soon enough.
    Latency,
    /// It enables, stops quickly, enables again and disables.
    StateMachine,
    /// It finds home.
    Homing,
    /// It comes back to the same place, by its own encoder.
    Repeatability,
    /// Its position changes at the commanded speed.
    SpeedTracking,
    /// It leaves Operation enabled and stops by itself when the master's heartbeat ceases.
    MasterLoss,
}

impl Test {
    /// Its name in reports, such as `speed_tracking`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Supply => "supply",
            Self::Temperature => "temperature",
            Self::Faults => "faults",
            Self::Latency => "latency",
            Self::StateMachine => "state_machine",
            Self::Homing => "homing",
            Self::Repeatability => "repeatability",
            Self::SpeedTracking => "speed_tracking",
            Self::MasterLoss => "master_loss",
        }
    }
}

/// How a test ended, or a whole [`Report`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It ran, and the drive is within the limits.
    Passed,
    /// The drive is outside the limits, or the test broke off.
    Failed,
    /// It did not run, and says nothing about the drive.
    Skipped,
    /// Only of a whole report: nothing failed, but a test that the plan has a key for did not run.
    Incomplete,
}

impl Verdict {
    /// `passed`, `failed`, `skipped` or `incomplete`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Skipped => "skipped",
            Self::Incomplete => "incomplete",
        }
    }

    pub(crate) fn of(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

/// How a test ended, and the words for it.
pub(crate) type Judged = canvoy_master::Result<(Verdict, String)>;

/// The result of one test.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Which.
    pub test: Test,
    /// How it ended.
    pub verdict: Verdict,
    /// What was measured against which limit, or why not. It may hold any text of the device.
    pub detail: String,
    /// How long it took.
    pub took: Duration,
    /// Seconds into the test, and the distance from where the axis first stood, in its units.
    pub positions: Vec<(f64, f64)>,
}

/// What an acceptance test found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The node.
    pub node: NodeId,
    /// Its axis.
    pub axis: AxisNumber,
    /// One for each test, in the order of running.
    pub findings: Vec<Finding>,
    /// The skipped tests that the plan has a key for, or that the caller asked for.
    pub unchecked: Vec<Test>,
    /// Why the axis may not have been left disabled and with its own parameters.
    pub cleanup_error: Option<String>,
}

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;color:#222;max-width:860px;\
margin:24px auto;padding:0 16px}h1{font-size:22px}table{border-collapse:collapse;width:100%;\
margin-bottom:16px}td,th{text-align:left;vertical-align:top;padding:5px 10px;\
border-bottom:1px solid #ddd}td+td+td{overflow-wrap:anywhere}svg{max-width:100%}\
.passed{color:#0a6b2d;background:#e3f5e8}.failed{color:#a31515;background:#fde6e6}\
.skipped,.incomplete{color:#6b5500;background:#fff5d6}p{padding:8px 10px;font-weight:600}";

impl Report {
    /// Passed, failed or incomplete.
    pub fn verdict(&self) -> Verdict {
        if self.count(Verdict::Failed) > 0 || self.cleanup_error.is_some() {
            Verdict::Failed
        } else if self.unchecked.is_empty() {
            Verdict::Passed
        } else {
            Verdict::Incomplete
        }
    }

    /// Whether nothing failed, and all that the plan states was checked. Other tests may have been
    /// skipped.
    pub fn passed(&self) -> bool {
        self.verdict() == Verdict::Passed
    }

    /// How many tests ended so.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.findings.iter().filter(|it| it.verdict == verdict).count()
    }

    /// Such as `5 passed, 0 failed, 5 skipped`.
    pub fn summary(&self) -> String {
        let verdicts = [Verdict::Passed, Verdict::Failed, Verdict::Skipped];
        verdicts.map(|it| format!("{} {}", self.count(it), it.name())).join(", ")
    }

    /// One page with its plots, which loads nothing and runs no script.
    pub fn to_html(&self) -> String {
        let title = format!("Acceptance test of node {}, axis {}", self.node, self.axis.get());
        let verdict = self.verdict().name();
        let mut html = format!(
            "<!DOCTYPE html>\n<html lang='en'><meta charset='utf-8'>\
             <meta name='viewport' content='width=device-width'>\
             <meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n\
             <p class='{verdict}'>{}: {}</p>\n",
            verdict.to_uppercase(),
            self.summary()
        );
        html.extend(
            self.cleanup_error.iter().map(|it| format!("<p class='failed'>{}</p>\n", markup(it))),
        );
        html.extend(self.unchecked.iter().map(|test| {
            format!("<p class='incomplete'>{} was asked for, and did not run.</p>\n", test.name())
        }));
        html += "<table><tr><th>Test</th><th>Result</th><th>Detail</th></tr>\n";
        for Finding { test, verdict, detail, .. } in &self.findings {
            let (test, verdict, detail) = (test.name(), verdict.name(), markup(detail));
            html += &format!(
                "<tr><td>{test}</td><td class='{verdict}'>{verdict}</td><td>{detail}</td></tr>\n"
            );
        }
        html += "</table>\n";
        for it in self
            .findings
            .iter()
            .filter(|it| it.test != Test::StateMachine && it.positions.len() > 1)
        {
            let title =
                format!("{}: distance from the start, in the drive's units", it.test.name());
            html += &plot::svg(&[(title, &it.positions)], it.took.as_secs_f64());
        }
        html + "</html>\n"
    }

    /// JUnit XML, with a case for each test, and one named `cleanup` if that failed.
    ///
    /// An [unchecked](Self::unchecked) test is an error, since CI servers take a skip for a pass.
    pub fn to_junit(&self) -> String {
        let suite = format!("canvoy.node{}.axis{}", self.node, self.axis.get());
        let findings = self.findings.iter().map(|it| {
            let unchecked = self.unchecked.contains(&it.test);
            (
                it.test.name(),
                if unchecked { Verdict::Incomplete } else { it.verdict },
                &it.detail,
                it.took,
            )
        });
        let cleanup =
            self.cleanup_error.iter().map(|it| ("cleanup", Verdict::Failed, it, Duration::ZERO));
        let extra = cleanup.len();
        let mut xml = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n<testsuite name=\"{suite}\" \
             tests=\"{}\" failures=\"{}\" errors=\"{}\" skipped=\"{}\">\n",
            self.findings.len() + extra,
            self.count(Verdict::Failed) + extra,
            self.unchecked.len(),
            self.count(Verdict::Skipped).saturating_sub(self.unchecked.len())
        );
        for (name, verdict, detail, took) in findings.chain(cleanup) {
            let (detail, time) = (markup(detail), took.as_secs_f64());
            let body = match verdict {
                Verdict::Passed => format!("<system-out>{detail}</system-out>"),
                Verdict::Failed => format!("<failure message=\"{detail}\"/>"),
                Verdict::Incomplete => format!("<error message=\"not checked: {detail}\"/>"),
                Verdict::Skipped => format!("<skipped message=\"{detail}\"/>"),
            };
            xml += &format!(
                "<testcase classname=\"{suite}\" name=\"{name}\" time=\"{time:.3}\">{body}</testcase>\n"
            );
        }
        xml + "</testsuite>\n</testsuites>\n"
    }
}
