//! What the drive does by position: soft landing, and pulses on an output.

use canopen_core::Object;
use cia402::welcon::{
    MAX_TORQUE, POSITION_OUTPUT_END, POSITION_OUTPUT_INTERVAL, POSITION_OUTPUT_POLARITY,
    POSITION_OUTPUT_START, POSITION_OUTPUT_WIDTH, SOFT_LANDING_CONTACT_TIME, SOFT_LANDING_MODE,
    SOFT_LANDING_POSITION, SOFT_LANDING_STATUS, SOFT_LANDING_TORQUE_LIMIT,
    SOFT_LANDING_VELOCITY_LIMIT,
};

use super::axis::WelconAxis;
use crate::error::{Error, Result};

const CHANNELS: u8 = 8;
const PLAIN_OUTPUT: u8 = 0;
const POSITION_OUTPUT: u8 = 8;

/// The positions at which an axis lands softly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zone {
    /// Those above this one.
    Above(i32),
    /// Those below this one.
    Below(i32),
}

/// Limits on torque and speed for the last part of a move, in the position modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SoftLanding {
    /// Where they hold, in the drive's units.
    pub zone: Zone,
    /// Thousandths of the rated torque, from 1 to the maximum torque.
    pub torque: i16,
    /// In the drive's units, from 1.
    pub velocity: u32,
    /// For how many milliseconds a contact lasts before it counts as [held](Landing::Held).
    pub contact_millis: u16,
}

/// How far a soft landing has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landing {
    /// The limits do not apply.
    Inactive,
    /// The axis is in the zone.
    Approaching,
    /// It has stopped at a contact.
    Contact,
    /// The contact has lasted for its time.
    Held,
}

/// Pulses on a digital output, at even distances. Positions are in the drive's units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PositionOutput {
    /// The output, 0 to 7.
    pub channel: u8,
    /// Where the first pulse begins.
    pub start: i32,
    /// Where the pulses end.
    pub end: i32,
    /// From one pulse to the next.
    pub interval: i32,
    /// For how far a pulse lasts: from 1, and less than the interval.
    pub width: i32,
    /// Whether a pulse is low.
    pub active_low: bool,
}

fn function(channel: u8) -> Object<u8> {
    Object::new(0x2302, channel + 1)
}

