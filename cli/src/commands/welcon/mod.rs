//! `canvoy welcon`.

mod links;
mod motion;
mod signals;
mod table;
mod target;

use canvoy::Welcon as Family;
use serde_json::json;

use self::target::{Target, report};
use crate::{
    failure::{Failure, Outcome},
    output,
    report::Report,
    session::{Options, Session},
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Welcon {
    #[command(flatten)]
    target: Target,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Write, read, verify or run the motion table
    #[command(subcommand)]
    Table(table::Table),
    #[command(flatten)]
    Motion(motion::Motion),
    /// Show or set the limits for the last part of a move
    SoftLanding(signals::Landing),
    /// Show or set the pulses that an output gives by position
    PositionOutput(signals::Pulses),
    /// Show the past faults and the motion table's errors, newest first
    Errors {
        /// Erase the past faults after showing them
        #[arg(long)]
        clear: bool,
    },
    #[command(flatten)]
    Whole(links::Whole),
}

impl Welcon {
    pub(crate) async fn run(self, options: &Options, signals: &mut Signals) -> Outcome<Report> {
        let session = signals.interruptible(Session::open_as(options, Some(Family.into()))).await?;
        let outcome = self.run_on(&session, signals).await;
        session.close().await;
        outcome
    }

    async fn run_on(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let profile = session.description.family().map_or("none", |family| family.profile.name);
        if profile != "welcon" {
            return Err(Failure::usage(format_args!(
                "this needs the profile welcon, not {profile}"
            )));
        }
        let target = self.target;
        match self.action {
            Action::Table(table) => table.run(target, session, signals).await,
            Action::Motion(motion) => motion.run(target, session, signals).await,
            Action::SoftLanding(it) => signals.interruptible(it.run(target.open(session))).await,
            Action::PositionOutput(it) => signals.interruptible(it.run(target.open(session))).await,
            Action::Errors { clear } => signals.interruptible(errors(target, session, clear)).await,
            Action::Whole(whole) => whole.run(&session.node(target.node)?, signals).await,
        }
    }
}

async fn errors(target: Target, session: &Session, clear: bool) -> Outcome<Report> {
    let mut axis = target.open(session).await?;
    let welcon = axis.welcon()?;
    let (faults, errors) = (welcon.fault_history().await?, welcon.table_errors().await?);
    let cleared = if clear { welcon.clear_fault_history().await } else { Ok(()) };
    let mut lines = output::table(
        faults.iter().map(|it| [it.to_string(), it.remedy.unwrap_or_default().to_owned()]),
    );
    lines.extend(faults.is_empty().then(|| "no past faults".to_owned()));
    lines.extend(errors.iter().map(|error| {
        let record = error.record.map_or("unknown".into(), |number| number.to_string());
        format!("motion table: error 0x{:04X} in record {record}", error.code)
    }));
    let faults =
        faults.iter().map(|it| json!({ "code": it.code, "name": it.name, "remedy": it.remedy }));
    let errors =
        errors.iter().map(|it| json!({ "code": it.code, "record": it.record.map(|it| it.get()) }));
    let json = json!({
        "faults": faults.collect::<Vec<_>>(),
        "table_errors": errors.collect::<Vec<_>>(),
        "cleared": clear && cleared.is_ok(),
    });
    report(&axis, json, lines).after(cleared.map_err(Failure::from))
}
