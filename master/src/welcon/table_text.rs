//! Writing the file of a motion table.

use std::fmt;

use cia402::welcon::{Action, Condition, Exit, Next};

use super::{
    table::MotionTable,
    table_file::{ENDINGS, EXITS, FORMAT},
};

impl fmt::Display for MotionTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "version = {}", FORMAT.version)?;
        for (number, record) in self.records() {
            let (mode, keys): (_, &[_]) = match record.action {
                Action::Position { .. } => {
                    ("position", &["target", "velocity", "acceleration", "deceleration", "jerk"])
                }
                Action::Velocity { .. } => {
                    ("velocity", &["target", "acceleration", "deceleration"])
                }
                Action::Torque(_) => ("torque", &["target"]),
                Action::Current(_) => ("current", &["target"]),
                Action::Home { .. } => (
                    "home",
                    &["method", "switch_velocity", "zero_velocity", "acceleration", "offset"],
                ),
            };
            writeln!(f, "\n[record.{number}]\nmode = \"{mode}\"")?;
            for (key, value) in keys.iter().zip(&record.entries()[1..]) {
                writeln!(f, "{key} = {value}")?;
            }
            for (key, exit) in EXITS.iter().zip(record.exits) {
                exit.map_or(Ok(()), |exit| writeln!(f, "{key} = {}", inline(exit)))?;
            }
        }
        Ok(())
    }
}

fn inline(Exit { when, then }: Exit) -> String {
    let when = match when {
        Condition::Reached => "\"reached\"".to_owned(),
        Condition::ReachedAndWaited(millis) => format!("\"waited\", time = \"{millis}ms\""),
        Condition::PositionBelow(counts) => format!("\"below\", position = {counts}"),
        Condition::PositionAbove(counts) => format!("\"above\", position = {counts}"),
        Condition::Elapsed(millis) => format!("\"elapsed\", time = \"{millis}ms\""),
        Condition::LoadAbove(load) => format!("\"load\", load = {load}"),
        Condition::Inputs(bits) => format!("\"inputs\", bits = 0x{bits:X}"),
    };
    let then = match then {
        Next::Record(number) => number.to_string(),
        _ => ENDINGS.iter().filter(|it| it.1 == then).map(|it| format!("\"{}\"", it.0)).collect(),
    };
    format!("{{ when = {when}, then = {then} }}")
}
