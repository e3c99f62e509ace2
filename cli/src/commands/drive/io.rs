//! `canvoy drive NODE io` and `probe`.

use canvoy::{
    Axis,
    cia402::{self, Trigger},
};
use serde_json::json;

use crate::{
    failure::{Failure, Outcome},
    output,
    report::Report,
};

/// The actions that neither enable nor move the axis.
#[derive(Debug, clap::Subcommand)]
pub(super) enum Pins {
    /// Show the digital inputs and outputs, and switch outputs
    Io {
        /// Switch on these bits of 0x60FE, such as 16,17; bit 0 is the brake
        #[arg(long, value_name = "BITS", value_delimiter = ',', value_parser = crate::parse::within::<u8>(0..=31))]
        on: Vec<u8>,
        /// Switch off these bits
        #[arg(long, value_name = "BITS", value_delimiter = ',', value_parser = crate::parse::within::<u8>(0..=31))]
        off: Vec<u8>,
    },
    /// Show what a touch probe has latched, or arm it
    Probe {
        /// Which probe
        #[arg(default_value_t = 1, value_parser = crate::parse::within::<u8>(1..=2))]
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

impl Pins {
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
    let inputs = axis.active_inputs().await?;
    let outputs = match axis.digital_outputs().await {
        Err(canvoy::Error::Sdo { error, .. }) if error.is_missing_object() => None,
        other => Some(other?),
    };
    let active: Vec<_> = inputs.names().collect();
    let other: Option<Vec<_>> = inputs.other_reading().map(Iterator::collect);
    let mut rows =
        vec![["inputs".into(), format!("0x{:08X}  {}", inputs.bits(), active.join(", "))]];
    rows.extend(other.as_ref().map(|names| {
        let why = "if the drive orders these bits as CiA 402 does, which its manual does not say";
        ["or else".into(), format!("{}, {why}", names.join(", "))]
    }));
    rows.extend(outputs.map(|bits| ["outputs".into(), format!("0x{bits:08X}")]));
    let json = json!({
        "node": axis.node().id().get(), "axis": axis.number().get(),
        "inputs": inputs.bits(), "active": active, "active_if_standard": other, "outputs": outputs,
    });
    Ok(Report::new(json, output::table(rows)))
}
