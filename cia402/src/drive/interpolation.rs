//! Interpolated position mode.

use core::time::Duration;

use canopen_core::Scalar;

use super::{
    access::DriveAccess,
    axis::{Drive, Motion, Step},
    error::{Error, ErrorKind},
    progress::{Approach, distance},
};
use crate::{
    mode::Mode,
    objects,
    words::{Controlword, Statusword},
};

const ENABLE_INTERPOLATION: Controlword = Controlword::from_bits_retain(1 << 4);
const INTERPOLATION_ACTIVE: Statusword = Statusword::from_bits_retain(1 << 12);
const UNFIT_PERIOD: ErrorKind =
    ErrorKind::BadSetPoint(objects::INTERPOLATION_TIME_PERIOD_VALUE.address());

/// A period as 0x60C2 holds it: a byte, and a power of ten. `None` if it cannot.
pub fn period_parts(period: Duration) -> Option<(u8, i8)> {
    let nanos = u32::try_from(period.as_nanos()).ok().filter(|&nanos| nanos != 0)?;
    // Milliseconds first, since many drives take nothing else.
    [-3, -4, -5, -6, -2, -1].into_iter().find_map(|exponent: i8| {
        let unit = 10u32.pow((9 + exponent) as u32);
        let value = u8::try_from(nanos / unit).ok().filter(|_| nanos.is_multiple_of(unit))?;
        Some((value, exponent))
    })
}

impl<A: DriveAccess> Drive<A> {
    /// Leads the axis through `points`, one each `period`, in interpolated position mode, and
    /// returns once it stands at the last. The path has to begin where the axis is.
    ///
    /// Most drives take a point at each SYNC, which the caller then produces with this period. A
    /// point that is a whole period late is an error, and is not sent.
    pub async fn interpolate(
        &mut self,
        period: Duration,
        points: impl IntoIterator<Item = i32>,
    ) -> Result<(), Error> {
        let outcome = self.trace(period, points.into_iter()).await;
        self.conclude(outcome).await
    }

    async fn trace(&mut self, period: Duration, points: impl Iterator<Item = i32>) -> Step {
        let mut target = self.begin_interpolation(period).await?;
        let mut due = self.access.now();
        for point in points {
            if !self.poll_enabled().await?.contains(INTERPOLATION_ACTIVE) {
                return Err(self.failed(ErrorKind::NotAcknowledged));
            }
            due += period;
            self.access.sleep(due - self.access.now()).await;
            if self.access.now() - due >= period {
                return Err(self.failed(ErrorKind::PointLate));
            }
            // A drive with a buffer would count a repeated write as a further point.
            let address = objects::INTERPOLATION_SET_POINT_1.address();
            self.output(address, point.encode(), false).await?;
            target = point;
        }
        self.access.sleep(period.saturating_mul(2)).await;
        let window = self.position_window().await?;
        let mut approach = Approach::new(self.access.now());
        loop {
            let now = self.pause().await;
            self.poll_enabled().await?;
            let position = self.position().await?;
            let gap = distance(position, target);
            if gap <= window {
                return self.end_motion().await;
            }
            if approach.idle_for(now, gap) >= self.timeouts.stall {
                return Err(self.failed(ErrorKind::NotArrived { target, position }));
            }
        }
    }

    /// Sets the interpolation period (0x60C2), and reads it back.
    pub async fn set_interpolation_period(&mut self, period: Duration) -> Result<(), Error> {
        let parts = period_parts(period).ok_or_else(|| self.error(UNFIT_PERIOD))?;
        self.write_period(parts).await.map_err(|failed| self.report(failed))
    }

    async fn write_period(&mut self, (value, exponent): (u8, i8)) -> Step {
        // On some drives the exponent is fixed.
        if self.read_direct(objects::INTERPOLATION_TIME_INDEX).await? != exponent {
            self.configure(objects::INTERPOLATION_TIME_INDEX, Some(exponent)).await?;
        }
        self.configure(objects::INTERPOLATION_TIME_PERIOD_VALUE, Some(value)).await
    }

    /// Returns the position that the path starts from.
    async fn begin_interpolation(&mut self, period: Duration) -> Step<i32> {
        let parts = period_parts(period).ok_or_else(|| self.failed(UNFIT_PERIOD))?;
        self.prepare(Mode::InterpolatedPosition).await?;
        if self.may_be_moving() {
            self.end_motion().await?;
        }
        self.write_period(parts).await?;
        // 0 empties the buffer of an abandoned path, and 1 opens it again.
        self.seed_one(objects::INTERPOLATION_BUFFER_CLEAR, 0).await?;
        self.seed_one(objects::INTERPOLATION_BUFFER_CLEAR, 1).await?;
        self.neutralise(Mode::InterpolatedPosition).await?;
        let origin = self.position().await?;
        self.confirm_enabled().await?;
        self.motion = Motion::Other;
        self.command(Controlword::ENABLE_OPERATION | ENABLE_INTERPOLATION).await?;
        let mut now = self.access.now();
        let deadline = now + self.timeouts.acknowledge;
        while !self.poll_enabled().await?.contains(INTERPOLATION_ACTIVE) {
            if now >= deadline {
                return Err(self.failed(ErrorKind::NotAcknowledged));
            }
            now = self.pause().await;
        }
        Ok(origin)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_is_exact_or_refused() {
        let parts = |micros| period_parts(Duration::from_micros(micros));
        assert_eq!(parts(10_000), Some((10, -3)));
        assert_eq!(parts(2_500), Some((25, -4)));
        assert_eq!(parts(1_000_000), Some((100, -2)));
        assert_eq!([parts(0), parts(257_000), parts(u64::MAX)], [None; 3]);
    }
}
