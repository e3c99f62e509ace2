//! `Axis` against the simulated Welcon drive, over CAN and over the tunnel.

use std::time::Duration;

use canvoy::{
    Axis, Clock, Error, Event, Generic, HomingMethod, Master, Mode, Move, NodeId, Object,
    PowerState, Welcon,
    cia402::{self, ErrorKind, objects::*},
    sim::{AxisHandle, DeviceHandle, Simulation},
};

const SECOND: Duration = Duration::from_secs(1);

struct Bench {
    simulation: Simulation,
    tunnel: bool,
    master: Master,
    device: DeviceHandle,
    motor: AxisHandle,
}

impl Bench {
    fn new(tunnel: bool) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
        let device = simulation.add_welcon(NodeId::MIN);
        let motor = device.axis(1).unwrap();
        Self { master: connect(&simulation, tunnel), simulation, tunnel, device, motor }
    }

    async fn axis(&self) -> Axis {
        self.master.node(1).unwrap().axis(Welcon, 1).await.unwrap()
    }

    async fn enabled(&self) -> Axis {
        let axis = self.axis().await;
        axis.enable().await.unwrap();
        axis
    }

    /// The axis, as another program sees it.
    async fn stranger(&self) -> Axis {
        connect(&self.simulation, self.tunnel).node(1).unwrap().axis(Welcon, 1).await.unwrap()
    }

    async fn pass(&self, span: Duration) {
        self.simulation.clock().sleep(span).await;
    }

    /// Drops `call` after 200 ms, with the motor turning.
    async fn abandon(&self, call: impl Future) {
        assert!(self.simulation.clock().timeout(SECOND / 5, call).await.is_none());
        assert_ne!(self.motor.velocity(), 0.0);
    }

    /// Runs `call`, with `event` after 200 ms.
    async fn disturbed<T>(&self, call: impl Future<Output = T>, event: impl FnOnce()) -> T {
        let later = async {
            self.pass(SECOND / 5).await;
            event();
        };
        tokio::join!(call, later).0
    }

    async fn assert_stands(&self) {
        let before = self.motor.position();
        self.pass(SECOND / 2).await;
        assert_eq!((self.motor.position(), self.motor.velocity()), (before, 0.0));
    }
}

fn connect(simulation: &Simulation, tunnel: bool) -> Master {
    Master::new(if tunnel { simulation.tunnel_link() } else { simulation.link() })
}

fn failure(outcome: canvoy::Result<()>) -> cia402::Error {
    match outcome {
        Err(Error::Drive(error)) => error,
        other => panic!("expected a drive error, got {other:?}"),
    }
}

/// Makes two tests of each function: one over CAN, one over the tunnel.
macro_rules! on_both_links {
    ($($name:ident,)*) => {$(
        mod $name {
            #[tokio::test(start_paused = true)]
            async fn can() {
                // Spawned, so that every future has to be `Send`.
                tokio::spawn(super::$name(super::Bench::new(false))).await.unwrap();
            }

            #[tokio::test(start_paused = true)]
            async fn tunnel() {
                super::$name(super::Bench::new(true)).await;
            }
        }
    )*};
}

on_both_links! {
    enables_homes_moves_and_disables,
    d6_the_second_axis_moves_alone,
    queued_moves_run_in_turn_and_an_immediate_one_replaces_them,
    a_slow_move_and_a_slow_stop_do_not_time_out,
    a_clipped_target_or_velocity_is_an_error,
    velocities_follow_one_another,
    homing_searches_and_reports_failure,
    d1_every_quick_stop_option_completes_and_nothing_resumes,
    d2_a_fault_is_decoded_and_reset_only_on_request,
    d5_old_targets_move_nothing,
    a_reboot_ends_the_move,
    a_silent_drive_is_reported_as_perhaps_moving,
    a_dropped_call_halts_the_axis,
    a_call_dropped_at_any_moment_leaves_the_axis_usable,
    a_dropped_axis_is_disabled_before_it_is_given_out_again,
    a_shutdown_stops_an_axis_in_mid_call,
    a_kept_axis_stays_enabled_for_the_next_program,
    looking_at_a_moving_axis_leaves_it_alone,
}

