//! The limits and option codes of an axis.

use canopen_core::{Object, Scalar};

use super::{
    access::DriveAccess,
    axis::{Drive, Step},
    error::{Error, ErrorKind},
};
use crate::{objects, option_code::OptionCode};

/// The limits of an axis, in the drive's units. `None` is one that the drive lacks or, when
/// setting them, one to leave as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The lowest and the highest position (0x607D).
    pub position: Option<(i32, i32)>,
    /// The highest velocity of a profile (0x607F).
    pub velocity: Option<u32>,
    /// The highest speed of the motor (0x6080).
    pub motor_speed: Option<u32>,
    /// The highest torque, in thousandths of the rated one (0x6072).
    pub torque: Option<u16>,
    /// How far the axis may lag (0x6065).
    pub following_error: Option<u32>,
    /// For how many milliseconds it may lag further (0x6066).
    pub following_error_ms: Option<u16>,
}

impl<A: DriveAccess> Drive<A> {
    /// Reads the limits.
    pub async fn limits(&mut self) -> Result<Limits, Error> {
        self.read_limits().await.map_err(|failed| self.report(failed))
    }

    async fn read_limits(&mut self) -> Step<Limits> {
        let min = self.read_if_offered(objects::MIN_POSITION_LIMIT).await?;
        Ok(Limits {
            position: min.zip(self.read_if_offered(objects::MAX_POSITION_LIMIT).await?),
            velocity: self.read_if_offered(objects::MAX_PROFILE_VELOCITY).await?,
            motor_speed: self.read_if_offered(objects::MAX_MOTOR_SPEED).await?,
            torque: self.read_if_offered(objects::MAX_TORQUE).await?,
            following_error: self.read_if_offered(objects::FOLLOWING_ERROR_WINDOW).await?,
            following_error_ms: self.read_if_offered(objects::FOLLOWING_ERROR_TIME_OUT).await?,
        })
    }

    /// Writes the limits that are given, in the order of the fields, and reads each back. One that
    /// the drive lacks or changes is an error, and those before it stay written.
    pub async fn set_limits(&mut self, limits: Limits) -> Result<(), Error> {
        self.write_limits(limits).await.map_err(|failed| self.report(failed))
    }

    async fn write_limits(&mut self, limits: Limits) -> Step {
        if let Some((min, max)) = limits.position {
            if min > max {
                return Err(
                    self.failed(ErrorKind::BadSetPoint(objects::MIN_POSITION_LIMIT.address()))
                );
            }
            let mut ends = [(objects::MIN_POSITION_LIMIT, min), (objects::MAX_POSITION_LIMIT, max)];
            // A drive may refuse a minimum above its maximum, even for a moment.
            if min > self.read_direct(objects::MAX_POSITION_LIMIT).await? {
                ends.reverse();
            }
            for (object, value) in ends {
                self.configure(object, Some(value)).await?;
            }
        }
        self.configure(objects::MAX_PROFILE_VELOCITY, limits.velocity).await?;
        self.configure(objects::MAX_MOTOR_SPEED, limits.motor_speed).await?;
        self.configure(objects::MAX_TORQUE, limits.torque).await?;
        self.configure(objects::FOLLOWING_ERROR_WINDOW, limits.following_error).await?;
        self.configure(objects::FOLLOWING_ERROR_TIME_OUT, limits.following_error_ms).await
    }

    /// Reads an option code, chosen by its type.
    pub async fn option_code<T: OptionCode>(&mut self) -> Result<T, Error> {
        self.read_direct(T::OBJECT).await.map(T::from_code).map_err(|failed| self.report(failed))
    }

    /// Writes an option code, and reads it back.
    pub async fn set_option_code<T: OptionCode>(&mut self, option: T) -> Result<(), Error> {
        self.configure(T::OBJECT, Some(option.code())).await.map_err(|failed| self.report(failed))
    }

    pub(super) async fn configure<T: Scalar + PartialEq>(
        &mut self,
        object: Object<T>,
        value: Option<T>,
    ) -> Step {
        let Some(value) = value else { return Ok(()) };
        self.write(object, value).await?;
        let taken = self.read_direct(object).await? == value;
        if taken { Ok(()) } else { Err(self.failed(ErrorKind::NotTaken(object.address()))) }
    }
}
