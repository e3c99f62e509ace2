//! The tests that move the axis.

use std::time::Duration;

use canopen_core::Object;
use canvoy_master::{Axis, Error, Result};
use cia402::{
    HomingMethod, objects,
    units::{Position, Units},
};

use crate::{
    master_loss::{MAX_REACTION, MasterLoss, Proof},
    plan::Plan,
    power::refuse_held_load,
    report::{Judged, Test, Verdict},
    travel::{Bounds, TravelLimit},
};

/// The share of the travel that moves use; the rest is room to stop.
const REACH: f64 = 0.4;
/// The share of the travel that a ramp may take.
const RAMP: f64 = 0.05;
const DWELL: Duration = Duration::from_millis(100);
const CRUISE: Duration = Duration::from_millis(500);
const REPEATS: u8 = 3;
const MAX_SPEED_ERROR: f64 = 5.0;

/// What the tests that move share: the travel, the speed, and the parameters to put back.
#[derive(Debug)]
pub(crate) struct MotionTests {
    pub(crate) limit: TravelLimit,
    /// In the drive's velocity units.
    speed: u32,
    /// That in position units a second.
    rate: f64,
    ramp_time: Duration,
    /// How far from a target still counts as on it, in position units.
    tolerance: u32,
    speeds_before: Vec<(Object<u32>, u32)>,
    method_before: Option<i8>,
}

/// What one unit of velocity and one of acceleration are, in position units and seconds.
fn scales(units: &Units) -> Option<(f64, f64)> {
    let (p, v, a) = (units.real_position(1)?, units.real_velocity(1)?, units.real_acceleration(1)?);
    let turning = || {
        Some((p.to_revolutions()?, v.to_revolutions_per_second()?, a.to_revolutions_per_second2()?))
    };
    let sliding = || Some((p.to_metres()?, v.to_metres_per_second()?, a.to_metres_per_second2()?));
    turning().or_else(sliding).map(|(p, v, a)| ((v / p).abs(), (a / p).abs()))
}

impl MotionTests {
    /// Finds a speed that suits the travel. It writes nothing.
    pub(crate) async fn survey(axis: &Axis, plan: &Plan, travel: Position) -> Result<Self> {
        let refuse = |why: String| Error::Invalid(format!("not moved: {why}"));
        refuse_held_load(axis).await?;
        let units = axis.units().await?;
        let reach =
            f64::from(units.position(travel).map_err(|it| refuse(format!("{travel}: {it}")))?);
        let (per_speed, per_ramp) = scales(&units).ok_or_else(|| {
            refuse("the drive's units are not known, so neither is its way to a stop".into())
        })?;
        let mut ramp = axis.read(objects::PROFILE_ACCELERATION).await?;
        for other in [
            objects::PROFILE_DECELERATION,
            objects::QUICK_STOP_DECELERATION,
            objects::HOMING_ACCELERATION,
        ] {
            ramp = axis
                .read_if_offered(other)
                .await?
                .filter(|&it| it > 0)
                .map_or(ramp, |it| it.min(ramp));
        }
        let deceleration = f64::from(ramp) * per_ramp;
        // No faster than the travel in a second, nor than the ramps allow.
        let fastest = (reach.min((2.0 * deceleration * RAMP * reach).sqrt()) / per_speed) as u32;
        let speed = match plan.speed {
            Some(speed) => units.speed(speed).map_err(|it| refuse(format!("{speed}: {it}")))?,
            None => axis.read(objects::PROFILE_VELOCITY).await?.min(fastest),
        };
        if !(2..=fastest).contains(&speed) {
            return Err(refuse(format!(
                "a travel of {travel} leaves room for a speed of {fastest} in the drive's units, and {} is needed",
                speed.max(2)
            )));
        }
        let rate = f64::from(speed) * per_speed;
        let bounds = Bounds { travel: reach, homing_speed: rate / 2.0, deceleration };
        let position = axis.locate(objects::POSITION_ACTUAL_VALUE)?;
        Ok(Self {
            limit: TravelLimit::around(axis.node().with_priority(), position, bounds).await?,
            speed,
            rate,
            ramp_time: Duration::try_from_secs_f64(rate / deceleration).unwrap_or_default(),
            tolerance: axis.read_if_offered(objects::POSITION_WINDOW).await?.unwrap_or(0).max(2),
            speeds_before: Vec::new(),
            method_before: None,
        })
    }

