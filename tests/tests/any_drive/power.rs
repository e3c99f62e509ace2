//! Drives that are slow to start, to enable or to close their brake.

use std::time::Duration;

use canvoy::{
    Mode,
    cia402::{ErrorKind, Timeouts, objects, welcon},
};
use canvoy_tests::ms;

use crate::rig::{Rig, failure};

fn with_brake(brake: Duration) -> Timeouts {
    let mut timeouts = Timeouts::default();
    timeouts.brake = brake;
    timeouts
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_waits_for_a_controlword_or_a_start_is_enabled() {
    for waits in [
        "waits-for-controlword",
        "waits-for-start",
        "waits-for-start,waits-for-controlword",
        "enables-only-operational",
    ] {
        // Arming would start the node by the way.
        for (more, is_armed) in [("", true), ("", false), (",lacks:1016", true)] {
            let rig = Rig::plain(&format!("{waits}{more}"));
            let axis = rig.axis().await;
            axis.stop_on_master_loss(is_armed);
            axis.enable().await.expect(waits);
            rig.perform(&axis, Mode::ProfilePosition).await.unwrap();
            axis.disable().await.unwrap();
            rig.pass(5).await;
            assert_eq!(rig.device.nmt_state(), 127, "{waits}{more}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_is_not_ready_gets_its_start_at_once() {
    for more in ["", ",lacks:1029", ",lacks:1016"] {
        let rig = Rig::plain(&format!("waits-for-start{more}"));
        let axis = rig.axis().await;
        rig.simulation.clock().timeout(ms(1000), axis.enable()).await.expect(more).unwrap();
        assert!(rig.shaft.has_torque());
    }
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_is_not_ready_counts_as_stopped() {
    let rig = Rig::plain("waits-for-start");
    let axis = rig.axis().await;
    axis.quick_stop().await.unwrap();
    axis.disable().await.unwrap();
    assert_eq!((rig.shaft.has_torque(), rig.device.nmt_state()), (false, 127));
}

#[tokio::test(start_paused = true)]
async fn a_drive_may_take_ten_seconds_to_enable_and_to_brake() {
    let rig = Rig::plain("enable-ms:10000,brake-ms:10000");
    rig.perform_alone(&rig.axis().await, Mode::ProfilePosition).await.unwrap();
    assert_eq!((rig.shaft.times_let_go(), rig.shaft.times_dropped()), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn the_waits_follow_the_brake_settings_of_a_welcon() {
    for switches in ["state-ahead-of-brake", "lacks:603F"] {
        for (release, engage, is_quick) in [(300, 10_000, false), (4000, 500, true)] {
            let rig = Rig::welcon(switches);
            rig.device.set(welcon::BRAKE_TYPE, 1).unwrap();
            rig.device.set(welcon::BRAKE_RELEASE_DELAY, release).unwrap();
            rig.device.set(welcon::BRAKE_ENGAGE_DELAY, engage).unwrap();
            let axis = rig.enabled().await;
            rig.perform(&axis, Mode::ProfileVelocity).await.expect(switches);
            if is_quick {
                rig.set_off(&axis, Mode::ProfilePosition).await.unwrap();
                axis.quick_stop().await.unwrap();
            }
            let start = rig.simulation.clock().now();
            rig.without_motion(axis.disable()).await.unwrap();
            let took = rig.simulation.clock().now() - start;
            assert!((ms(engage.into())..ms(u64::from(engage) + 400)).contains(&took), "{took:?}");
            assert_eq!(
                (rig.shaft.has_torque(), rig.shaft.times_dropped()),
                (false, 0),
                "{switches}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_brake_that_no_setting_describes_gets_its_time_from_the_option() {
    for (brake, drops) in [(0, 1), (800, 0)] {
        let rig = Rig::plain("state-ahead-of-brake,enable-ms:800,brake-ms:800");
        let axis = rig.axis().await;
        axis.set_timeouts(with_brake(ms(brake)));
        axis.enable().await.unwrap();
        if brake == 0 {
            rig.pass(800).await;
        }
        rig.perform(&axis, Mode::ProfileVelocity).await.unwrap();
        axis.disable().await.unwrap();
        assert_eq!(rig.shaft.times_dropped(), drops);
    }
}

#[tokio::test(start_paused = true)]
async fn the_voltage_stays_on_while_a_brake_takes_longer_than_the_wait() {
    let rig = Rig::plain("brake-ms:15000");
    let axis = rig.enabled().await;
    let error = failure(axis.disable().await);
    assert_eq!(error.kind, ErrorKind::BrakeNotClosed);
    assert!(error.to_string().contains("brake time"), "{error}");
    assert!(rig.shaft.has_torque());
    axis.set_timeouts(with_brake(ms(15_000)));
    axis.disable().await.unwrap();
    assert_eq!((rig.shaft.has_torque(), rig.shaft.times_dropped()), (false, 0));
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_is_disabled_while_it_enables_stays_off() {
    let rig = Rig::plain("enable-ms:3000,brake-ms:500");
    let axis = rig.axis().await;
    assert!(rig.simulation.clock().timeout(ms(1500), axis.enable()).await.is_none());
    axis.disable().await.unwrap();
    rig.pass(4000).await;
    assert!(!rig.shaft.has_torque());
}

#[tokio::test(start_paused = true)]
async fn a_quick_stop_in_a_torque_mode_ends_in_a_mode_that_holds_while_the_brake_closes() {
    let rig = Rig::plain("brake-ms:500");
    rig.device.set(objects::QUICK_STOP_OPTION_CODE, 6).unwrap();
    let axis = rig.axis().await;
    axis.set_timeouts(with_brake(ms(500)));
    axis.enable().await.unwrap();
    axis.start_mode(Mode::ProfileTorque, &[100]).await.unwrap();
    axis.quick_stop().await.unwrap();
    let (outcome, closing) = tokio::join!(axis.disable(), async {
        rig.pass(400).await;
        (rig.shaft.has_torque(), rig.device.read(objects::MODES_OF_OPERATION_DISPLAY))
    });
    outcome.unwrap();
    assert_eq!((closing, rig.shaft.times_dropped()), ((true, Ok(1)), 0));
}