async fn enables_homes_moves_and_disables(bench: Bench) {
    bench.motor.set_position(700);
    let axis = bench.axis().await;
    assert_eq!(failure(axis.move_to(1).await).kind, ErrorKind::NotEnabled);
    axis.enable().await.unwrap();
    axis.home(HomingMethod::CurrentPosition).await.unwrap();
    axis.move_to(10_000).await.unwrap();
    assert_eq!(bench.motor.position(), 10_700);
    axis.move_by(-2500).await.unwrap();
    axis.disable().await.unwrap();
    let status = axis.status().await.unwrap();
    assert_eq!(status.statusword.state(), PowerState::SwitchOnDisabled);
    assert_eq!((status.position, status.mode), (7500, Mode::ProfilePosition));
}

async fn d6_the_second_axis_moves_alone(bench: Bench) {
    let node = bench.master.node(1).unwrap();
    let second = node.axis(Welcon, 2).await.unwrap();
    second.write(PROFILE_VELOCITY, 600).await.unwrap();
    assert_eq!(bench.device.read(Object::<u32>::new(0x6881, 0)), Ok(600));
    second.enable().await.unwrap();
    second.move_to(-3000).await.unwrap();
    assert_eq!((bench.motor.position(), bench.device.axis(2).unwrap().position()), (0, -3000));
    assert!(matches!(node.axis(Welcon, 3).await, Err(Error::Axis(_))));
    assert!(node.axis(Generic, 3).await.unwrap_err().sdo().unwrap().is_missing_object());
}

async fn queued_moves_run_in_turn_and_an_immediate_one_replaces_them(bench: Bench) {
    let axis = bench.enabled().await;
    for target in [30_000, -30_000, 0] {
        axis.start_move(Move::to(target).queued()).await.unwrap();
    }
    assert!(bench.motor.position() > 25_000, "the third was taken when the first had ended");
    axis.wait_for_arrival().await.unwrap();
    assert_eq!(bench.motor.position(), 0);
    axis.start_move(Move::to(900_000)).await.unwrap();
    axis.start_move(Move::by(900_000).queued()).await.unwrap();
    axis.move_to(-500).await.unwrap();
    bench.assert_stands().await;
    assert_eq!(bench.motor.position(), -500);
}

async fn a_slow_move_and_a_slow_stop_do_not_time_out(bench: Bench) {
    let axis = bench.enabled().await;
    axis.write(PROFILE_VELOCITY, 1).await.unwrap();
    axis.move_to(1500).await.unwrap();
    assert!(bench.simulation.clock().now().as_micros() > 9_000_000);
    axis.write(PROFILE_DECELERATION, 20).await.unwrap();
    axis.run_at(100).await.unwrap();
    axis.halt().await.unwrap();
    bench.assert_stands().await;
}

async fn a_clipped_target_or_velocity_is_an_error(bench: Bench) {
    let axis = bench.enabled().await;
    assert!(axis.jog(5000, SECOND).await.unwrap_err().abort_code().is_some());
    axis.write(MAX_MOTOR_SPEED, 1000).await.unwrap();
    let error = failure(axis.jog(2000, SECOND).await);
    assert_eq!(error.kind, ErrorKind::NotAtVelocity { target: 2000, actual: Some(1000) });
    axis.home(HomingMethod::CurrentPosition).await.unwrap();
    axis.write(MIN_POSITION_LIMIT, -5000).await.unwrap();
    axis.write(MAX_POSITION_LIMIT, 5000).await.unwrap();
    let error = failure(axis.move_to(20_000).await);
    assert_eq!(error.kind, ErrorKind::NotArrived { target: 20_000, position: 5000 });
    assert!(error.to_string().contains("0x607D"), "{error}");
    axis.move_to(0).await.unwrap();
}

async fn velocities_follow_one_another(bench: Bench) {
    let axis = bench.enabled().await;
    for rpm in [600, -300, 0, 1] {
        axis.run_at(rpm).await.unwrap();
        assert!((bench.motor.velocity() * 60.0 / 10_000.0 - f64::from(rpm)).abs() < 0.01);
    }
    let start = bench.motor.position();
    axis.jog(60, 2 * SECOND).await.unwrap();
    assert!((19_900..20_500).contains(&(bench.motor.position() - start)));
    assert_eq!(bench.device.read(TARGET_VELOCITY), Ok(0));
    bench.assert_stands().await;
}

async fn homing_searches_and_reports_failure(bench: Bench) {
    bench.motor.set_limit_switches(-3000, 3000);
    bench.device.set(canvoy::welcon::DIGITAL_INPUT_0_FUNCTION, 1).unwrap();
    let axis = bench.enabled().await;
    axis.write(HOME_OFFSET, 500).await.unwrap();
    axis.write(Object::<i32>::new(0x2403, 0), 42).await.unwrap();
    for method in [17, 17, 35, 35].map(HomingMethod::from_number) {
        axis.home(method).await.unwrap();
        assert_eq!(axis.status().await.unwrap().position, 42);
        assert!((-2500..-2400).contains(&bench.motor.position()));
        bench.assert_stands().await;
    }
    assert!(axis.home(HomingMethod::Other(15)).await.is_err());
}

