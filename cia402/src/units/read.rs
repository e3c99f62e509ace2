//! Finding out from a drive's objects what its units are.

use core::f64::consts::TAU;

use canopen_core::{Address, Object, ObjectAccess, Scalar, sdo};

use super::{
    basis::UnitBasis,
    convert::{Size, Units},
    quantity::Measure,
};
use crate::{
    objects,
    profile::{AxisNumber, Profile},
};

struct Reader<'a, A> {
    access: &'a mut A,
    profile: &'a Profile,
    axis: AxisNumber,
}

type Read<T> = Result<T, sdo::Error>;

impl Units {
    pub(crate) async fn read<A: ObjectAccess>(
        access: &mut A,
        profile: &Profile,
        axis: AxisNumber,
    ) -> Read<Self> {
        let mut reader = Reader { access, profile, axis };
        match profile.unit_basis {
            UnitBasis::Standard => reader.standard().await,
            UnitBasis::Dimensions => {
                let step = reader.counts_per_turn(FIRST_SENSOR).await?;
                reader.dimensions(step, step).await
            }
            UnitBasis::DimensionsOfTwoSensors { roles, resolution } => {
                reader.two_sensors(roles, resolution).await
            }
            UnitBasis::MotorTurn { units, speed_unit } => {
                reader.motor_turn(units, speed_unit).await
            }
            UnitBasis::Fixed(units) => Ok(Self::per_second(turn(Some(units.into())))),
        }
    }

    fn per_second(position: Size) -> Self {
        let rate = Size::OfPosition(1.0);
        Self { position, velocity: rate, acceleration: rate, metres_per_turn: None }
    }
}

fn turn(units: Option<f64>) -> Size {
    units.map_or(Size::Unknown, |units| Size::Real(Measure::Angle, units))
}

impl Size {
    /// The size of a unit that is 10 to the `exponent` times this one, and that per `seconds`.
    fn scaled(self, exponent: i8, seconds: f64) -> Self {
        if exponent.unsigned_abs() > 18 {
            return Self::Unknown;
        }
        let power = 10u64.pow(exponent.unsigned_abs().into()) as f64;
        let scale = |count: f64| if exponent < 0 { count * power } else { count / power } * seconds;
        match self {
            Self::Unknown => self,
            Self::Real(measure, count) => Self::Real(measure, scale(count)),
            Self::OfPosition(count) => Self::OfPosition(scale(count)),
        }
    }
}

/// The codes of CiA 303-2 in an SI unit object.
mod si {
    pub(super) const NONE: u8 = 0x00;
    pub(super) const METRE: u8 = 0x01;
    pub(super) const SECOND: u8 = 0x03;
    pub(super) const RADIAN: u8 = 0x10;
    pub(super) const DEGREE: u8 = 0x41;
    pub(super) const MINUTE: u8 = 0x47;
    pub(super) const SQUARE_SECOND: u8 = 0x57;
    pub(super) const STEP: u8 = 0xAC;
    pub(super) const REVOLUTION: u8 = 0xB4;
    pub(super) const INCREMENT: u8 = 0xB5;
}

/// The size of an SI unit whose denominator is one of `times`, each with its seconds.
fn si_size(unit: u32, times: &[(u8, f64)], count: Size) -> Size {
    let [exponent, numerator, denominator, _] = unit.to_be_bytes();
    let base = match numerator {
        si::METRE => Size::Real(Measure::Length, 1.0),
        si::RADIAN => turn(Some(TAU)),
        si::DEGREE => turn(Some(360.0)),
        si::REVOLUTION => turn(Some(1.0)),
        si::STEP | si::INCREMENT => count,
        _ => Size::Unknown,
    };
    let time = times.iter().find(|(code, _)| *code == denominator);
    time.map_or(Size::Unknown, |&(_, seconds)| base.scaled(exponent as i8, seconds))
}

