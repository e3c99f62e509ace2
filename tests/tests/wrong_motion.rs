//! A shaft that runs away, is jammed or still turns is never reported as a success.

use canvoy::{
    Axis, Clock, Error, Master, Move, NodeId, Welcon,
    cia402::{self, ErrorKind, objects::*},
    sim::{AxisHandle, DeviceHandle, Simulation},
};
use canvoy_tests::ms;

/// In encoder counts a second.
const RPM: f64 = 10_000.0 / 60.0;

struct Bench {
    clock: Clock,
    device: DeviceHandle,
    shaft: AxisHandle,
    axis: Axis,
    _master: Master,
}

impl Bench {
    async fn enabled_at(position: i32) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
        let device = simulation.add_welcon(NodeId::MIN);
        let shaft = device.axis(1).unwrap();
        shaft.set_limit_switches(i64::MIN, i64::MAX);
        shaft.set_position(position.into());
        let master = Master::new(simulation.link());
        let axis = master.node(1).unwrap().axis(Welcon, 1).await.unwrap();
        axis.enable().await.unwrap();
        shaft.start_trace();
        Self { clock: simulation.clock(), device, shaft, axis, _master: master }
    }

    async fn enabled() -> Self {
        Self::enabled_at(0).await
    }

    /// Starts a long move, and returns once the shaft turns at `rpm`.
    async fn moving_at(rpm: u32, deceleration: u32) -> Self {
        let bench = Self::enabled().await;
        bench.axis.write(PROFILE_VELOCITY, rpm).await.unwrap();
        bench.axis.write(PROFILE_DECELERATION, deceleration).await.unwrap();
        bench.axis.start_move(Move::to(1_000_000_000)).await.unwrap();
        bench.clock.sleep(ms(500)).await;
        assert_eq!((bench.shaft.velocity() / RPM).round(), f64::from(rpm));
        bench
    }

    async fn assert_stands(&self) {
        let before = self.shaft.position();
        assert_eq!(self.shaft.velocity(), 0.0);
        self.clock.sleep(ms(500)).await;
        assert_eq!(self.shaft.position(), before);
    }

    /// `call` has to fail, and the shaft to stand within a second of its first step towards `side`
    /// beyond `limit`.
    async fn assert_caught(
        &mut self,
        (side, limit): (i64, i32),
        call: impl AsyncFnOnce(&mut Axis) -> canvoy::Result<()>,
    ) {
        let outcome = self.clock.timeout(ms(15_000), call(&mut self.axis)).await;
        let error = failure(outcome.expect("the call still waits"));
        let trace = self.shaft.take_trace();
        let wrong = |(_, position): &&(_, i64)| (position - i64::from(limit)).signum() == side;
        let took = self.clock.now() - trace.iter().find(wrong).unwrap().0;
        assert!(took <= ms(1000), "{took:?}: {error}");
        assert!(error.to_string().contains("wrong direction"), "{error}");
        assert!(error.remedy().is_some() && !error.may_be_moving);
        self.assert_stands().await;
    }
}

