//! `canvoy record`.

use std::{rc::Rc, time::Duration};

use canvoy::{
    Address, Generic, NodeId,
    bench::{Recorder, Recording, Source, StepResponse},
    cia402::objects::{FOLLOWING_ERROR_ACTUAL_VALUE, POSITION_ACTUAL_VALUE},
    units::{Position, Velocity},
};
use serde_json::json;
use tokio::sync::oneshot;

use super::drive::{
    Drive,
    motion::Motion,
    parameters::Ramps,
    step::{Began, Step},
    units::Stated,
};
use crate::{
    destination::{Content, Destination},
    failure::{Failure, Outcome, both},
    file, object, output, parse,
    report::Report,
    session::Session,
    signals::Signals,
};

/// How long an axis is watched at its target.
const DWELL: Duration = Duration::from_millis(500);

#[derive(Debug, clap::Args)]
pub(crate) struct Record {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// Up to 16 numbers to record: 0x6064, 0x1018:1 or a name
    #[arg(value_name = "OBJECT", required_unless_present = "target")]
    objects: Vec<String>,
    /// For how long; with --move, how long after arrival [default: until Ctrl-C; 500ms]
    #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
    span: Option<Duration>,
    /// The time between samples
    #[arg(long, value_name = "TIME", default_value = "10ms", value_parser = parse::period)]
    period: Duration,
    /// Read by SDO, and leave the node's PDOs alone
    #[arg(long)]
    sdo: bool,
    /// Write the samples to this file [default: print them, unless there is a --plot or a --move]
    #[arg(long, value_name = "FILE", value_parser = Content::Format("csv").parser())]
    csv: Option<Destination>,
    /// Write a picture to this SVG file
    #[arg(long, value_name = "FILE", value_parser = Content::Format("svg").parser())]
    plot: Option<Destination>,
    /// Move to this position and report the step response; a held axis stays held
    #[arg(long = "move", value_name = "POSITION", allow_hyphen_values = true)]
    target: Option<Position>,
    /// Move by that distance, from where the axis is
    #[arg(long, requires = "target")]
    relative: bool,
    /// The top speed of the move [default: the drive's]
    #[arg(long, requires = "target", allow_hyphen_values = true)]
    velocity: Option<Velocity>,
    #[command(flatten)]
    ramps: Ramps,
    /// Which of the node's axes moves
    #[arg(long, default_value_t = 1, requires = "target", value_parser = parse::u8)]
    axis: u8,
    #[command(flatten)]
    stated: Stated,
}