async fn d1_every_quick_stop_option_completes_and_nothing_resumes(bench: Bench) {
    let axis = bench.axis().await;
    for (option, state) in [(6, PowerState::QuickStopActive), (2, PowerState::SwitchOnDisabled)] {
        axis.write(QUICK_STOP_OPTION_CODE, option).await.unwrap();
        axis.enable().await.unwrap();
        axis.start_move(Move::by(900_000)).await.unwrap();
        axis.watch(SECOND / 5).await.unwrap();
        axis.quick_stop().await.unwrap();
        assert_eq!(bench.motor.velocity(), 0.0);
        assert_eq!(axis.status().await.unwrap().statusword.state(), state);
        axis.enable().await.unwrap();
        bench.assert_stands().await;
    }
}

async fn d2_a_fault_is_decoded_and_reset_only_on_request(bench: Bench) {
    let axis = bench.enabled().await;
    let outcome = bench.disturbed(axis.move_to(900_000), || bench.motor.hold_fault(0x3220));
    let error = failure(outcome.await);
    let fault = error.fault.unwrap();
    assert_eq!((error.kind, fault.code), (ErrorKind::Fault, Some(0x3220)));
    assert_eq!(fault.emcy.map(|emcy| emcy.code), (!bench.tunnel).then_some(0x3220));
    assert!(error.to_string().contains(fault.info().unwrap().remedy.unwrap()));
    assert_eq!(failure(axis.reset_fault().await).kind, ErrorKind::FaultPersists);
    bench.motor.clear_fault();
    assert_eq!(failure(axis.enable().await).kind, ErrorKind::Fault);
    axis.reset_fault().await.unwrap();
    axis.enable().await.unwrap();
    axis.move_to(0).await.unwrap();
}

async fn d5_old_targets_move_nothing(bench: Bench) {
    let axis = bench.axis().await;
    for mode in [3, 1, 8, 9, 10, -9] {
        bench.device.set(MODES_OF_OPERATION, mode).unwrap();
        bench.device.set(TARGET_VELOCITY, 500).unwrap();
        bench.device.set(TARGET_POSITION, 9000).unwrap();
        bench.device.set(TARGET_TORQUE, 100).unwrap();
        axis.enable().await.unwrap();
        bench.device.set(TARGET_POSITION, 9000).unwrap();
        axis.set_mode(Mode::Homing).await.unwrap();
        bench.device.set(TARGET_VELOCITY, 500).unwrap();
        axis.set_mode(Mode::ProfileVelocity).await.unwrap();
        axis.disable().await.unwrap();
        assert_eq!(bench.motor.position(), 0, "from mode {mode}");
    }
    let absent = Mode::ProfileTorque;
    assert_eq!(failure(axis.set_mode(absent).await).kind, ErrorKind::ModeNotOffered(absent));
}

async fn a_reboot_ends_the_move(bench: Bench) {
    let axis = bench.enabled().await;
    let outcome = bench.disturbed(axis.move_to(900_000), || bench.device.power_cycle()).await;
    let error = failure(outcome);
    // The tunnel carries no boot-up message.
    assert!(bench.tunnel || error.kind == ErrorKind::Rebooted, "{error}");
    assert_eq!(failure(axis.move_to(0).await).kind, ErrorKind::NotEnabled);
    assert!(!bench.motor.has_torque());
    axis.enable().await.unwrap();
    axis.move_to(100).await.unwrap();
}

async fn a_silent_drive_is_reported_as_perhaps_moving(bench: Bench) {
    let (axis, mut events) = (bench.enabled().await, bench.master.events());
    let outcome = bench.disturbed(axis.jog(60, SECOND), || bench.device.power_off()).await;
    assert!(failure(outcome).may_be_moving);
    bench.master.shutdown().await;
    let reported = |event| matches!(event, Ok(Event::StopFailed(error)) if error.may_be_moving);
    assert!(std::iter::from_fn(|| events.try_next()).any(reported));
}

