//! The standard's modes and every homing method, through `Axis`, against the simulated drives.

use std::time::Duration;

use canvoy::{
    Axis, Clock, Error, Generic, HomingMethod, Master, Mode, NodeId, Velocity, Welcon,
    cia402::{ErrorKind, Limits, Probe, Trigger, objects::*},
    sim::{AxisHandle, Simulation},
    welcon,
};

const SECOND: Duration = Duration::from_secs(1);

async fn enabled(welcon: bool, number: u8) -> (Axis, AxisHandle) {
    let simulation = Simulation::new(Clock::simulated());
    let id = NodeId::MIN;
    let device = if welcon { simulation.add_welcon(id) } else { simulation.add_drive(id, 8) };
    let node = Master::new(simulation.link()).node(1).unwrap();
    let axis =
        if welcon { node.axis(Welcon, number).await } else { node.axis(Generic, number).await };
    let axis = axis.unwrap();
    axis.enable().await.unwrap();
    (axis, device.axis(number).unwrap())
}

async fn assign_limit_switches(axis: &Axis) {
    axis.write(welcon::DIGITAL_INPUT_0_FUNCTION, 1).await.unwrap();
    axis.write(welcon::DIGITAL_INPUT_1_FUNCTION, 2).await.unwrap();
}

fn kind(error: Error) -> ErrorKind {
    let Error::Drive(error) = error else { panic!("{error}") };
    error.kind
}

/// Limit switches at ±50,000, the home switch from -4,000 to 6,000, an index pulse at 2,500 and
/// every 10,000 from there.
#[tokio::test(start_paused = true)]
async fn every_homing_method_ends_where_the_manual_says() {
    const ANY: &[i64] = &[-20_000, 0, 20_000];
    const NOT_ABOVE: &[i64] = &[-20_000, 0];
    const NOT_BELOW: &[i64] = &[0, 20_000];
    #[rustfmt::skip]
    let cases = [
        (1, ANY, -47_500), (2, ANY, 42_500), (3, NOT_ABOVE, -7500), (4, NOT_ABOVE, 2500),
        (5, NOT_BELOW, 12_500), (6, NOT_BELOW, 2500), (7, ANY, -7500), (8, ANY, 2500),
        (9, ANY, 2500), (10, ANY, 12_500), (11, ANY, 12_500), (12, ANY, 2500), (13, ANY, 2500),
        (14, ANY, -7500), (17, ANY, -50_000), (18, ANY, 50_000), (19, NOT_ABOVE, -4000),
        (20, NOT_ABOVE, -4000), (21, NOT_BELOW, 6000), (22, NOT_BELOW, 6000), (23, ANY, -4000),
        (24, ANY, -4000), (25, ANY, 6000), (26, ANY, 6000), (27, ANY, 6000), (28, ANY, 6000),
        (29, ANY, -4000), (30, ANY, -4000), (33, &[0], -7500), (34, &[0], 2500), (35, &[70], 70),
        (37, &[70], 70), (-3, ANY, 60_000), (-4, ANY, -60_000),
    ];
    for (method, starts, home) in cases {
        for &start in starts {
            let (axis, motor) = enabled(true, 2).await;
            assign_limit_switches(&axis).await;
            motor.set_position(start);
            axis.write(welcon::HOMING_SPEED_SWITCH, 300).await.unwrap();
            axis.write(welcon::HOMING_SPEED_ZERO, 60).await.unwrap();
            axis.home(HomingMethod::from_number(method)).await.unwrap();
            // It stops on its ramp after the signal: 750 counts from the higher speed.
            let within = if (17..=30).contains(&method) { 850 } else { 60 };
            let found = motor.position();
            assert!((found - home).abs() <= within, "method {method} from {start}: {found}");
            assert_eq!(axis.status().await.unwrap().position, 0);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_dead_home_switch_and_a_stuck_axis_are_errors() {
    let (axis, motor) = enabled(true, 1).await;
    assign_limit_switches(&axis).await;
    motor.set_home_switch(None);
    let method = HomingMethod::from_number(23);
    assert_eq!(kind(axis.home(method).await.unwrap_err()), ErrorKind::HomingFailed(method));

    // The search has ended on a limit switch.
    motor.set_limit_switches(-900_000, 900_000);
    motor.set_stuck(true);
    assert!(matches!(kind(axis.move_by(5000).await.unwrap_err()), ErrorKind::NotArrived { .. }));
    axis.write(FOLLOWING_ERROR_WINDOW, 1000).await.unwrap();
    let error = axis.move_by(5000).await.unwrap_err();
    assert!(error.to_string().contains("following error (0x8611)"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn torque_and_vl_run_and_stop_on_the_eighth_axis() {
    let (axis, motor) = enabled(false, 8).await;
    axis.start_torque(-100).await.unwrap();
    axis.watch(SECOND / 2).await.unwrap();
    assert!(motor.velocity() < -100_000.0, "{}", motor.velocity());
    axis.halt().await.unwrap();
    assert_eq!(motor.velocity(), 0.0);

    axis.start_vl(600).await.unwrap();
    axis.watch(SECOND).await.unwrap();
    assert_eq!(motor.velocity(), 100_000.0);
    axis.run_at(Velocity::rpm(-120.0)).await.unwrap();
    assert_eq!(motor.velocity(), -20_000.0);
    assert_eq!(axis.status().await.unwrap().mode, Mode::ProfileVelocity);
    assert_eq!(axis.current().await.unwrap(), -50);
    axis.disable().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_interpolated_path_is_followed_within_the_limits() {
    let (axis, motor) = enabled(false, 1).await;
    axis.interpolate(SECOND / 100, (1..=100).map(|step| step * step)).await.unwrap();
    assert_eq!(motor.position(), 10_000);

    let mut limits = Limits::default();
    limits.position = Some((-500, 12_000));
    axis.set_limits(limits).await.unwrap();
    assert!(matches!(kind(axis.move_to(20_000).await.unwrap_err()), ErrorKind::NotArrived { .. }));
    assert_eq!(motor.position(), 12_000);
}

#[tokio::test(start_paused = true)]
async fn probes_latch_edges_and_outputs_obey_their_mask() {
    for welcon in [true, false] {
        let (axis, motor) = enabled(welcon, 2).await;
        axis.move_to(-10_000).await.unwrap();
        axis.arm_probe(Probe::First, Trigger::RISING | Trigger::FALLING).await.unwrap();
        let index = Trigger::RISING | Trigger::INDEX_PULSE | Trigger::CONTINUOUS;
        axis.arm_probe(Probe::Second, index).await.unwrap();
        axis.move_to(15_000).await.unwrap();
        let first = axis.probe(Probe::First).await.unwrap();
        assert_eq!((first.rising, first.falling), (Some(-4000), Some(6000)));
        assert_eq!(axis.probe(Probe::Second).await.unwrap().rising, Some(12_500));

        axis.set_digital_outputs(0x05 << 16, 0x07 << 16).await.unwrap();
        motor.set_digital_inputs(0x81);
        axis.watch(SECOND / 100).await.unwrap();
        assert_eq!(motor.digital_outputs(), 0x05);
        assert_eq!(
            axis.digital_inputs().await.unwrap().bits(),
            if welcon { 0x81 } else { 0x81 << 16 }
        );
    }
}