impl<A: ObjectAccess> Reader<'_, A> {
    /// `None` only for an object that the drive says it lacks. Any other refusal may hide a unit.
    async fn get<T: Scalar>(&mut self, object: Object<T>) -> Read<Option<T>> {
        let address = self.profile.address(self.axis, object.address());
        self.access.read_optional(Object::at(address.unwrap_or(object.address()))).await
    }

    /// Sub-index 1 over sub-index 2; `None` if either is missing or zero.
    async fn ratio(&mut self, index: u16) -> Read<Option<f64>> {
        let Some(above @ 1..) = self.get(Object::<u32>::new(index, 1)).await? else {
            return Ok(None);
        };
        let below = self.get(Object::<u32>::new(index, 2)).await?.filter(|&below| below != 0);
        Ok(below.map(|below| f64::from(above) / f64::from(below)))
    }

    /// Makers ship 1/1 in the objects that their drives ignore.
    async fn resolution(&mut self, index: u16) -> Read<Option<f64>> {
        Ok(self.ratio(index).await?.filter(|&ratio| ratio != 1.0))
    }

    async fn gear(&mut self) -> Read<f64> {
        Ok(self.ratio(0x6091).await?.unwrap_or(1.0))
    }

    async fn counts_per_turn(&mut self, sensor: u16) -> Read<Size> {
        let counts = self.resolution(sensor).await?;
        let gear = self.gear().await?;
        Ok(turn(counts.map(|counts| counts * gear)))
    }

    async fn standard(&mut self) -> Read<Units> {
        let feed = self.resolution(0x6092).await?;
        // The position factor of older editions has no one meaning among makers.
        let scaled = self.resolution(0x6093).await?.is_some();
        let counted = match feed {
            Some(_) => turn(feed),
            None if scaled => Size::Unknown,
            None => self.counts_per_turn(FIRST_SENSOR).await?,
        };
        let stated = self.get(objects::SI_UNIT_POSITION).await?.filter(|&unit| unit != 0);
        let position = match stated {
            // A prefix on a count is in the feed constant already.
            Some(unit)
                if matches!((unit >> 16) as u8, si::STEP | si::INCREMENT) && feed.is_some() =>
            {
                counted
            }
            Some(unit) => si_size(unit, &[(si::NONE, 1.0)], counted),
            None => match self.get(objects::POSITION_DIMENSION_INDEX).await? {
                None | Some(si::NONE | si::STEP) => counted,
                Some(_) => turn(feed),
            },
        };
        let metres_per_turn = match (position, feed) {
            (Size::Real(Measure::Length, per_metre), Some(feed)) => Some(feed / per_metre),
            _ => None,
        };
        let (per_second, per_square) =
            ([(si::SECOND, 1.0), (si::MINUTE, 60.0)], [(si::SQUARE_SECOND, 1.0)]);
        let follows = feed.is_some();
        let velocity =
            self.rate(0x60A9, 0x608B, &[0x6094, 0x6096], &per_second, follows, counted).await?;
        // A drive with a velocity unit of its own derives its acceleration unit from that.
        let follows = follows && velocity == Size::OfPosition(1.0);
        let acceleration =
            self.rate(0x60AA, 0x608D, &[0x6097], &per_square, follows, counted).await?;
        Ok(Units { position, velocity, acceleration, metres_per_turn })
    }

    /// The unit of a rate. Many drives count rpm and do not say so, so it is taken for position
    /// units a second only where the drive `follows` the factor group and nothing speaks against it.
    async fn rate(
        &mut self,
        si_unit: u16,
        notation: u16,
        factors: &[u16],
        times: &[(u8, f64)],
        follows: bool,
        counted: Size,
    ) -> Read<Size> {
        if let Some(unit @ 1..) = self.get(Object::<u32>::new(si_unit, 0)).await? {
            return Ok(si_size(unit, times, counted));
        }
        for &factor in factors {
            if self.resolution(factor).await?.is_some() {
                return Ok(Size::Unknown);
            }
        }
        Ok(match self.dimension(notation).await? {
            Some((RPM, exponent)) => turn(Some(60.0)).scaled(exponent, 1.0),
            None | Some((si::NONE, 0)) if follows => Size::OfPosition(1.0),
            _ => Size::Unknown,
        })
    }

    /// The dimension that follows the notation object at `notation`, and the power of ten.
    async fn dimension(&mut self, notation: u16) -> Read<Option<(u8, i8)>> {
        let Some(dimension) = self.get(Object::new(notation + 1, 0)).await? else {
            return Ok(None);
        };
        Ok(Some((dimension, self.get(Object::new(notation, 0)).await?.unwrap_or(0))))
    }

    async fn two_sensors(&mut self, roles: Address, second: u16) -> Read<Units> {
        let roles = self.get(Object::<u8>::at(roles)).await?.unwrap_or(0);
        let [position, velocity] = [1 << 3, 1 << 2].map(|on_first: u8| {
            if roles & (1 << 7 | on_first) == 1 << 7 { second } else { FIRST_SENSOR }
        });
        let step = self.counts_per_turn(position).await?;
        // With a sensor for each, nothing says whose steps a rate counts.
        self.dimensions(step, if velocity == position { step } else { Size::Unknown }).await
    }

    /// `step` is the size of a step in a position, and `rate_step` that of one in a rate.
    async fn dimensions(&mut self, step: Size, rate_step: Size) -> Read<Units> {
        let mut sizes = [Size::Unknown; 3];
        for (size, notation) in sizes.iter_mut().zip([0x6089, 0x608B, 0x608D]) {
            let Some((dimension, exponent)) = self.dimension(notation).await? else { continue };
            let base = match (dimension, notation == 0x6089) {
                (0xAC, true) => step,
                (0xFC, false) => rate_step,
                (0x41, true) | (0xF1, false) => turn(Some(360.0)),
                (0x42, true) | (0xA6, false) => Size::Real(Measure::Length, 1.0),
                (RPM, false) => turn(Some(60.0)),
                _ => Size::Unknown,
            };
            *size = base.scaled(exponent, 1.0);
        }
        let [position, velocity, acceleration] = sizes;
        Ok(Units { position, velocity, acceleration, metres_per_turn: None })
    }

    async fn motor_turn(&mut self, units: Address, speed_unit: Address) -> Read<Units> {
        let per_turn = self.get(Object::<u32>::at(units)).await?.filter(|&units| units != 0);
        let gear = self.gear().await?;
        let units = Units::per_second(turn(per_turn.map(|units| f64::from(units) / gear)));
        Ok(match self.get(Object::<u32>::at(speed_unit)).await? {
            Some(0) => Units { velocity: turn(Some(60.0)), acceleration: Size::Unknown, ..units },
            Some(_) => units,
            None => Units { velocity: Size::Unknown, acceleration: Size::Unknown, ..units },
        })
    }
}

/// The position encoder resolution of CiA 402.
const FIRST_SENSOR: u16 = 0x608F;
/// The dimension of revolutions a minute.
const RPM: u8 = 0xA4;