async fn a_dropped_call_halts_the_axis(bench: Bench) {
    let axis = bench.enabled().await;
    bench.abandon(axis.move_to(900_000)).await;
    bench.pass(SECOND).await;
    bench.assert_stands().await;
    bench.device.set(canvoy::welcon::DIGITAL_INPUT_0_FUNCTION, 1).unwrap();
    bench.abandon(axis.home(HomingMethod::NegativeLimit)).await;
    axis.status().await.unwrap();
    bench.assert_stands().await;
    bench.abandon(axis.jog(3000, Duration::MAX)).await;
    assert_eq!(axis.status().await.unwrap().velocity, Some(0), "the call waits for the stop");
    assert!(bench.motor.has_torque());
}

async fn a_call_dropped_at_any_moment_leaves_the_axis_usable(bench: Bench) {
    let (axis, clock) = (bench.enabled().await, bench.simulation.clock());
    let step = Duration::from_micros(if bench.tunnel { 1900 } else { 450 });
    for span in (0..40).map(|steps| step * steps) {
        assert!(clock.timeout(span, axis.move_to(900_000)).await.is_none());
        axis.status().await.unwrap();
        assert_eq!(bench.motor.velocity(), 0.0);
        assert!(clock.timeout(span, axis.jog(100, SECOND)).await.is_none());
        axis.status().await.unwrap();
        assert_eq!(bench.motor.velocity(), 0.0);
    }
    axis.move_to(0).await.unwrap();
    bench.assert_stands().await;
}

async fn a_dropped_axis_is_disabled_before_it_is_given_out_again(bench: Bench) {
    let axis = bench.enabled().await;
    axis.run_at(600).await.unwrap();
    let second = bench.master.node(1).unwrap().axis(Generic, 1).await;
    assert!(matches!(second, Err(Error::AxisInUse { .. })));
    drop(axis);
    let _axis = bench.axis().await;
    assert_eq!((bench.motor.has_torque(), bench.motor.velocity()), (false, 0.0));
}

async fn a_shutdown_stops_an_axis_in_mid_call(bench: Bench) {
    let axis = bench.enabled().await;
    let jog = tokio::spawn(async move { (axis.jog(600, Duration::MAX).await, axis) });
    bench.pass(SECOND).await;
    bench.master.shutdown().await;
    assert_eq!((bench.motor.has_torque(), bench.motor.velocity()), (false, 0.0));
    assert!(matches!(jog.await.unwrap().0, Err(Error::Closed)));
}

async fn a_kept_axis_stays_enabled_for_the_next_program(bench: Bench) {
    let axis = bench.enabled().await;
    axis.keep_enabled(true);
    axis.start_move(Move::to(900_000)).await.unwrap();
    axis.start_move(Move::to(-900_000).queued()).await.unwrap();
    drop(axis);
    bench.master.shutdown().await;
    assert!(bench.motor.has_torque());
    let next = bench.stranger().await;
    next.enable().await.unwrap();
    bench.assert_stands().await;
    next.move_to(1234).await.unwrap();
    assert_eq!(bench.motor.position(), 1234);
}

async fn looking_at_a_moving_axis_leaves_it_alone(bench: Bench) {
    let stranger = bench.stranger().await;
    stranger.enable().await.unwrap();
    stranger.run_at(600).await.unwrap();
    assert_eq!(bench.axis().await.status().await.unwrap().velocity, Some(600));
    bench.pass(SECOND).await;
    assert!(bench.motor.velocity() > 0.0);
    let _axis = bench.enabled().await;
    bench.assert_stands().await;
}

#[tokio::test(start_paused = true)]
async fn real_units_move_the_motor_as_far_whatever_the_drive_counts_in() {
    use canvoy::{Position, Velocity};
    for tunnel in [false, true] {
        let bench = Bench::new(tunnel);
        let axis = bench.enabled().await;
        axis.move_to(Position::degrees(90.0)).await.unwrap();
        assert_eq!(bench.motor.position(), 2500);
        axis.disable().await.unwrap();
        axis.write(POSITION_DIMENSION_INDEX, 0x41).await.unwrap();
        axis.write(POSITION_NOTATION_INDEX, -2).await.unwrap();
        axis.enable().await.unwrap();
        axis.move_by(Position::revolutions(2.5)).await.unwrap();
        assert_eq!(bench.motor.position(), 27_500);

        axis.run_at(Velocity::revolutions_per_second(5.0)).await.unwrap();
        assert_eq!(axis.status().await.unwrap().velocity, Some(300));
        let refused = axis.run_at(Velocity::millimetres_per_second(5.0)).await.unwrap_err();
        assert!(matches!(refused, Error::Unit { .. }), "{refused}");
        bench.pass(SECOND).await;
        assert_eq!(bench.motor.velocity(), 0.0);
    }
}
