//! Handles in several tasks, leases, and the one cycle and heartbeat of a master.

use std::{
    collections::BTreeSet,
    ops::ControlFlow::{Break, Continue},
    pin::pin,
};

use canvoy::{
    Error, Event, Holder, NmtCommand, NodeId, Object, PowerState, Resource, StopCause,
    cia402::{Control, DriveAccess, ErrorKind, Mode, Procedure, objects::*},
    cyclic::{Cause, Plan},
    network::{Network, NetworkConfig},
    objects::{CONSUMER_HEARTBEAT_TIME_1, DEVICE_NAME},
    pdo::{PdoId, PdoSettings},
    sdo,
};
use canvoy_tests::{frame, ms};

use crate::bench::{Bench, axis, running};

const NETWORK: &str = r#"
    version = 1
    [master]
    sync = "5ms"
    heartbeat = "100ms"
    [[node]]
    id = 1
    profile = "welcon"
    tx1 = ["statusword", "position_actual_value"]
    rx1 = ["target_position"]
"#;

fn config() -> NetworkConfig {
    NetworkConfig::parse(NETWORK, ".").unwrap()
}

#[track_caller]
fn assert_stopped<T: std::fmt::Debug>(outcome: canvoy::Result<T>, expected: StopCause) {
    assert!(
        matches!(outcome, Err(Error::Stopped { cause, .. }) if cause == expected),
        "{outcome:?}"
    );
}

