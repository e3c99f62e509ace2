//! `canvoy welcon NODE soft-landing` and `position-output`.

use std::time::Duration;

use canvoy::{
    Axis,
    welcon::{self, PositionOutput, SoftLanding, Zone},
};
use serde_json::json;

use super::target::report;
use crate::{
    failure::{Failure, Outcome},
    parse,
    report::Report,
};

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Landing {
    /// Land softly above this position, in the drive's units
    #[arg(long, value_name = "POSITION", group = "zone", requires_all = ["torque", "velocity"], value_parser = parse::i32)]
    above: Option<i32>,
    /// Land softly below this position
    #[arg(long, value_name = "POSITION", group = "zone", requires_all = ["torque", "velocity"], value_parser = parse::i32)]
    below: Option<i32>,
    /// The limit in thousandths of the rated torque
    #[arg(long, requires = "zone", value_parser = parse::i16)]
    torque: Option<i16>,
    /// The limit in the drive's units of velocity
    #[arg(long, requires = "zone", value_parser = parse::u32)]
    velocity: Option<u32>,
    /// How long a contact lasts before it counts as held [default: 100ms]
    #[arg(long, value_name = "TIME", requires = "zone", value_parser = parse::span)]
    contact: Option<Duration>,
    /// Switch it off
    #[arg(long, conflicts_with_all = ["zone", "torque", "velocity", "contact"])]
    off: bool,
}

impl Landing {
    pub(super) async fn run(self, axis: impl Future<Output = Outcome<Axis>>) -> Outcome<Report> {
        let contact_millis = self.contact.map_or(Ok(100), |time| time.as_millis().try_into());
        let contact_millis =
            contact_millis.map_err(|_| Failure::usage("--contact is 65535ms at most"))?;
        let zone = self.above.map(Zone::Above).or(self.below.map(Zone::Below));
        let wanted = zone.zip(self.torque.zip(self.velocity));
        let wanted = wanted.map(|(zone, (torque, velocity))| SoftLanding {
            zone,
            torque,
            velocity,
            contact_millis,
        });
        let mut axis = axis.await?;
        let welcon = axis.welcon()?;
        if self.off || wanted.is_some() {
            welcon.set_soft_landing(wanted).await?;
        }
        let Some(SoftLanding { zone, torque, velocity, contact_millis }) =
            welcon.soft_landing().await?
        else {
            return Ok(report(&axis, json!({ "on": false }), vec!["soft landing is off".into()]));
        };
        let (side, position) = match zone {
            Zone::Above(position) => ("above", position),
            Zone::Below(position) => ("below", position),
        };
        let state = match welcon.landing().await? {
            welcon::Landing::Inactive => "inactive",
            welcon::Landing::Approaching => "approaching",
            welcon::Landing::Contact => "contact",
            welcon::Landing::Held => "held",
        };
        let json = json!({
            "on": true, "side": side, "position": position, "torque": torque,
            "velocity": velocity, "contact_us": u64::from(contact_millis) * 1000, "state": state,
        });
        let words = format!(
            "{side} {position}: torque {torque}, velocity {velocity}, contact {contact_millis}ms; now {state}"
        );
        Ok(report(&axis, json, vec![words]))
    }
}

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Pulses {
    /// The digital output, 0 to 7
    #[arg(long, requires_all = ["start", "end", "interval", "width"], value_parser = parse::u8)]
    channel: Option<u8>,
    /// Where the first pulse begins, in the drive's units
    #[arg(long, requires = "channel", value_parser = parse::i32)]
    start: Option<i32>,
    /// Where the pulses end
    #[arg(long, requires = "channel", value_parser = parse::i32)]
    end: Option<i32>,
    /// From one pulse to the next
    #[arg(long, requires = "channel", value_parser = parse::i32)]
    interval: Option<i32>,
    /// For how far a pulse lasts
    #[arg(long, requires = "channel", value_parser = parse::i32)]
    width: Option<i32>,
    /// A pulse is low
    #[arg(long, requires = "channel")]
    active_low: bool,
    /// Switch the pulses off
    #[arg(long, conflicts_with_all = ["channel", "start", "end", "interval", "width", "active_low"])]
    off: bool,
}

impl Pulses {
    fn wanted(&self) -> Option<PositionOutput> {
        Some(PositionOutput {
            channel: self.channel?,
            start: self.start?,
            end: self.end?,
            interval: self.interval?,
            width: self.width?,
            active_low: self.active_low,
        })
    }

    pub(super) async fn run(self, axis: impl Future<Output = Outcome<Axis>>) -> Outcome<Report> {
        let mut axis = axis.await?;
        let welcon = axis.welcon()?;
        if self.off || self.channel.is_some() {
            welcon.set_position_output(self.wanted()).await?;
        }
        let Some(PositionOutput { channel, start, end, interval, width, active_low }) =
            welcon.position_output().await?
        else {
            return Ok(report(
                &axis,
                json!({ "on": false }),
                vec!["no output gives pulses".into()],
            ));
        };
        let json = json!({
            "on": true, "channel": channel, "start": start, "end": end,
            "interval": interval, "width": width, "active_low": active_low,
        });
        let level = if active_low { "low" } else { "high" };
        let words = format!(
            "output {channel} is {level} for {width} in every {interval}, from {start} to {end}"
        );
        Ok(report(&axis, json, vec![words]))
    }
}
