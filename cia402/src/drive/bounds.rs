//! The bounds that the master keeps in a mode in which the drive keeps none.

use canopen_core::{Address, Object};

use super::{
    access::DriveAccess,
    axis::{Drive, Step},
    error::ErrorKind,
    progress::distance,
};
use crate::{
    mode::Mode,
    objects,
    set_point::{Bound, Kept, ModeInfo},
    units::{
        convert::{UnitError, Units},
        quantity::{Position, Velocity},
    },
};

/// The motor types (0x6402) of the makers' own begin here. Those that we know are linear.
const LINEAR_MOTORS: u16 = 0x8000;

/// The highest speed of the motor (0x6080), as a speed of the load.
struct TopSpeed {
    /// In mm/s for a linear motor, and otherwise in rpm.
    value: f64,
    is_linear: bool,
    units: Units,
}

impl TopSpeed {
    fn as_velocity(&self) -> Result<i32, UnitError> {
        self.units.velocity(match self.is_linear {
            true => Velocity::millimetres_per_second(self.value),
            false => Velocity::rpm(self.value),
        })
    }

    fn way_in(&self, seconds: f64) -> Result<i32, UnitError> {
        self.units.position(match self.is_linear {
            true => Position::millimetres(self.value * seconds),
            false => Position::degrees(self.value * 6.0 * seconds),
        })
    }
}

impl<A: DriveAccess> Drive<A> {
    /// Refuses `value`, the first set-point of a mode, if it is beyond the mode's bound. It writes
    /// nothing.
    pub(super) async fn check_bound(&mut self, info: &ModeInfo, value: i64) -> Step {
        let mode = info.mode.number();
        let runs = self.may_be_moving() && self.mode == Some(info.mode);
        let most = match self.kept.filter(|kept| kept.mode == mode && runs) {
            _ if info.bound == Bound::None => return Ok(()),
            Some(kept) => kept.most,
            None if info.bound == Bound::Step => self.longest_step().await?,
            None => self.highest_velocity().await?,
        };
        self.kept = Some(Kept { mode, most });
        // The set-point has admitted the value.
        let value = value as i32;
        match info.bound {
            Bound::Step => {
                let step = distance(self.position().await?, value);
                if step > most {
                    return Err(self.failed(ErrorKind::StepTooLong { step, most }));
                }
                Ok(())
            }
            Bound::Velocity if value.unsigned_abs() > most => {
                Err(self.failed(ErrorKind::VelocityTooHigh { velocity: value, most }))
            }
            _ => self.check_speed().await,
        }
    }

    /// Fails if the axis runs too fast in a mode whose set-point does not say how fast it runs.
    pub(super) async fn check_speed(&mut self) -> Step {
        let Some(Kept { mode, most }) = self.kept.filter(|_| self.may_be_moving()) else {
            return Ok(());
        };
        let mode = Mode::from_number(mode);
        let bound = self.profile.mode(mode).filter(|_| self.mode == Some(mode)).map(|it| it.bound);
        if !matches!(bound, Some(Bound::Watched | Bound::Limited(_))) {
            return Ok(());
        }
        let velocity = self.read(objects::VELOCITY_ACTUAL_VALUE).await?;
        // A drive that holds the axis at the limit swings around it.
        if velocity.unsigned_abs() > most.saturating_add(most / 10) {
            return Err(self.failed(ErrorKind::Overspeed { velocity, most }));
        }
        Ok(())
    }

    /// Has the drive itself hold the speed at 0x6080, unless its own limit is as low. That also
    /// works while nobody watches. [`neutralise`](Self::neutralise) puts the old value back.
    pub(super) async fn borrow_limit(&mut self, address: Address) -> Step {
        let limit = Object::<u16>::at(address);
        let Some(held) = self.read_if_offered(limit).await? else { return Ok(()) };
        let top = self.read(objects::MAX_MOTOR_SPEED).await?.try_into().unwrap_or(u16::MAX);
        if (1..=top).contains(&held) {
            return Ok(());
        }
        self.borrowed.get_or_insert((address, held));
        self.configure(limit, Some(top)).await
    }

    async fn top_speed(&mut self) -> Step<TopSpeed> {
        let units = Units::read(&mut self.access, self.profile, self.axis).await;
        let units = units.map_err(|error| self.transfer_failed(error))?;
        let motor = f64::from(self.read(objects::MAX_MOTOR_SPEED).await?);
        if self.read_if_offered(objects::MOTOR_TYPE).await? >= Some(LINEAR_MOTORS) {
            return Ok(TopSpeed { value: motor, is_linear: true, units });
        }
        let mut turns = [1.0; 2];
        let gear = [objects::GEAR_MOTOR_REVOLUTIONS, objects::GEAR_SHAFT_REVOLUTIONS];
        for (turns, object) in turns.iter_mut().zip(gear) {
            *turns = self.read_if_offered(object).await?.unwrap_or(1).max(1).into();
        }
        Ok(TopSpeed { value: motor * turns[1] / turns[0], is_linear: false, units })
    }

    /// Where the units do not tell, the limit of the profile modes serves.
    async fn highest_velocity(&mut self) -> Step<u32> {
        match self.top_speed().await?.as_velocity() {
            Ok(velocity) => Ok(velocity.unsigned_abs()),
            Err(_) => self.read(objects::MAX_PROFILE_VELOCITY).await,
        }
    }

    /// What the drive would allow from one PDO to the next. Where the units do not tell, the
    /// following error window serves.
    async fn longest_step(&mut self) -> Step<u32> {
        let mut seconds = f64::from(self.read(objects::INTERPOLATION_TIME_PERIOD_VALUE).await?);
        let exponent = self.read(objects::INTERPOLATION_TIME_INDEX).await?;
        for _ in 0..exponent.unsigned_abs() {
            seconds *= if exponent < 0 { 0.1 } else { 10.0 };
        }
        match self.top_speed().await?.way_in(seconds) {
            Ok(way) => Ok(way.unsigned_abs().max(1)),
            Err(_) => self.read(objects::FOLLOWING_ERROR_WINDOW).await,
        }
    }
}