fn failure(outcome: canvoy::Result<()>) -> cia402::Error {
    match outcome {
        Err(Error::Drive(error)) => error,
        other => panic!("expected a drive error, got {other:?}"),
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_that_runs_away_is_stopped_within_a_second() {
    for start in [0, i32::MAX - 100, i32::MAX - 100_000, i32::MIN + 100] {
        for rpm in [3000.0, 2.0] {
            let side = if start > 0 { 1 } else { -1 };
            let mut bench = Bench::enabled_at(start).await;
            bench.shaft.set_runaway(Some(f64::from(side) * rpm * RPM));
            let call = async |axis: &mut Axis| axis.move_by(-side * 50_000).await;
            bench.assert_caught((side.into(), start), call).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_runaway_that_cannot_brake_loses_its_power_also_if_the_call_is_dropped() {
    for millis in [1500, 10_000] {
        let bench = Bench::enabled().await;
        bench.shaft.set_runaway(Some(-600.0 * RPM));
        bench.shaft.set_cannot_brake(true);
        let outcome = bench.clock.timeout(ms(millis), bench.axis.move_to(50_000)).await;
        assert_eq!(outcome.map(|it| it.is_err()), (millis > 1500).then_some(true));
        bench.clock.sleep(ms(6000)).await;
        assert_eq!((bench.shaft.has_torque(), bench.shaft.velocity()), (false, 0.0), "{millis}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_that_passes_its_target_and_keeps_going_is_stopped() {
    let mut bench = Bench::enabled().await;
    bench.shaft.set_runaway(Some(3000.0 * RPM));
    bench.assert_caught((1, 1_000_000), async |axis| axis.move_to(1_000_000).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_runaway_is_caught_behind_a_queue_and_by_short_watches() {
    let mut bench = Bench::enabled().await;
    bench.shaft.set_runaway(Some(-3000.0 * RPM));
    let queue = async |axis: &mut Axis| {
        axis.start_move(Move::to(50_000)).await?;
        axis.start_move(Move::to(-90_000_000).queued()).await?;
        axis.wait_for_arrival().await
    };
    bench.assert_caught((-1, 0), queue).await;

    let mut bench = Bench::enabled().await;
    bench.shaft.set_runaway(Some(-3000.0 * RPM));
    let watches = async |axis: &mut Axis| {
        axis.start_move(Move::to(50_000)).await?;
        loop {
            axis.watch(ms(10)).await?;
        }
    };
    bench.assert_caught((-1, 0), watches).await;
}

#[tokio::test(start_paused = true)]
async fn an_axis_that_does_not_brake_for_a_new_command_is_stopped() {
    let mut bench = Bench::moving_at(3000, 10_000).await;
    bench.shaft.set_runaway(Some(3000.0 * RPM));
    let here = bench.shaft.position() as i32;
    bench.assert_caught((1, here), async |axis| axis.move_to(0).await).await;

    let mut bench = Bench::enabled().await;
    bench.axis.run_at(600).await.unwrap();
    bench.shaft.set_runaway(Some(600.0 * RPM));
    let here = bench.shaft.position() as i32;
    bench.assert_caught((1, here), async |axis| axis.jog(-600, ms(50)).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_move_may_brake_and_turn_round_on_any_ramp() {
    for (rpm, deceleration) in [(3000, 10_000), (3000, 1000), (1000, 100), (30, 5), (10, 1)] {
        // A target behind the axis, and one so near that it overshoots.
        for ahead in [-1000, 2000] {
            let bench = Bench::moving_at(rpm, deceleration).await;
            let target = bench.shaft.position() + ahead;
            bench.axis.move_to(target as i32).await.unwrap();
            let furthest = bench.shaft.take_trace().iter().map(|sample| sample.1).max().unwrap();
            assert!(furthest > target + 1000, "{rpm} rpm, {deceleration} rpm/s");
            assert!(bench.shaft.position().abs_diff(target) <= 5);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn queued_moves_may_turn_round() {
    for pause in [0, 700, 3000] {
        let bench = Bench::enabled().await;
        bench.axis.write(PROFILE_VELOCITY, 600).await.unwrap();
        for target in [200_000, -200_000, 100_000, -300_000, 0] {
            bench.axis.start_move(Move::to(target).queued()).await.unwrap();
            bench.clock.sleep(ms(pause)).await;
        }
        bench.axis.wait_for_arrival().await.unwrap();
        let trace = bench.shaft.take_trace();
        let way: u64 = trace.windows(2).map(|pair| pair[0].1.abs_diff(pair[1].1)).sum();
        assert_eq!((way, bench.shaft.position()), (1_600_000, 0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_over_half_the_range_and_a_jog_across_the_wrap_are_no_runaway() {
    let bench = Bench::enabled_at(-2_000_000_000).await;
    bench.axis.start_move(Move::to(2_000_000_000)).await.unwrap();
    bench.axis.watch(ms(3000)).await.unwrap();
    assert!(bench.shaft.position() > -1_999_000_000);

    let bench = Bench::enabled_at(i32::MAX - 1000).await;
    bench.axis.jog(600, ms(1000)).await.unwrap();
    assert!(bench.shaft.position() > i64::from(i32::MAX) + 90_000);
}

#[tokio::test(start_paused = true)]
async fn a_velocity_in_the_wrong_direction_is_stopped() {
    for span in [Some(ms(0)), Some(ms(150)), Some(ms(5000)), None] {
        let mut bench = Bench::enabled().await;
        bench.shaft.set_runaway(Some(-3000.0 * RPM));
        let call = async |axis: &mut Axis| match span {
            Some(span) => axis.jog(600, span).await,
            None => axis.run_at(600).await,
        };
        bench.assert_caught((-1, 0), call).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_velocity_may_reverse_on_a_slow_ramp() {
    for span in [50, 1000, 8000] {
        let bench = Bench::enabled().await;
        bench.axis.write(PROFILE_DECELERATION, 100).await.unwrap();
        bench.axis.run_at(600).await.unwrap();
        bench.axis.jog(-600, ms(span)).await.unwrap();
        bench.assert_stands().await;
        bench.axis.run_at(600).await.unwrap();
        bench.axis.run_at(-600).await.unwrap();
        assert!(bench.shaft.velocity() < -580.0 * RPM);
    }
}

#[tokio::test(start_paused = true)]
async fn a_short_jog_on_a_jammed_shaft_is_an_error() {
    for (rpm, span) in [(60, 150), (-60, 50), (1, 150), (600, 1), (600, 0)] {
        let bench = Bench::enabled().await;
        bench.shaft.set_stuck(true);
        let kind = failure(bench.axis.jog(rpm, ms(span)).await).kind;
        assert_eq!(kind, ErrorKind::NotAtVelocity { target: rpm, actual: Some(0) });
        bench.shaft.set_stuck(false);
        bench.assert_stands().await;
        assert_eq!(bench.shaft.position(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_short_jog_into_an_obstacle_is_an_error() {
    let bench = Bench::enabled().await;
    bench.shaft.set_hard_stops(-500, 500);
    let kind = failure(bench.axis.jog(60, ms(150)).await).kind;
    assert!(matches!(kind, ErrorKind::NotAtVelocity { .. }), "{kind}");
    assert!(bench.shaft.position() <= 500);
}

#[tokio::test(start_paused = true)]
async fn a_short_or_slow_jog_on_a_free_shaft_succeeds_and_goes_no_further_than_asked() {
    for acceleration in [10_000, 100, 1] {
        for (rpm, span) in [(60, 150), (-60, 20), (1, 150), (-1, 10), (3000, 5), (3000, 150)] {
            let bench = Bench::enabled().await;
            bench.axis.write(PROFILE_ACCELERATION, acceleration).await.unwrap();
            bench.axis.jog(rpm, ms(span)).await.unwrap();
            // The commands take some milliseconds on the bus, and braking at most doubles the way.
            let seconds = (ms(span) + ms(15)).as_secs_f64();
            let top = f64::from(rpm.abs()).min(f64::from(acceleration) * seconds);
            let way = bench.shaft.position() * i64::from(rpm.signum());
            let most = (2.0 * top * RPM * seconds) as i64 + 2;
            assert!((1..=most).contains(&way), "{rpm} rpm for {span} ms went {way} of {most}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn enable_halts_our_own_velocity_or_move() {
    let bench = Bench::enabled().await;
    bench.axis.run_at(600).await.unwrap();
    bench.axis.enable().await.unwrap();
    bench.assert_stands().await;
    assert!(bench.shaft.has_torque());

    let bench = Bench::moving_at(600, 10_000).await;
    bench.axis.enable().await.unwrap();
    bench.assert_stands().await;
    bench.axis.move_to(0).await.unwrap();
    assert_eq!(bench.shaft.position(), 0);
}

#[tokio::test(start_paused = true)]
async fn enable_waits_for_an_axis_that_coasts() {
    for in_a_move in [false, true] {
        let bench = Bench::moving_at(3000, 2000).await;
        if !in_a_move {
            bench.axis.run_at(3000).await.unwrap();
        }
        // Something else cuts the power.
        bench.device.set(CONTROLWORD, 0).unwrap();
        bench.clock.sleep(ms(10)).await;
        assert!(!bench.shaft.has_torque() && bench.shaft.velocity() > 2000.0 * RPM);
        bench.axis.enable().await.unwrap();
        bench.assert_stands().await;
        assert!(bench.shaft.has_torque());
    }
}
