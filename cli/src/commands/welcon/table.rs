//! `canvoy welcon NODE table`.

use std::{path::PathBuf, time::Duration};

use canvoy::{
    Axis,
    welcon::{MotionTable, RecordNumber, RunTable, TableEnd},
};
use serde_json::json;

use super::{
    motion::Care,
    target::{Target, report},
};
use crate::{
    commands::drive::{motion::Motion, table_run::TableRun},
    destination::{Content, Destination},
    failure::{Failure, Outcome},
    file, parse,
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Subcommand)]
pub(super) enum Table {
    /// Replace the drive's whole table by that of a file, until the next restart
    #[command(override_usage = "canvoy welcon <NODE> table write [OPTIONS] <FILE>")]
    Write {
        /// The table, in TOML
        file: PathBuf,
    },
    /// Show the drive's table in the form of a file, or write that file
    #[command(override_usage = "canvoy welcon <NODE> table read [OPTIONS] [FILE]")]
    Read {
        /// The file to write [default: stdout]
        #[arg(value_parser = Content::Format("toml").parser())]
        file: Option<Destination>,
    },
    /// Compare the drive's table with a file; a difference is a failure
    #[command(override_usage = "canvoy welcon <NODE> table verify [OPTIONS] <FILE>")]
    Verify {
        /// The table, in TOML
        file: PathBuf,
    },
    /// Enable, run the table to its end, and disable
    #[command(override_usage = "canvoy welcon <NODE> table run [OPTIONS] [FILE]")]
    Run {
        /// Write this file's table first [default: run the drive's]
        file: Option<PathBuf>,
        /// The record to begin with
        #[arg(long, default_value = "0", value_parser = record)]
        start: RecordNumber,
        /// Stop after this time, if the table has not ended
        #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
        span: Option<Duration>,
        #[command(flatten)]
        care: Care,
    },
}

fn record(text: &str) -> Result<RecordNumber, &'static str> {
    parse::u8(text).ok().and_then(RecordNumber::new).ok_or("a record is 0 to 15")
}

impl Table {
    pub(super) async fn run(
        self,
        target: Target,
        session: &Session,
        signals: &mut Signals,
    ) -> Outcome<Report> {
        match self {
            Self::Write { file } => {
                write(target, session, signals, &MotionTable::load(file)?).await
            }
            Self::Read { file } => {
                let (axis, table) = signals.interruptible(read(target, session)).await?;
                let (text, records) = (table.to_string(), table.records().count());
                let lines = match file {
                    Some(path) => {
                        file::replace(&path, text.as_bytes())?;
                        vec![format!("wrote {} (records: {records})", path.display())]
                    }
                    None => text.lines().map(str::to_owned).collect(),
                };
                Ok(report(&axis, json!({ "records": records, "text": text }), lines))
            }
            Self::Verify { file } => {
                let wanted = MotionTable::load(&file)?;
                let (axis, table) = signals.interruptible(read(target, session)).await?;
                let differing: Vec<_> =
                    table.differences(&wanted).iter().map(|it| it.get()).collect();
                let (json, file) = (json!({ "differences": differing }), file.display());
                if differing.is_empty() {
                    return Ok(report(&axis, json, vec![format!("the table equals {file}")]));
                }
                let failure =
                    Failure::new(format!("the table differs from {file} in records {differing:?}"));
                Err(failure.with_report(report(&axis, json, Vec::new())))
            }
            Self::Run { file, start, span, care } => {
                if let Some(file) = file {
                    let table = MotionTable::load(file)?;
                    if table.get(start).is_none() {
                        return Err(Failure::usage(format_args!(
                            "the file has no [record.{start}]; give --start"
                        )));
                    }
                    write(target, session, signals, &table).await?;
                }
                let mut plan = RunTable::starting_at(start);
                plan.span = span;
                let run = TableRun::new(plan);
                let drive = care.drive(target, Motion::Table(run.clone()));
                let mut report = drive.run(session, signals).await?;
                if let Some(&TableEnd { record, complete, .. }) = run.end() {
                    report.json["record"] = record.get().into();
                    report.json["complete"] = complete.into();
                    let how = if complete { "ended" } else { "was stopped" };
                    report.lines.push(format!("the table {how} in record {record}"));
                }
                Ok(report)
            }
        }
    }
}

async fn read(target: Target, session: &Session) -> Outcome<(Axis, MotionTable)> {
    let mut axis = target.open(session).await?;
    let table = axis.welcon()?.read_table().await?;
    Ok((axis, table))
}

async fn write(
    target: Target,
    session: &Session,
    signals: &mut Signals,
    table: &MotionTable,
) -> Outcome<Report> {
    let mut axis = signals.interruptible(target.open(session)).await?;
    let written = signals.interruptible(axis.welcon()?.write_table(table)).await;
    written.map_err(|failure| failure.if_interrupted("the drive may hold parts of both tables"))?;
    let (records, node) = (table.records().count(), target.node);
    let words = format!(
        "wrote and verified the table (records: {records}); to keep it: canvoy welcon {node} save"
    );
    Ok(report(&axis, json!({ "records": records }), vec![words]))
}
