//! What closing an adapter does to the frames in it.

use std::time::Duration;

use canvoy::{
    Event, NmtCommand, Welcon, cia402::objects::TARGET_VELOCITY, link::Sent, objects::DEVICE_TYPE,
    sim::AdapterModel,
};
use canvoy_tests::{frame, ms};

use crate::{Bench, id, models};

#[tokio::test(start_paused = true)]
async fn the_last_command_arrives_before_the_adapter_is_closed() {
    for (model, bitrate) in models().flat_map(|it| [(it, 10_000), (it, 1_000_000)]) {
        let bench = Bench::new(model, bitrate);
        let drive = bench.simulation.add_welcon(id(1));
        let master = bench.master().await;
        master.nmt_all(NmtCommand::Start).await.unwrap();
        master.shutdown().await;
        bench.wait(100).await;
        assert_eq!(drive.nmt_state(), 0x05, "{model:?} {bitrate}");
    }
}

#[tokio::test(start_paused = true)]
async fn closing_waits_for_a_frame_that_other_traffic_holds_up() {
    let bench = Bench::new(AdapterModel::CANABLE, 125_000);
    let master = bench.master().await;
    (0..150).for_each(|_| bench.simulation.inject(frame("181#11 22 33 44 55 66 77 88")));
    master.send(frame("201#02 00")).await.unwrap();
    master.shutdown().await;
    bench.wait(500).await;
    assert_eq!(bench.sent(), ["201#0200"]);
}

#[tokio::test(start_paused = true)]
async fn closing_with_no_patience_ends_the_frame_and_after_an_answer_it_does_not_wait() {
    let bench = Bench::new(AdapterModel::CANABLE, 250_000);
    let link = bench.adapter.open().await.unwrap();
    assert_eq!(link.try_send(&frame("000#01 00")).unwrap(), Sent::Accepted);
    link.close(Duration::ZERO).await;
    bench.wait(10).await;
    assert_eq!((bench.sent().len(), bench.adapter.report().discarded), (0, 1));

    bench.simulation.add_welcon(id(1));
    let master = bench.master().await;
    master.node(1).unwrap().read(DEVICE_TYPE).await.unwrap();
    let start = master.clock().now();
    master.shutdown().await;
    assert!(master.clock().now() - start < ms(1));
}

#[tokio::test(start_paused = true)]
async fn commands_that_found_no_bus_do_not_start_an_axis_when_the_adapter_is_next_opened() {
    for model in models() {
        let bench = Bench::new(model, 250_000);
        let drive = bench.simulation.add_welcon(id(1));
        drive.set(TARGET_VELOCITY, 100).unwrap();
        let master = bench.master().await;
        bench.adapter.set_connected(false);
        // Profile velocity mode, and the way to Operation enabled.
        let mode = ["2F 60 60 00 03"; 3].into_iter();
        let steps = ["2B 40 60 00 06", "2B 40 60 00 07", "2B 40 60 00 0F"].map(|it| [it; 7]);
        for command in mode.clone().chain(mode).chain(steps.into_iter().flatten()) {
            // An adapter that shows the fault makes the master drop what waits.
            let _ = master.send(frame(&format!("601#{command} 00 00 00"))).await;
        }
        master.shutdown().await;
        bench.wait(10).await;
        assert!(bench.adapter.report().most_waiting >= 3);
        bench.adapter.set_connected(true);
        let _master = bench.master().await;
        bench.wait(500).await;
        assert!(!drive.axis(1).unwrap().has_torque(), "{model:?}");
        assert_eq!(bench.sent(), [""; 0], "{model:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_axis_in_motion_is_stopped_when_its_adapter_is_plugged_in_again() {
    for model in models() {
        let bench = Bench::new(model, 250_000);
        let motor = bench.simulation.add_welcon(id(1)).axis(1).unwrap();
        let master = bench.master().await;
        let mut events = master.events();
        let axis = master.node(1).unwrap().axis(Welcon, 1).await.unwrap();
        axis.stop_on_master_loss(false);
        axis.enable().await.unwrap();
        let (jogged, ()) = tokio::join!(axis.jog(100, ms(60_000)), async {
            bench.wait(200).await;
            bench.simulation.set_unplugged(true);
        });
        assert!(jogged.is_err() && motor.velocity() > 0.0);
        bench.simulation.set_unplugged(false);
        while !matches!(events.next().await, Some(Ok(Event::LinkUp))) {}
        bench.wait(300).await;
        assert_eq!(motor.velocity(), 0.0, "{model:?}");
    }
}
