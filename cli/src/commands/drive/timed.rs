//! `canvoy drive NODE torque` and `mode`.

use std::time::Duration;

use canvoy::{Axis, Generic, Mode, cia402::Profile};

use super::parameters::check;
use crate::{
    failure::{Failure, Outcome},
    parse,
};

/// The motions that follow set-points for a time.
#[derive(Debug, clap::Subcommand)]
pub(in crate::commands) enum Timed {
    /// Enable, give a torque for a time, and disable; with no load the axis speeds up
    Torque {
        /// In thousandths of the rated torque
        #[arg(allow_hyphen_values = true, value_parser = parse::i16)]
        torque: i16,
        /// For how long, such as 2s
        #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
        span: Duration,
    },
    /// Enable, run a mode with its set-points for a time, stop, and disable
    Mode {
        /// Its number or name: 2, 3, 4 or a vendor mode of the profile
        #[arg(allow_negative_numbers = true)]
        mode: String,
        /// One for each set-point of the mode, in the drive's units
        #[arg(allow_negative_numbers = true, value_parser = parse::i64)]
        values: Vec<i64>,
        /// For how long, such as 2s
        #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
        span: Duration,
    },
}

impl Timed {
    /// What to run. It refuses all that can be refused before the drive is enabled.
    pub(in crate::commands) fn resolve(&self, axis: &Axis) -> Outcome<(Mode, Vec<i64>, Duration)> {
        let profile = axis.node().description().family().unwrap_or(Generic.into()).profile;
        let (wanted, values, span) = match self {
            Self::Torque { torque, span } => ("profile-torque", vec![(*torque).into()], *span),
            Self::Mode { mode, values, span } => (mode.as_str(), values.clone(), *span),
        };
        let number = parse::i8(wanted).ok().map(Mode::from_number);
        let info = profile
            .runnable_modes()
            .find(|info| Some(info.mode) == number || info.name.eq_ignore_ascii_case(wanted))
            .ok_or_else(|| no_such_mode(profile, wanted))?;
        if values.len() != info.set_points.len() {
            let objects: Vec<_> = info.set_points.iter().map(|it| it.address.to_string()).collect();
            let takes = match objects.is_empty() {
                true => "no value".to_owned(),
                false => format!("one value for each of: {}", objects.join(", ")),
            };
            return Err(Failure::usage(format_args!("mode {} takes {takes}", info.name)));
        }
        for (point, &value) in info.set_points.iter().zip(&values) {
            if !point.admits(value) {
                return Err(Failure::usage(format_args!("{value} does not fit {}", point.address)));
            }
            check(axis, point.address, value)?;
        }
        Ok((info.mode, values, span))
    }

    pub(super) async fn run(&self, axis: &mut Axis) -> Outcome {
        let (mode, values, span) = self.resolve(axis)?;
        Ok(axis.run_mode(mode, &values, span).await?)
    }
}

fn no_such_mode(profile: &Profile, wanted: &str) -> Failure {
    let known: Vec<_> =
        profile.runnable_modes().map(|it| format!("{} ({})", it.name, it.mode.number())).collect();
    Failure::usage(format_args!(
        "profile {} has no mode {wanted} that runs from set-points; try `mode` with one of: {}",
        profile.name,
        known.join(", ")
    ))
}