    pub(crate) async fn run(
        &mut self,
        test: Test,
        axis: &Axis,
        plan: &Plan,
        master_loss: &mut MasterLoss<'_>,
    ) -> Judged {
        match test {
            Test::StateMachine => {
                let speed = self.speed;
                self.set(axis, objects::PROFILE_VELOCITY, |_| speed).await?;
                self.limit.confine(state_machine(axis)).await
            }
            Test::Homing => self.homing(axis, plan).await,
            Test::Repeatability => self.limit.confine(self.repeatability(axis, plan)).await,
            Test::SpeedTracking => self.limit.confine(self.speed_tracking(axis, plan)).await,
            _ => self.limit.confine(self.master_loss(axis, plan, master_loss)).await,
        }
    }

    async fn set(
        &mut self,
        axis: &Axis,
        object: Object<u32>,
        value: impl Fn(u32) -> u32,
    ) -> Result<()> {
        let before = axis.read(object).await?;
        self.speeds_before.push((object, before));
        axis.write(object, value(before)).await
    }

    /// Disables the drive, and only then restores its speeds, which may be higher.
    pub(crate) async fn put_back(self, axis: &Axis) -> Result<(), String> {
        axis.disable().await.map_err(|error| {
            format!("the drive may still be enabled, and has the test's speeds: {error}")
        })?;
        let mut errors = Vec::new();
        for (object, value) in self.speeds_before {
            errors.extend(
                axis.write(object, value).await.err().map(|it| format!("{it}; it was {value}")),
            );
        }
        if let Some(value) = self.method_before {
            let written = axis.write(objects::HOMING_METHOD, value).await;
            errors.extend(written.err().map(|it| format!("{it}; it was {value}")));
        }
        if errors.is_empty() { Ok(()) } else { Err(errors.join("; ")) }
    }

    async fn homing(&mut self, axis: &Axis, plan: &Plan) -> Judged {
        let own = axis.read_if_offered(objects::HOMING_METHOD).await?;
        let seeking =
            own.map(HomingMethod::from_number).filter(|it| it.number() != 0 && !it.is_in_place());
        let Some(method) = plan.home_method.or(seeking) else {
            let why = "no switch was tested, since the drive's homing method seeks none; \
                       to test a home switch, give a home method such as 19";
            return Ok((Verdict::Skipped, why.into()));
        };
        self.method_before = own;
        let top = self.speed / 2;
        if !method.is_in_place() {
            for object in [objects::HOMING_SPEED_SWITCH, objects::HOMING_SPEED_ZERO] {
                self.set(axis, object, |own| own.min(top)).await?;
            }
        }
        self.limit.await_zero(true);
        let homed = self.limit.confine(axis.home(method)).await;
        self.limit.await_zero(false);
        let method = format!("method {} ({method})", method.number());
        Ok(match homed {
            Ok(()) => (
                Verdict::Passed,
                format!("{method} found home {} from the start", self.limit.latest().1),
            ),
            Err(error) => (Verdict::Failed, format!("{method} found no home: {error}")),
        })
    }

    async fn go(&self, axis: &Axis, share: f64) -> Result<()> {
        axis.move_to(self.limit.target(share)?).await
    }