impl WelconAxis<'_> {
    /// The settings of soft landing; `None` if it is off.
    pub async fn soft_landing(&self) -> Result<Option<SoftLanding>> {
        let zone = match self.0.read(SOFT_LANDING_MODE).await? {
            0 => return Ok(None),
            1 => Zone::Above,
            2 => Zone::Below,
            other => return Err(self.unexpected(format!("soft landing has the mode {other}"))),
        };
        Ok(Some(SoftLanding {
            zone: zone(self.0.read(SOFT_LANDING_POSITION).await?),
            torque: self.0.read(SOFT_LANDING_TORQUE_LIMIT).await?,
            velocity: self.0.read(SOFT_LANDING_VELOCITY_LIMIT).await?,
            contact_millis: self.0.read(SOFT_LANDING_CONTACT_TIME).await?,
        }))
    }

    /// Sets soft landing, or switches it off. One that is on is never off in between, since the
    /// axis may be pressing on something.
    pub async fn set_soft_landing(&self, landing: Option<SoftLanding>) -> Result<()> {
        let Some(SoftLanding { zone, torque, velocity, contact_millis }) = landing else {
            return self.0.write(SOFT_LANDING_MODE, 0).await;
        };
        let most = self.0.read(MAX_TORQUE).await?;
        if !(1..=i32::from(most)).contains(&torque.into()) || velocity == 0 {
            let setting = match velocity {
                0 => ("soft landing velocity", 0, 1..=i128::from(u32::MAX)),
                _ => ("soft landing torque", torque.into(), 1..=most.into()),
            };
            let rule = format!(
                "soft landing needs a torque from 1 to {most} (0x6072), and a velocity from 1"
            );
            return Err(Error::out_of_range(setting, rule));
        }
        let (mode, position) = match zone {
            Zone::Above(position) => (1, position),
            Zone::Below(position) => (2, position),
        };
        self.0.write(SOFT_LANDING_TORQUE_LIMIT, torque).await?;
        self.0.write(SOFT_LANDING_VELOCITY_LIMIT, velocity).await?;
        self.0.write(SOFT_LANDING_CONTACT_TIME, contact_millis).await?;
        self.0.write(SOFT_LANDING_POSITION, position).await?;
        self.0.write(SOFT_LANDING_MODE, mode).await
    }

    /// How far a soft landing has come.
    pub async fn landing(&self) -> Result<Landing> {
        Ok(match self.0.read(SOFT_LANDING_STATUS).await? & 0xF {
            0 => Landing::Inactive,
            1..=3 => Landing::Approaching,
            4..=7 => Landing::Contact,
            _ => Landing::Held,
        })
    }

    /// The pulses, with the lowest output that gives them; `None` if none does.
    pub async fn position_output(&self) -> Result<Option<PositionOutput>> {
        let Some(&channel) = self.pulsing_channels().await?.first() else { return Ok(None) };
        Ok(Some(PositionOutput {
            channel,
            start: self.0.read(POSITION_OUTPUT_START).await?,
            end: self.0.read(POSITION_OUTPUT_END).await?,
            interval: self.0.read(POSITION_OUTPUT_INTERVAL).await?,
            width: self.0.read(POSITION_OUTPUT_WIDTH).await?,
            active_low: self.0.read(POSITION_OUTPUT_POLARITY).await? != 0,
        }))
    }

    /// Gives the pulses to one output, or to none. An output that had them becomes a plain one;
    /// one with another function, such as the brake's, is refused.
    pub async fn set_position_output(&self, output: Option<PositionOutput>) -> Result<()> {
        if let Some(PositionOutput { channel, interval, width, .. }) = output {
            if channel >= CHANNELS || !(1..interval).contains(&width) {
                let rule =
                    "pulses need a channel from 0 to 7, and a width from 1 to below the interval";
                let setting = match channel {
                    CHANNELS.. => ("pulse channel", channel.into(), 0..=i128::from(CHANNELS - 1)),
                    _ => ("pulse width", width.into(), 1..=i128::from(interval) - 1),
                };
                return Err(Error::out_of_range(setting, rule));
            }
            let present = self.0.read(function(channel)).await?;
            if !matches!(present, PLAIN_OUTPUT | POSITION_OUTPUT) {
                let address = self.0.locate(function(channel))?.address();
                return Err(self.unexpected(format!(
                    "output {channel} has function {present}; choose another, or write 0 to {address}"
                )));
            }
        }
        // Half of the new settings would give pulses in wrong places.
        for channel in self.pulsing_channels().await? {
            self.0.write(function(channel), PLAIN_OUTPUT).await?;
        }
        let Some(output) = output else { return Ok(()) };
        self.0.write(POSITION_OUTPUT_START, output.start).await?;
        self.0.write(POSITION_OUTPUT_END, output.end).await?;
        self.0.write(POSITION_OUTPUT_INTERVAL, output.interval).await?;
        self.0.write(POSITION_OUTPUT_WIDTH, output.width).await?;
        self.0.write(POSITION_OUTPUT_POLARITY, output.active_low.into()).await?;
        self.0.write(function(output.channel), POSITION_OUTPUT).await
    }

    async fn pulsing_channels(&self) -> Result<Vec<u8>> {
        let mut channels = Vec::new();
        for channel in 0..self.0.read(Object::<u8>::new(0x2302, 0)).await?.min(CHANNELS) {
            if self.0.read(function(channel)).await? == POSITION_OUTPUT {
                channels.push(channel);
            }
        }
        Ok(channels)
    }
}
