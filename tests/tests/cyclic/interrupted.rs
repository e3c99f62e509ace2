//! Runs that are cut short from outside.

use std::{pin::pin, sync::mpsc};

use canvoy::{cia402::PowerState, objects::DEVICE_TYPE};

use super::*;

#[tokio::test(start_paused = true)]
async fn a_run_dropped_at_any_moment_leaves_no_axis_coasting_or_faulted() {
    let mut moved = 0;
    // Each step is shorter than any stage of the run at that time.
    for millis in (0..180).step_by(5).chain((180..).step_by(9)) {
        let (bench, mut axes) = two().await;
        for axis in &mut axes {
            axis.arm().await.unwrap();
        }
        let plan = axes.iter_mut().fold(Plan::new(ms(2)), Plan::torque);
        let mut group = plan.configure().await.unwrap();
        let run = group.run(|cycle| {
            cycle.axes.iter_mut().for_each(|axis| axis.set_target(100));
            if cycle.index < 10 { Continue(()) } else { Break(()) }
        });
        if let Some(outcome) = bench.simulation.clock().timeout(ms(millis), run).await {
            outcome.unwrap();
            break;
        }
        moved += u32::from(bench.motors[1].velocity() > 0.0);
        for (axis, motor) in axes.iter_mut().zip(&bench.motors) {
            let state = axis.status().await.unwrap().statusword.state();
            assert!(
                state != PowerState::OperationEnabled && !state.is_fault(),
                "{millis}: {state}"
            );
            assert_eq!(motor.velocity(), 0.0, "after {millis} ms");
        }
    }
    assert!(moved > 3);
}