    async fn repeatability(&self, axis: &Axis, plan: &Plan) -> Judged {
        let (repeats, mut low, mut high) = (plan.repeats.unwrap_or(REPEATS), i32::MAX, i32::MIN);
        // From both sides in turn, so that play and friction show.
        for side in [REACH, -REACH].into_iter().cycle().take(repeats.into()) {
            self.go(axis, side).await?;
            self.go(axis, 0.0).await?;
            axis.watch(DWELL).await?;
            let position = axis.read(objects::POSITION_ACTUAL_VALUE).await?;
            (low, high) = (low.min(position), high.max(position));
        }
        let (spread, max) = (high.abs_diff(low), plan.max_spread.unwrap_or(self.tolerance));
        let words = format!(
            "{repeats} returns lie within {spread} units by the drive's encoder; at most {max}"
        );
        Ok((Verdict::of(spread <= max), words))
    }

    /// Brings the axis to speed, with most of the travel ahead of it.
    async fn launch(&self, axis: &Axis) -> Result<()> {
        self.go(axis, -REACH).await?;
        axis.run_at(i32::try_from(self.speed).unwrap_or(i32::MAX)).await
    }

    async fn speed_tracking(&self, axis: &Axis, plan: &Plan) -> Judged {
        self.launch(axis).await?;
        let start = self.limit.latest();
        axis.watch(CRUISE).await?;
        let end = self.limit.latest();
        axis.halt().await?;
        let rate = (end.1 - start.1) / (end.0 - start.0).as_secs_f64();
        let (error, max) = (
            100.0 * (rate / self.rate - 1.0).abs(),
            plan.max_speed_error.unwrap_or(MAX_SPEED_ERROR),
        );
        let words = format!(
            "{rate:.0} units/s for {:.0} commanded, {error:.1} % off; at most {max} %",
            self.rate
        );
        Ok((Verdict::of(error <= max), words))
    }

    async fn master_loss(&self, axis: &Axis, plan: &Plan, test: &mut MasterLoss<'_>) -> Judged {
        let standing = match test.prove_standing().await? {
            Proof::Given(words) => words,
            Proof::Ended(verdict, words) => return Ok((verdict, words)),
        };
        axis.enable().await?;
        if let Some(why) = test.why_unarmed().await? {
            return Ok((Verdict::Failed, format!("{standing}; but then {why}")));
        }
        self.launch(axis).await?;
        let max = plan.max_stop_time.unwrap_or(MAX_REACTION + self.ramp_time);
        let (reaction, took) = test.withhold(max, self.time_to_rest(axis, max)).await?;
        let (passed, words) = match (reaction, took) {
            (Some(reaction), Some(took)) => (
                took <= max,
                format!(
                    "stood {took:.0?} after the heartbeat ceased, in {reaction}; at most {max:.0?}"
                ),
            ),
            _ => (false, format!("had not stopped {max:.0?} after the heartbeat ceased")),
        };
        Ok((Verdict::of(passed), format!("{standing}; at speed it {words}")))
    }

    /// How long the axis moves on from now; `None` if that is clearly longer than `max`.
    async fn time_to_rest(&self, axis: &Axis, max: Duration) -> Option<Duration> {
        let clock = axis.node().master().clock();
        let (start, mut rest) = (clock.now(), self.limit.latest());
        // A slow axis must not pass for one that stands.
        let slack = f64::from(self.tolerance).min(self.rate * DWELL.as_secs_f64() / 4.0);
        while clock.now() - start <= max + 2 * DWELL {
            clock.sleep(DWELL / 20).await;
            let latest = self.limit.latest();
            if (latest.1 - rest.1).abs() > slack {
                rest = latest;
            }
            if latest.0 - rest.0 >= DWELL {
                return Some(rest.0.max(start) - start);
            }
        }
        None
    }
}

/// Each procedure fails unless the drive shows the state that it leads to.
async fn state_machine(axis: &Axis) -> Judged {
    let mut states = Vec::new();
    for step in 0..5 {
        match step {
            1 => axis.quick_stop().await?,
            3 => axis.disable().await?,
            _ => axis.enable().await?,
        }
        states.push(axis.status().await?.statusword.state());
    }
    let words: Vec<_> = states.iter().map(ToString::to_string).collect();
    Ok((Verdict::of(!states.iter().any(|it| it.is_fault())), words.join(" → ")))
}
