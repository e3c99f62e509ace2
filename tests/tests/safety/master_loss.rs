//! Arming, the watchdog, and the precedence of a stop.

use canvoy::{
    Error, Event, NodeId, Object, Protection,
    cia402::{Unprotected, objects::ABORT_CONNECTION_OPTION_CODE as REACTION},
    objects::{COMMUNICATION_ERROR_BEHAVIOR as BEHAVIOR, CONSUMER_HEARTBEAT_TIME_1 as CONSUMER},
};
use canvoy_tests::ms;

use crate::bench::{Bench, axis, running};

impl Bench {
    /// 0x1016:01, 0x6007 and 0x1029:01.
    fn settings(&self) -> (u32, i16, u8) {
        let device = &self.device;
        (
            device.read(CONSUMER).unwrap(),
            device.read(REACTION).unwrap(),
            device.read(BEHAVIOR).unwrap(),
        )
    }

    async fn assert_stops_in_time(&self) {
        assert!(self.motor.velocity() > 0.0);
        self.pass(ms(300)).await;
        assert_eq!(self.motor.velocity(), 0.0);
    }
}

#[tokio::test(start_paused = true)]
async fn an_axis_stands_300_ms_after_a_kill_at_any_phase_of_the_heartbeat() {
    for delay in (0..55).step_by(3) {
        let bench = Bench::new();
        let (master, loss) = bench.connect(false);
        let axis = running(&master, 1).await;
        assert_eq!(axis.protection(), Protection::Armed);
        bench.pass(ms(delay)).await;
        loss.cut();
        bench.assert_stops_in_time().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_short_pause_passes_and_a_freeze_is_reported_and_resumes_nothing() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let axis = running(&master, 1).await;
    // With this option code, the next controlword of a motion would enable the drive.
    axis.write(Object::<i16>::new(0x605A, 0), 6).await.unwrap();
    bench.freeze(ms(180)).await;
    axis.watch(ms(500)).await.unwrap();
    let freeze = async {
        bench.pass(ms(1)).await;
        bench.freeze(ms(300)).await;
        assert_eq!(bench.motor.velocity(), 0.0);
    };
    let (outcome, ()) = tokio::join!(axis.jog(90, ms(5000)), freeze);
    assert!(matches!(outcome, Err(Error::MasterStalled { .. })), "{outcome:?}");
    assert!(axis.run_at(60).await.is_err());
    assert_eq!(bench.motor.velocity(), 0.0);
    // The drive has left Operational under power, which is a fault.
    axis.reset_fault().await.unwrap();
    axis.enable().await.unwrap();
    axis.run_at(60).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_last_axis_of_a_node_puts_the_settings_back() {
    let bench = Bench::new();
    bench.device.set(BEHAVIOR, 0).unwrap();
    let (master, _) = bench.connect(false);
    let (_first, second) = (running(&master, 1).await, running(&master, 2).await);
    second.disable().await.unwrap();
    assert_eq!(bench.settings(), (0x007E_00F1, 3, 0));
    master.shutdown().await;
    assert_eq!(bench.settings(), (0, 0, 0));
}

#[tokio::test(start_paused = true)]
async fn the_next_run_neither_masks_a_kill_nor_restores_its_leftovers() {
    let bench = Bench::new();
    let (killed, loss) = bench.connect(false);
    let _first = running(&killed, 1).await;
    loss.cut();
    let (master, _) = bench.connect(false);
    let axis = axis(&master, 1).await;
    let (armed, ()) = tokio::join!(axis.arm(), bench.assert_stops_in_time());
    assert_eq!(armed.unwrap(), Protection::Armed);
    master.shutdown().await;
    assert_eq!(bench.settings(), (0, 0, 1));
}

#[tokio::test(start_paused = true)]
async fn masters_that_start_together_avoid_each_other_and_a_silent_device() {
    let bench = Bench::new();
    let [_, neighbour] = [126, 2].map(|id| bench.simulation.add_welcon(NodeId::new(id).unwrap()));
    let ((master, loss), (other, _)) = (bench.connect(false), bench.connect(false));
    let theirs = other.node(2).unwrap().axis(canvoy::Welcon, 1).await.unwrap();
    let (_ours, enabled) = tokio::join!(running(&master, 1), theirs.enable());
    enabled.unwrap();
    let ids = [bench.settings().0 >> 16, neighbour.read(CONSUMER).unwrap() >> 16];
    assert!(ids[0] != ids[1] && !ids.contains(&126) && !ids.contains(&0), "{ids:?}");
    loss.cut();
    bench.assert_stops_in_time().await;
}

#[tokio::test(start_paused = true)]
async fn a_consumer_of_the_users_heartbeat_is_borrowed_and_outlasts_it() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    master.start_heartbeat(NodeId::MAX, ms(1000)).unwrap();
    bench.device.set(CONSUMER, 0x007F_0BB8).unwrap();
    let axis = running(&master, 1).await;
    assert_eq!(axis.protection(), Protection::Armed);
    master.stop_heartbeat();
    axis.watch(ms(4000)).await.unwrap();
    axis.disable().await.unwrap();
    assert_eq!(bench.settings(), (0x007F_0BB8, 0, 1));
}

#[tokio::test(start_paused = true)]
async fn a_drive_whose_boot_up_message_was_lost_is_armed_again() {
    let bench = Bench::new();
    let (master, loss) = bench.connect(false);
    let axis = running(&master, 1).await;
    loss.cut();
    bench.device.power_cycle();
    bench.pass(ms(50)).await;
    loss.set(0);
    axis.enable().await.unwrap();
    axis.run_at(60).await.unwrap();
    loss.cut();
    bench.assert_stops_in_time().await;
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_cannot_be_armed_is_reported_and_left_as_it_was() {
    for (tunnel, expected) in [(true, Unprotected::Link), (false, Unprotected::ConsumersTaken)] {
        let bench = Bench::new();
        bench.device.set(CONSUMER, 0x0005_0064).unwrap();
        let (master, _) = bench.connect(tunnel);
        let mut events = master.events();
        let axis = running(&master, 1).await;
        assert_eq!(axis.protection(), Protection::Unavailable(expected));
        let told =
            |event: &_| matches!(event, Ok(Event::Unprotected { why, .. }) if *why == expected);
        assert_eq!(std::iter::from_fn(|| events.try_next()).filter(told).count(), 1);
        assert_eq!(bench.settings(), (0x0005_0064, 0, 1));
    }
}

#[tokio::test(start_paused = true)]
async fn opting_out_disarms_the_drive() {
    let bench = Bench::new();
    let (master, loss) = bench.connect(false);
    let axis = running(&master, 1).await;
    axis.stop_on_master_loss(false);
    axis.run_at(60).await.unwrap();
    loss.cut();
    bench.pass(ms(1000)).await;
    assert_eq!((axis.protection(), bench.settings()), (Protection::Off, (0, 0, 1)));
    assert!(bench.motor.velocity() > 0.0);
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_halts_an_axis_whose_loop_stalls() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let axis = running(&master, 1).await;
    axis.set_watchdog(Some(ms(100)));
    axis.watch(ms(500)).await.unwrap();
    for _ in 0..5 {
        bench.pass(ms(90)).await;
        axis.start_velocity(60).await.unwrap();
    }
    bench.assert_stops_in_time().await;
    for _ in 0..2 {
        assert!(matches!(axis.start_velocity(60).await, Err(Error::WatchdogExpired { .. })));
    }
    axis.enable().await.unwrap();
    axis.run_at(60).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_halt_passes_a_queue_of_transfers() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let axis = running(&master, 1).await;
    for node in std::iter::repeat_n(master.node(1).unwrap(), 2000) {
        tokio::spawn(async move { node.ping().await });
    }
    bench.pass(ms(1)).await;
    tokio::join!(axis.halt(), bench.assert_stops_in_time()).0.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_controlword_in_a_pdo_is_not_repeated_after_a_freeze() {
    use canvoy::{NmtCommand, cia402::objects::CONTROLWORD, pdo::*};
    let bench = Bench::new();
    bench.device.set(Object::<i16>::new(0x605A, 0), 6).unwrap();
    let (master, _) = bench.connect(false);
    let node = master.node(1).unwrap();
    let settings = PdoSettings::map(Mapping::new([CONTROLWORD.into()]).unwrap());
    let settings = settings.with_transmission(Transmission::EVERY_SYNC);
    node.configure_pdo(PdoId::RX1, &settings).await.unwrap();
    node.nmt(NmtCommand::Start).await.unwrap();
    let _sync = master.start_sync(ms(10)).unwrap();
    let _axis = running(&master, 1).await;
    node.stage(CONTROLWORD, 0x0F).unwrap();
    node.commit().unwrap();
    bench.pass(ms(50)).await;
    assert!(bench.motor.velocity() > 0.0);
    bench.freeze(ms(400)).await;
    bench.pass(ms(200)).await;
    assert_eq!(bench.motor.velocity(), 0.0);
}
