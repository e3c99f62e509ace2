//! The vendor's part of an axis.

use canopen_core::{Address, DataType, Object};
use canopen_eds::Value;
use cia402::welcon::{HOMING_CURRENT_THRESHOLD, Regulation};

use crate::{
    axis::handle::Axis,
    cause::{ProfileCause, SettingCause},
    error::{Error, Result},
};

/// What an axis of a Welcon drive offers beyond CiA 402.
///
/// Its motions are as cancel-safe as those of [`Axis`]. Any other call that is cancelled may have
/// made a part of its writes. Nothing here stores to flash.
#[derive(Debug)]
pub struct WelconAxis<'a>(pub(super) &'a mut Axis);

impl Axis {
    /// The vendor's part of this axis. It is an error unless the axis was taken as
    /// [`Welcon`](cia402::Welcon).
    pub fn welcon(&mut self) -> Result<WelconAxis<'_>> {
        match self.profile().name {
            "welcon" => Ok(WelconAxis(self)),
            found => Err(Error::Profile(ProfileCause::Wrong { needed: "welcon", found })),
        }
    }
}

impl WelconAxis<'_> {
    /// Gives one of the drive's controllers its set-point. The axis follows it until it is told
    /// otherwise, and [`Axis::halt`] stops it.
    pub async fn regulate(&mut self, regulation: Regulation) -> Result<()> {
        let (mode, values) = regulation.command();
        self.0.start_mode(mode, &values).await
    }

    /// Sets the current at which [`POSITIVE_HARD_STOP`](super::POSITIVE_HARD_STOP) and
    /// [`NEGATIVE_HARD_STOP`](super::NEGATIVE_HARD_STOP) take the stop for found, and returns what
    /// it was. It must lie above the current of free travel.
    pub async fn set_hard_stop_threshold(&self, milliamps: u32) -> Result<u32> {
        let milliamps = i32::try_from(milliamps).ok().filter(|&it| it > 0).ok_or_else(|| {
            let threshold = ("hard stop threshold", i128::from(milliamps), 1..=i32::MAX.into());
            Error::out_of_range(threshold, format!("a threshold is 1 to {} mA", i32::MAX))
        })?;
        self.put(HOMING_CURRENT_THRESHOLD.address(), false, milliamps).await.map(|it| it as u32)
    }

    /// Reads an integer of whatever size the drive has it in, and returns that size too.
    pub(super) async fn get(&self, address: Address, signed: bool) -> Result<(i32, DataType)> {
        let address = self.0.locate(Object::<i32>::at(address))?.address();
        // Where the answer states no size, the manual's has to do.
        let listed = <&cia402::Family>::from(cia402::Welcon).object_at(address);
        let data_type = listed.map_or(DataType::I32, |object| object.info.data_type);
        Ok(match (&self.0.node().read_bytes_as(address, data_type).await?[..], signed) {
            (&[a], true) => ((a as i8).into(), DataType::I8),
            (&[a], false) => (a.into(), DataType::U8),
            (&[a, b], true) => (i16::from_le_bytes([a, b]).into(), DataType::I16),
            (&[a, b], false) => (u16::from_le_bytes([a, b]).into(), DataType::U16),
            (&[a, b, c, d], _) => (i32::from_le_bytes([a, b, c, d]), DataType::I32),
            (other, _) => {
                return Err(self.unexpected(format!("{address} has {} bytes", other.len())));
            }
        })
    }

    /// Writes an integer in the drive's size unless it is there, reads it back, and returns the old.
    pub(super) async fn put(&self, address: Address, signed: bool, value: i32) -> Result<i32> {
        let (before, data_type) = self.get(address, signed).await?;
        if before != value {
            let located = self.0.locate(Object::<i32>::at(address))?.address();
            let data = Value::Signed(value.into()).encode(data_type);
            let data = data.map_err(|error| self.unexpected(format!("{located}: {error}")))?;
            self.0.node().write_bytes(located, &data).await?;
            let (after, _) = self.get(address, signed).await?;
            if after != value {
                let what = format!("{located} holds {after} after {value} was written");
                return Err(self.setting_error(SettingCause::NotKept(located), what));
            }
        }
        Ok(before)
    }

    pub(super) fn unexpected(&self, what: String) -> Error {
        self.setting_error(SettingCause::Other, what)
    }

    fn setting_error(&self, cause: SettingCause, what: String) -> Error {
        let what = format!("axis {}: {what}", self.0.number());
        Error::DriveSetting { node: self.0.node().id(), what, cause }
    }
}
