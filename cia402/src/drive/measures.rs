//! What an axis measures in.

use super::{
    access::DriveAccess,
    axis::{Drive, Step},
    error::Error,
};
use crate::{objects, profile::Quirks, units::convert::Units};

impl<A: DriveAccess> Drive<A> {
    /// Reads what the drive says of its units. It writes nothing.
    pub async fn units(&mut self) -> Result<Units, Error> {
        let units = Units::read(&mut self.access, self.profile, self.axis).await;
        units.map_err(|error| self.error(error.into()))
    }

    /// Reads the motor's current, in mA.
    pub async fn current(&mut self) -> Result<i64, Error> {
        self.read_current().await.map_err(|failed| self.report(failed))
    }

    async fn read_current(&mut self) -> Step<i64> {
        let actual = i64::from(self.read(objects::CURRENT_ACTUAL_VALUE).await?);
        if self.profile.quirks.contains(Quirks::CURRENT_IN_MILLIAMPS) {
            return Ok(actual);
        }
        Ok(actual * i64::from(self.read(objects::MOTOR_RATED_CURRENT).await?) / 1000)
    }
}