impl Record {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        signals.catch_terminal().map_err(|error| Failure::new(format!("cannot start: {error}")))?;
        let node = session.node(self.node)?;
        let named = self.objects.iter().map(|text| object::find(&node, text));
        let mut addresses = named.collect::<Outcome<Vec<_>>>()?;
        let profile = session.description.family().unwrap_or(Generic.into()).profile;
        let [position, lag] = [POSITION_ACTUAL_VALUE, FOLLOWING_ERROR_ACTUAL_VALUE]
            .map(|it| profile.address(profile.axis(self.axis)?, it.address()));
        let (position, lag) = (position.map_err(Failure::usage)?, lag.map_err(Failure::usage)?);
        if self.target.is_some() {
            addresses.push(position);
            let offered = signals.interruptible(async {
                Outcome::Ok(node.optional().read_bytes(lag).await.is_ok())
            });
            addresses.extend(offered.await?.then_some(lag));
        }
        let mut recorder =
            signals.interruptible(Recorder::new(&node, &addresses, self.period)).await?;
        let began = Rc::default();
        let outcome = self.take(&mut recorder, &began, session, signals).await;
        let restored = recorder.restore().await.map_err(|error| {
            Failure::new(format!("the PDOs and the NMT state are not put back: {error}"))
        });
        let (mut outcome, recording) = (both(outcome, restored), recorder.recording());
        if recording.series.iter().all(|it| it.samples.is_empty())
            || outcome.as_ref().is_err_and(Failure::is_usage)
        {
            return outcome.and(Err(Failure::new("no sample came; record for longer")));
        }
        if let Some(path) = &self.csv {
            outcome = both(outcome, file::replace(path, recording.to_csv().as_bytes()));
        }
        if let Some(path) = &self.plot {
            outcome = both(outcome, file::replace(path, recording.to_svg().as_bytes()));
        }
        let step = began.get().and_then(|(at, from, to)| {
            let (positions, lags) = (samples(recording, position), samples(recording, lag));
            let at = (at - recording.start).as_secs_f64();
            StepResponse::measure(positions, lags, at, (from.into(), to.into()))
        });
        self.report(&recorder, step).after(outcome)
    }

    async fn take(
        &self,
        recorder: &mut Recorder,
        began: &Began,
        session: &Session,
        signals: &mut Signals,
    ) -> Outcome {
        if !self.sdo {
            signals.interruptible(recorder.prefer_pdos()).await?;
        }
        match recorder.source() {
            Source::Sdo(why) => output::message(format_args!("recording by SDO: {why}")),
            _ => output::message("recording by PDO"),
        }
        let Some(target) = self.target else {
            let Some(span) = self.span else {
                return Ok(recorder.during(signals.next()).await.map(drop)?);
            };
            return signals
                .interruptible(recorder.during(session.master.clock().sleep(span)))
                .await;
        };
        let Self { velocity, ramps, relative, .. } = *self;
        let (dwell, began) = (self.span.unwrap_or(DWELL), Rc::clone(began));
        let step = Motion::Step(Step { target, velocity, ramps, relative, dwell, began });
        let drive = Drive::moving(self.node, self.axis, false, false, step)
            .stating(self.stated)
            .leaving_as_found();
        // Beside the recording and not inside it, so that its failure cannot cut the stop short.
        let (running, ended) = oneshot::channel::<()>();
        let moving = async {
            let _running = running;
            drive.run(session, signals).await.map(drop)
        };
        let (recorded, moved) = tokio::join!(recorder.during(ended), moving);
        both(moved, recorded.map(drop).map_err(Failure::from))
    }

    fn report(&self, recorder: &Recorder, step: Option<StepResponse>) -> Report {
        let recording = recorder.recording();
        let count: usize = recording.series.iter().map(|it| it.samples.len()).sum();
        let (missed, inline) = (
            recording.missed(),
            self.csv.is_none() && self.plot.is_none() && self.target.is_none(),
        );
        let objects = recording.series.iter().map(|it| {
            let samples = it.samples.iter().map(|&(time, value)| ((time * 1e6).round(), value));
            let samples = inline.then(|| samples.collect::<Vec<_>>());
            json!({ "index": it.address.index, "sub": it.address.sub, "samples": samples })
        });
        let json = json!({
            "node": self.node.get(),
            "source": if *recorder.source() == Source::Pdo { "pdo" } else { "sdo" },
            "count": count,
            "missed": missed,
            "objects": objects.collect::<Vec<_>>(),
            "step": step.map(|it| json!({
                "rise_time_us": it.rise_time.map(|time| (time * 1e6).round()),
                "overshoot_percent": it.overshoot,
                "settling_time_us": it.settling_time.map(|time| (time * 1e6).round()),
                "following_error": it.following_error,
            })),
        });
        let values = format!("{count} in {:.2?}, {missed} missed", recording.span);
        if inline {
            output::message(format_args!("values: {values}"));
            return Report::new(json, recording.to_csv().lines().map(str::to_owned));
        }
        let mut rows = vec![("values", values)];
        let time =
            |it: Option<f64>| it.map_or("not reached".into(), |it| format!("{:.1} ms", it * 1e3));
        if let Some(step) = step {
            rows.extend([
                ("rise time", time(step.rise_time)),
                ("overshoot", format!("{:.1} %", step.overshoot)),
                ("settling time", time(step.settling_time)),
                (
                    "following error",
                    step.following_error.map_or("not reported".into(), |it| it.to_string()),
                ),
            ]);
        }
        Report::new(json, output::table(rows.into_iter().map(|(name, value)| [name.into(), value])))
    }
}

fn samples(recording: &Recording, address: Address) -> &[(f64, f64)] {
    recording.series.iter().find(|it| it.address == address).map_or(&[], |it| &it.samples)
}
