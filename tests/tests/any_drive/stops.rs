//! Drives that ignore the halt bit.

use canvoy::{
    Mode, Move,
    cia402::{ErrorKind, Quirks, objects::*},
};

use crate::rig::{FAR, Rig, failure};

#[tokio::test(start_paused = true)]
async fn a_stop_zeroes_the_target_velocity_at_once() {
    for switches in ["no-halt-in-velocity", "no-halt-in-velocity,poorest"] {
        for stop in ["halt", "disable", "quick stop", "another program's disable"] {
            for rig in [Rig::plain(switches), Rig::welcon(switches)] {
                let axis = rig.enabled().await;
                rig.set_off(&axis, Mode::ProfileVelocity).await.unwrap();
                let other =
                    if stop.starts_with("another") { rig.axis().await } else { axis.clone() };
                let stopping = async {
                    match stop {
                        "halt" => axis.halt().await,
                        "quick stop" => axis.quick_stop().await,
                        _ => other.disable().await,
                    }
                };
                let soon = async {
                    rig.pass(40).await;
                    (rig.shaft.velocity(), rig.device.read(TARGET_VELOCITY))
                };
                let (outcome, seen) = tokio::join!(stopping, soon);
                assert_eq!(seen, (0.0, Ok(0)), "{switches}: {stop}");
                outcome.unwrap();
                rig.assert_stands().await;
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_that_ignores_the_halt_is_stopped_and_the_error_names_the_quirk() {
    let rig = Rig::plain("no-halt-in-position");
    let axis = rig.enabled().await;
    rig.set_off(&axis, Mode::ProfilePosition).await.unwrap();
    let error = failure(axis.halt().await);
    assert_eq!((error.quirk(), error.may_be_moving), (Some(Quirks::NO_HALT_BIT), false));
    assert!(error.to_string().contains("NO_HALT_BIT"), "{error}");
    rig.assert_stands().await;
    axis.disable().await.unwrap();

    let axis = rig.axis_with(Quirks::NO_HALT_BIT).await;
    axis.enable().await.unwrap();
    rig.set_off(&axis, Mode::ProfilePosition).await.unwrap();
    axis.halt().await.unwrap();
    rig.assert_stands().await;
    assert!(rig.shaft.has_torque());
}

#[tokio::test(start_paused = true)]
async fn the_poorest_drive_is_stopped_in_whatever_mode_it_is_found() {
    for (mode, controlword) in [(1, 0x1F), (3, 0x0F), (4, 0x0F), (6, 0x1F), (8, 0x0F), (9, 0x0F)] {
        let rig = Rig::plain("lacks:603F");
        rig.shaft.set_limit_switches(-1 << 40, 1 << 40);
        rig.device.set(MODES_OF_OPERATION, mode).unwrap();
        rig.device.set(HOMING_METHOD, 17).unwrap();
        rig.device.set(TARGET_VELOCITY, 10_000).unwrap();
        rig.device.set(TARGET_TORQUE, 100).unwrap();
        rig.device.set(TARGET_POSITION, if mode == 8 { 90_000 } else { 9_000_000 }).unwrap();
        for word in [6, 7, 0x0F, controlword] {
            rig.device.set(CONTROLWORD, word).unwrap();
            rig.pass(10).await;
        }
        rig.device.set_drive_switches(&"poorest".parse().unwrap()).unwrap();
        assert_ne!(rig.shaft.velocity(), 0.0, "mode {mode}");
        rig.axis().await.disable().await.unwrap();
        assert!(!rig.shaft.has_torque(), "mode {mode}");
        rig.assert_stands().await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_axis_with_no_position_does_not_count_as_standing_because_it_turned_round() {
    let rig = Rig::plain("lacks:6064,no-halt-in-position");
    rig.device.set(PROFILE_DECELERATION, 100_000).unwrap();
    let axis = rig.enabled().await;
    rig.set_off(&axis, Mode::ProfilePosition).await.unwrap();
    axis.start_move(Move::to(-FAR)).await.unwrap();
    assert!(rig.shaft.velocity() > 0.0);
    assert_eq!(failure(axis.halt().await).kind, ErrorKind::NotStopping);
    rig.assert_stands().await;
}

#[tokio::test(start_paused = true)]
async fn the_poorest_drive_gets_a_quick_stop_before_it_loses_its_power() {
    // One ignores the halt, one is slow to heed it, and one is slow in its quick stop too.
    for (switches, ramp, quick_ramp, stands) in [
        ("poorest,no-halt-in-position", 100_000, 100_000, true),
        ("poorest", 100, 2000, true),
        ("poorest", 100, 100, false),
    ] {
        let rig = Rig::plain("lacks:603F");
        rig.device.set(PROFILE_DECELERATION, ramp).unwrap();
        rig.device.set(QUICK_STOP_DECELERATION, quick_ramp).unwrap();
        rig.device.set(PROFILE_VELOCITY, 10_000).unwrap();
        rig.device.set(MODES_OF_OPERATION, 1).unwrap();
        rig.device.set(TARGET_POSITION, FAR).unwrap();
        for word in [6, 7, 0x0F, 0x1F, 0x0F] {
            rig.device.set(CONTROLWORD, word).unwrap();
            rig.pass(100).await;
        }
        rig.device.set_drive_switches(&switches.parse().unwrap()).unwrap();
        let axis = rig.axis().await;
        let (outcome, speed_when_let_go) = tokio::join!(axis.disable(), async {
            while rig.shaft.has_torque() {
                rig.pass(1).await;
            }
            rig.shaft.velocity()
        });
        assert_eq!(speed_when_let_go == 0.0, stands, "{switches}: {speed_when_let_go}");
        match stands {
            true => outcome.expect(switches),
            false => assert_eq!(failure(outcome).kind, ErrorKind::RestNotShown),
        }
    }
}