#[track_caller]
fn assert_leased<T: std::fmt::Debug>(outcome: canvoy::Result<T>, by: &str, what: Resource) {
    let Err(error @ Error::Leased { resource, .. }) = outcome else { panic!("{outcome:?}") };
    assert!(resource == what && error.to_string().starts_with(by), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_halt_from_another_task_ends_a_move_and_holds_until_the_next_enable() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let mover = axis(&master, 1).await;
    mover.enable().await.unwrap();
    let other = mover.clone();
    let task = tokio::spawn(async move { (mover.move_to(9_000_000).await, mover) });
    bench.pass(ms(500)).await;
    assert!(other.status().await.unwrap().position > 0);
    assert!(matches!(other.move_to(0).await, Err(Error::AxisBusy { .. })));
    other.halt().await.unwrap();
    let ((outcome, mover), rest) = (task.await.unwrap(), bench.motor.position());
    assert_stopped(outcome, StopCause::Requested);

    // Neither a halt of its own nor a way past the axis's task lifts that.
    mover.halt().await.unwrap();
    assert_stopped(mover.move_to(0).await, StopCause::Requested);
    assert_stopped(mover.write(CONTROLWORD, 0x0F).await, StopCause::Requested);
    assert_stopped(mover.write(TARGET_VELOCITY, 60).await, StopCause::Requested);
    bench.pass(ms(500)).await;
    assert_eq!(bench.motor.position(), rest);
    mover.enable().await.unwrap();
    mover.move_to(0).await.unwrap();
    assert_eq!(bench.motor.position(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_quick_stop_pre_empts_a_disable_which_then_goes_on() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let axis = running(&master, 1).await;
    axis.write(PROFILE_DECELERATION, 10).await.unwrap();
    let quick = async {
        bench.pass(ms(100)).await;
        assert!(bench.motor.velocity() > 0.0);
        axis.clone().quick_stop().await
    };
    let both = async { tokio::join!(axis.disable(), quick) };
    let (disabled, stopped) = master.clock().timeout(ms(600), both).await.expect("it waited");
    disabled.and(stopped).unwrap();
    assert_eq!((bench.motor.has_torque(), bench.motor.velocity()), (false, 0.0));
}

#[tokio::test(flavor = "current_thread")]
async fn a_thread_with_no_runtime_can_ask_for_a_stop() {
    let master = canvoy::Master::open("sim:welcon").await.unwrap();
    let axis = axis(&master, 1).await;
    axis.stop_on_master_loss(false);
    axis.enable().await.unwrap();
    let other = axis.clone();
    let ask = async {
        while other.status().await.unwrap().position == 0 {
            master.clock().sleep(ms(5)).await;
        }
        // One poll asks for it, and it runs to its end with the future gone.
        let stop = move || {
            let mut context = std::task::Context::from_waker(std::task::Waker::noop());
            pin!(other.quick_stop()).poll(&mut context).is_pending()
        };
        assert!(std::thread::spawn(stop).join().unwrap());
    };
    assert_stopped(tokio::join!(axis.jog(60, ms(600_000)), ask).0, StopCause::Requested);
    assert_eq!(axis.status().await.unwrap().statusword.state(), PowerState::QuickStopActive);
}

#[tokio::test(start_paused = true)]
async fn a_stop_takes_the_channel_from_a_transfer_that_is_not_polled() {
    for tunnel in [false, true] {
        let bench = Bench::new();
        let (master, _) = bench.connect(tunnel);
        let (axis, node) = (running(&master, 1).await, master.node(1).unwrap());
        let mut read = pin!(node.read(DEVICE_NAME));
        assert!(master.clock().timeout(ms(1), &mut read).await.is_none());
        master.clock().timeout(ms(400), axis.quick_stop()).await.expect("it waited").unwrap();
        assert_eq!(bench.motor.velocity(), 0.0);
        assert_eq!(read.await.unwrap_err().sdo().unwrap().cause, sdo::Cause::Preempted);
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_was_not_confirmed_is_tried_again() {
    let bench = Bench::new();
    let (master, loss) = bench.connect(true);
    let axis = running(&master, 1).await;
    loss.cut();
    assert!(matches!(axis.quick_stop().await, Err(Error::Drive(error)) if error.may_be_moving));
    assert!(bench.motor.velocity() > 0.0);
    loss.set(0);
    bench.pass(ms(1000)).await;
    assert_eq!(bench.motor.velocity(), 0.0);
}

#[tokio::test(start_paused = true)]
async fn a_disable_that_loses_the_link_halfway_is_reported_and_finished() {
    let bench = Bench::new();
    let (master, loss) = bench.connect(true);
    let (axis, mut events) = (running(&master, 1).await, master.events());
    axis.halt().await.unwrap();
    let mut traffic = master.traffic();
    assert!(master.clock().timeout(ms(1), axis.disable()).await.is_none());
    // The halt is confirmed, and Disable operation is on its way.
    while traffic.next().await.unwrap().unwrap().frame != frame("601#2B40600007000000") {}
    loss.cut();
    bench.pass(ms(8000)).await;
    assert!(
        std::iter::from_fn(|| events.try_next()).any(|it| matches!(it, Ok(Event::StopFailed(_))))
    );
    loss.set(0);
    bench.pass(ms(5000)).await;
    assert_eq!(axis.status().await.unwrap().statusword.state(), PowerState::SwitchOnDisabled);
}

/// It is not `Send`, and writes its velocity again and again.
struct Insist(std::rc::Rc<()>);

impl Procedure for Insist {
    type Output = ();

    async fn run<A: DriveAccess>(self, axis: &mut Control<'_, A>) -> Result<(), ErrorKind> {
        let _held = self.0;
        axis.prepare(Mode::ProfileVelocity).await?;
        loop {
            let _ = (axis.write(TARGET_VELOCITY, 60).await, axis.command(0).await);
            axis.pause().await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_procedure_of_the_callers_own_writes_nothing_after_a_stop() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let axis = axis(&master, 1).await;
    axis.enable().await.unwrap();
    let halt = async {
        bench.pass(ms(200)).await;
        assert!(bench.motor.velocity() > 0.0);
        axis.clone().halt().await.unwrap();
        bench.pass(ms(200)).await;
        assert_eq!(bench.motor.velocity(), 0.0);
    };
    assert_stopped(tokio::join!(axis.perform(Insist(().into())), halt).0, StopCause::Requested);
}

#[tokio::test(start_paused = true)]
async fn a_fault_between_calls_is_reported_and_latched() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let (axis, mut events) = (running(&master, 1).await, master.events());
    bench.motor.raise_fault(0x2310);
    bench.pass(ms(20)).await;
    let cause = StopCause::Drive(PowerState::Fault);
    let told =
        |event: &_| matches!(event, Ok(Event::AxisStopped { cause: it, .. }) if *it == cause);
    assert_eq!(std::iter::from_fn(|| events.try_next()).filter(told).count(), 1);
    let error = axis.halt().await.unwrap_err();
    assert!(error.to_string().contains("0x2310"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn an_axis_under_power_holds_the_nmt_state_and_the_consumer() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let (axis, node) = (running(&master, 2).await, master.node(1).unwrap());
    assert_leased(node.reset_communication().await, "axis 2", Resource::NmtState);
    assert_leased(master.nmt_all(NmtCommand::Stop).await, "axis 2", Resource::NmtState);
    assert_leased(Network::start(&master, config()), "axis 2", Resource::NmtState);
    assert_leased(
        node.write(CONSUMER_HEARTBEAT_TIME_1, 0).await,
        "axis 2",
        Resource::HeartbeatConsumer,
    );
    node.nmt(NmtCommand::Start).await.unwrap();
    assert!(bench.device.axis(2).unwrap().velocity() > 0.0);
    axis.disable().await.unwrap();
    node.reset_communication().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_network_and_a_named_lease_hold_the_pdos() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let (node, count) = (master.node(1).unwrap(), Object::<u8>::new(0x1600, 0));
    let lease = node.lease_pdos("a scope").unwrap();
    assert_leased(node.write(count, 0).await, "a scope", Resource::Pdos);
    assert_leased(Network::start(&master, config()), "a scope", Resource::Pdos);
    lease.node().write(count, 0).await.unwrap();
    drop(lease);

    let network = Network::start(&master, config()).unwrap();
    network.ready().await.unwrap();
    let outcome = node.configure_pdo(PdoId::RX1, &PdoSettings::default()).await;
    assert!(matches!(outcome, Err(Error::Leased { holder: Holder::Network, .. })), "{outcome:?}");
    assert_leased(Network::start(&master, config()), "a network", Resource::Pdos);
    drop(network);
    node.configure_pdo(PdoId::RX1, &PdoSettings::default()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_group_runs_on_the_sync_the_pdos_and_the_heartbeat_of_its_network() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let network = Network::start(&master, config()).unwrap();
    network.ready().await.unwrap();
    let mut axis = axis(&master, 1).await;
    let refused = Plan::new(ms(4)).position(&mut axis).configure().await.map(drop);
    assert!(matches!(refused, Err(Error::SyncInUse { period, .. }) if period == ms(5)));
    // Nothing has to be mapped, so the axis may hold its load meanwhile.
    axis.enable().await.unwrap();
    bench.simulation.start_log();
    let mut group = Plan::new(ms(5)).position(&mut axis).configure().await.unwrap();
    let run = group.run(|cycle| {
        cycle.axes[0].set_target(10 * cycle.index as i64);
        if cycle.index < 100 { Continue(()) } else { Break(()) }
    });
    run.await.unwrap();
    bench.pass(ms(100)).await;
    assert_eq!((bench.motor.position(), group.report().incomplete), (1000, 0));

    let sent: Vec<_> = bench.simulation.take_log().into_iter().filter(|it| it.from_link).collect();
    let syncs: Vec<_> =
        sent.iter().filter(|it| it.frame == frame("080#")).map(|it| it.time).collect();
    assert!(syncs.windows(2).all(|it| (ms(3)..=ms(7)).contains(&(it[1] - it[0]))));
    assert!(master.clock().now() - syncs[syncs.len() - 1] <= ms(5));
    let beats: BTreeSet<_> = sent.iter().filter_map(|it| it.frame.id().node_at(0x700)).collect();
    assert_eq!(beats, [NodeId::MAX].into());
    assert!(sent.iter().all(|it| it.frame.id() != frame("000#").id()), "an NMT command");
}

#[tokio::test(start_paused = true)]
async fn two_groups_share_the_cycle_and_a_stop_from_outside_ends_only_its_own() {
    let bench = Bench::new();
    let other = bench.simulation.add_welcon(NodeId::new(2).unwrap()).axis(1).unwrap();
    let (master, _) = bench.connect(false);
    let mut axes = [axis(&master, 1).await, axis(&master, 2).await];
    let mut third = master.node(2).unwrap().axis(canvoy::Welcon, 1).await.unwrap();
    let stopper = axes[1].clone();
    let mut pair =
        axes.iter_mut().fold(Plan::new(ms(10)), Plan::velocity).configure().await.unwrap();
    let mut single = Plan::new(ms(10)).velocity(&mut third).configure().await.unwrap();
    let spin = |cycle: &mut canvoy::cyclic::Cycle<'_>| {
        cycle.axes.iter_mut().for_each(|axis| axis.set_target(60));
        if cycle.index < 199 { Continue(()) } else { Break(()) }
    };
    let halt = async {
        bench.pass(ms(1500)).await;
        assert!(bench.motor.velocity() > 0.0);
        let remap = master.node(1).unwrap().lease_pdos("a scope").map(drop);
        assert_leased(remap, "a cyclic group", Resource::Pdos);
        stopper.halt().await.unwrap();
        assert_eq!(bench.motor.velocity(), 0.0);
    };
    let (stopped, ran, ()) = tokio::join!(pair.run(spin), single.run(spin), halt);
    let cause = Cause::AxisStopped(StopCause::Requested);
    assert!(matches!(stopped, Err(Error::Cyclic(it)) if it.cause == cause), "{stopped:?}");
    ran.unwrap();
    assert!(other.position().abs_diff(20_000) <= 200, "{}", other.position());

    // A loop that only tries again does not undo the stop.
    for _ in 0..2 {
        assert!(matches!(pair.run(spin).await, Err(Error::Stopped { .. })));
    }
    stopper.enable().await.unwrap();
    pair.run(spin).await.unwrap();
}