#[tokio::test(start_paused = true)]
async fn an_axis_that_cannot_be_enabled_leaves_no_other_enabled() {
    let (bench, mut axes) = two().await;
    let mut group = velocities(&mut axes, ms(2)).configure().await.unwrap();
    bench.motors[1].hold_fault(0x2310);
    assert!(matches!(group.run(spin).await, Err(Error::Drive(_))));
    assert_ne!(axes[0].status().await.unwrap().statusword.state(), PowerState::OperationEnabled);
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_named_and_the_axes_stop_when_the_link_returns() {
    for offset in (0..2000).step_by(250) {
        let (bench, mut axes) = two().await;
        axes.iter_mut().for_each(|axis| axis.stop_on_master_loss(false));
        bench.motors.iter().for_each(|motor| motor.set_sync_watchdog(false));
        let mut group = velocities(&mut axes, ms(2)).configure().await.unwrap();
        let (outcome, ()) = tokio::join!(group.run(spin), async {
            bench.simulation.clock().sleep(ms(500) + Duration::from_micros(offset)).await;
            bench.simulation.set_unplugged(true);
        });
        let Err(Error::Cyclic(stopped)) = outcome else { panic!("{outcome:?}") };
        assert_eq!((stopped.cause, stopped.may_be_moving), (Cause::Link, true), "{offset}");
        assert!(bench.motors[0].velocity() > 0.0);
        bench.simulation.set_unplugged(false);
        bench.after(500).await;
        assert!(bench.motors.iter().all(|motor| motor.velocity() == 0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_shutdown_stops_a_run_whether_or_not_that_is_polled() {
    for polled in [true, false] {
        let (bench, mut axes) = two().await;
        let clock = bench.simulation.clock();
        let mut group = velocities(&mut axes, ms(2)).configure().await.unwrap();
        let mut run = pin!(group.run(spin));
        assert!(clock.timeout(ms(1000), &mut run).await.is_none());
        assert!(bench.motors[0].velocity() > 0.0);
        let mut shutdown = pin!(clock.timeout(ms(5000), bench.master.shutdown()));
        let (ended, outcome) = match polled {
            true => tokio::join!(shutdown, run),
            false => ((&mut shutdown).await, clock.timeout(ms(5000), run).await.unwrap()),
        };
        assert!(ended.is_some() && matches!(outcome, Err(Error::Closed)), "{polled}: {outcome:?}");
        assert!(bench.motors.iter().all(|motor| motor.velocity() == 0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_shutdown_stops_a_jog_that_is_not_polled() {
    for micros in (0..12_000).step_by(400) {
        let (bench, axes) = two().await;
        let clock = bench.simulation.clock();
        axes[0].enable().await.unwrap();
        let mut jog = pin!(axes[0].jog(60, ms(60_000)));
        assert!(clock.timeout(ms(500) + Duration::from_micros(micros), &mut jog).await.is_none());
        assert!(clock.timeout(ms(5000), bench.master.shutdown()).await.is_some(), "{micros}");
        bench.after(400).await;
        assert_eq!(bench.motors[0].velocity(), 0.0, "{micros}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_of_an_axis_leaves_a_run_alone() {
    let (bench, mut axes) = two().await;
    axes.iter_mut().for_each(|axis| axis.set_watchdog(Some(ms(1))));
    let mut group = velocities(&mut axes, ms(2)).configure().await.unwrap();
    let run = group.run(|cycle| if cycle.index < 500 { spin(cycle) } else { Break(()) });
    run.await.unwrap();
    // A second at 60 rpm.
    assert!(bench.motors.iter().all(|motor| (9_900..=10_100).contains(&motor.position())));
}

#[tokio::test(start_paused = true)]
async fn a_stop_does_not_queue_for_the_idle_part_of_the_cycle() {
    let all: Vec<_> = (1..=16).map(|node| (node, 1)).collect();
    let (bench, mut axes) = bench(Clock::simulated(), 250_000, &all).await;
    let plan = axes[..4].iter_mut().fold(Plan::new(Duration::from_micros(5500)), Plan::velocity);
    let mut group = plan.configure().await.unwrap();
    let (_, waited) = tokio::join!(group.run(spin), async {
        bench.after(2000).await;
        for id in 5..=16 {
            let node = bench.master.node(id).unwrap();
            tokio::spawn(async move { while node.read(DEVICE_TYPE).await.is_ok() {} });
        }
        bench.after(100).await;
        assert!(bench.motors[0].velocity() > 0.0);
        bench.simulation.start_log();
        let faulted_at = bench.simulation.clock().now();
        bench.motors[1].raise_fault(0x2310);
        bench.after(300).await;
        let log = bench.simulation.take_log();
        let stop = log.iter().find(|it| it.frame == frame("604#2B 40 60 00 02 00 00 00"));
        stop.unwrap().time - faulted_at
    });
    assert!(waited < ms(22), "{waited:?}");
}

#[tokio::test(start_paused = true)]
async fn transfers_are_free_once_a_run_has_ended() {
    let (bench, mut axes) = two().await;
    let mut group = velocities(&mut axes, ms(100)).configure().await.unwrap();
    group.run(|_| Break(())).await.unwrap();
    bench.after(100).await;
    let read = bench.simulation.clock().timeout(ms(5), axes[0].status()).await;
    read.expect("the read was held back").unwrap();
}

/// In real time, since virtual time stands still while code blocks.
#[tokio::test]
async fn control_code_that_returns_after_its_run_sends_no_old_target() {
    let (bench, mut axes) = bench(Clock::real(), 0, &[(1, 1)]).await;
    axes[0].stop_on_master_loss(false);
    let plan = Plan::new(ms(50)).bitrate(1_000_000).position(&mut axes[0]);
    let mut group =
        plan.feedback_timeout(ms(5000)).stall_timeout(ms(1000)).configure().await.unwrap();
    let ((resume, blocked), (alive, ended)) = (mpsc::channel::<()>(), mpsc::channel::<()>());
    let run = group.run(move |_| {
        let _ = (&alive, blocked.recv());
        Continue(())
    });
    assert_eq!(bench.stopped(run.await).cause, Cause::Stalled);
    bench.simulation.start_log();
    drop(resume);
    ended.recv().unwrap_err();
    bench.after(10).await;
    let sent: Vec<_> = bench.simulation.take_log().into_iter().filter(|it| it.from_link).collect();
    assert!(sent.is_empty(), "{sent:?}");
}
