//! `canvoy drive NODE torque`, `mode`, `io` and `probe`.

use std::time::Duration;

use canvoy::{
    Axis, Generic, Mode,
    cia402::{self, DigitalInputs, Profile, Trigger},
};
use serde_json::json;

use crate::{
    failure::{Failure, Outcome},
    output::{self, Report},
    parse,
};

/// The motions that follow set-points for a time.
#[derive(Debug, clap::Subcommand)]
pub(super) enum Timed {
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
    pub(super) fn resolve(&self, axis: &Axis) -> Outcome<(Mode, Vec<i64>, Duration)> {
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
            super::drive::check(axis, point.address, value)?;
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

/// The actions that neither enable nor move the axis.
#[derive(Debug, clap::Subcommand)]
pub(super) enum Signal {
    /// Show the digital inputs and outputs, and switch outputs
    Io {
        /// Switch on these bits of 0x60FE, such as 16,17; bit 0 is the brake
        #[arg(long, value_name = "BITS", value_delimiter = ',', value_parser = clap::value_parser!(u8).range(..32))]
        on: Vec<u8>,
        /// Switch off these bits
        #[arg(long, value_name = "BITS", value_delimiter = ',', value_parser = clap::value_parser!(u8).range(..32))]
        off: Vec<u8>,
    },
    /// Show what a touch probe has latched, or arm it
    Probe {
        /// Which probe
        #[arg(default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
        probe: u8,
        /// Clear it and arm it for this edge
        #[arg(long, value_name = "EDGE")]
        arm: Option<Edge>,
        /// Latch every edge, not only the first
        #[arg(long, requires = "arm")]
        continuous: bool,
        /// Latch the encoder's index pulse, not the probe's input
        #[arg(long, requires = "arm")]
        index: bool,
        /// Switch it off
        #[arg(long, conflicts_with = "arm")]
        off: bool,
    },
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Edge {
    Rising,
    Falling,
    Both,
}

impl Signal {
    pub(super) async fn run(&self, axis: &mut Axis) -> Outcome<Report> {
        match *self {
            Self::Io { ref on, ref off } => io(axis, mask(on), mask(off)).await,
            Self::Probe { probe, arm, continuous, index, off } => {
                let which = if probe == 1 { cia402::Probe::First } else { cia402::Probe::Second };
                if let Some(edge) = arm {
                    let mut trigger = match edge {
                        Edge::Rising => Trigger::RISING,
                        Edge::Falling => Trigger::FALLING,
                        Edge::Both => Trigger::RISING | Trigger::FALLING,
                    };
                    trigger.set(Trigger::CONTINUOUS, continuous);
                    trigger.set(Trigger::INDEX_PULSE, index);
                    axis.arm_probe(which, trigger).await?;
                } else if off {
                    axis.disarm_probe(which).await?;
                }
                let cia402::Latched { armed, rising, falling, .. } = axis.probe(which).await?;
                let shown = |edge: Option<i32>| edge.map_or("none".into(), |at| at.to_string());
                let rows = [
                    ["armed".into(), if armed { "yes" } else { "no" }.into()],
                    ["rising".into(), shown(rising)],
                    ["falling".into(), shown(falling)],
                ];
                let json = json!({
                    "node": axis.node().id().get(), "axis": axis.number().get(), "probe": probe,
                    "armed": armed, "rising": rising, "falling": falling,
                });
                Ok(Report::new(json, output::table(rows)))
            }
        }
    }
}

fn mask(bits: &[u8]) -> u32 {
    bits.iter().fold(0, |mask, bit| mask | 1 << bit)
}

async fn io(axis: &mut Axis, on: u32, off: u32) -> Outcome<Report> {
    if on & off != 0 {
        let bit = (on & off).trailing_zeros();
        return Err(Failure::usage(format_args!("bit {bit} is given to both --on and --off")));
    }
    if on | off != 0 {
        axis.set_digital_outputs(on | off, on).await?;
    }
    let inputs = axis.digital_inputs().await?;
    let outputs = match axis.digital_outputs().await {
        Err(canvoy::Error::Sdo { error, .. }) if error.is_missing_object() => None,
        other => Some(other?),
    };
    let names = [
        (DigitalInputs::NEGATIVE_LIMIT, "negative limit"),
        (DigitalInputs::POSITIVE_LIMIT, "positive limit"),
        (DigitalInputs::HOME_SWITCH, "home switch"),
        (DigitalInputs::INTERLOCK, "interlock"),
    ];
    let active: Vec<_> = names.iter().filter(|it| inputs.contains(it.0)).map(|it| it.1).collect();
    let mut rows =
        vec![["inputs".into(), format!("0x{:08X}  {}", inputs.bits(), active.join(", "))]];
    rows.extend(outputs.map(|bits| ["outputs".into(), format!("0x{bits:08X}")]));
    let json = json!({
        "node": axis.node().id().get(), "axis": axis.number().get(),
        "inputs": inputs.bits(), "active": active, "outputs": outputs,
    });
    Ok(Report::new(json, output::table(rows)))
}
