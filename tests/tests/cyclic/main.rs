//! Cyclic groups against simulated drives.

mod circle;
mod interrupted;

use std::{
    ops::ControlFlow::{self, Break, Continue},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use canvoy::{
    Axis, Clock, Error, Event, Master, NodeId, Welcon,
    cia402::objects::*,
    cyclic::{Cause, Cycle, MoveLimits, Plan, Stopped},
    objects::DEVICE_NAME,
    sim::{AxisHandle, Simulation},
};
use canvoy_tests::{frame, ms};

struct Bench {
    simulation: Simulation,
    master: Master,
    motors: Vec<AxisHandle>,
}

/// The axes are given as node and number.
async fn bench(clock: Clock, bitrate: u32, wanted: &[(u8, u8)]) -> (Bench, Vec<Axis>) {
    let simulation = Simulation::new(clock).with_bitrate(bitrate);
    for node in 1..=wanted.last().unwrap().0 {
        simulation.add_welcon(NodeId::new(node).unwrap());
    }
    let master = Master::new(simulation.link());
    let (mut axes, mut motors) = (Vec::new(), Vec::new());
    for &(node, number) in wanted {
        axes.push(master.node(node).unwrap().axis(Welcon, number).await.unwrap());
        let motor = simulation.devices()[usize::from(node) - 1].axis(number).unwrap();
        motor.set_sync_watchdog(clock.is_simulated());
        motors.push(motor);
    }
    (Bench { simulation, master, motors }, axes)
}

async fn two() -> (Bench, Vec<Axis>) {
    bench(Clock::simulated(), 1_000_000, &[(1, 1), (2, 1)]).await
}

fn positions(axes: &mut [Axis]) -> Plan<'_> {
    axes.iter_mut().fold(Plan::new(ms(2)), Plan::position)
}

fn velocities(axes: &mut [Axis], period: Duration) -> Plan<'_> {
    axes.iter_mut().fold(Plan::new(period).bitrate(1_000_000), Plan::velocity)
}

fn spin(cycle: &mut Cycle<'_>) -> ControlFlow<()> {
    cycle.axes.iter_mut().for_each(|axis| axis.set_target(60));
    Continue(())
}

impl Bench {
    #[track_caller]
    fn stopped(&self, outcome: canvoy::Result<()>) -> Stopped {
        let Err(Error::Cyclic(stopped)) = outcome else { panic!("{outcome:?}") };
        self.motors.iter().for_each(|motor| assert_eq!(motor.velocity(), 0.0, "{stopped}"));
        stopped
    }

    async fn after(&self, millis: u64) {
        self.simulation.clock().sleep(ms(millis)).await;
    }
}

const FOUR: [(u8, u8); 4] = [(1, 1), (2, 1), (3, 1), (4, 1)];

fn path(place: usize, index: u64) -> i64 {
    let angle = index as f64 / 1000.0 * std::f64::consts::TAU;
    (20_000.0 * (1.0 - (angle * (place + 1) as f64).cos())).round() as i64
}

/// Each axis must be where it was sent two cycles earlier: one SYNC takes the target, and the
/// move ends at the next.
async fn trace(axes: &mut [Axis], cycles: u64) -> canvoy::cyclic::Report {
    let mut group = positions(axes).configure().await.unwrap();
    let run = group.run(move |cycle| {
        let index = cycle.index;
        for (place, axis) in cycle.axes.iter_mut().enumerate() {
            let near = [2, 3].map(|back| path(place, index.saturating_sub(back)));
            let actual = axis.position().expect("the feedback is late");
            assert!(
                (near[0].min(near[1])..=near[0].max(near[1])).contains(&actual),
                "{index}: {actual} {near:?}"
            );
            axis.set_target(path(place, index));
        }
        if index + 1 < cycles { Continue(()) } else { Break(()) }
    });
    run.await.unwrap();
    group.report()
}

#[tokio::test(start_paused = true)]
async fn four_axes_trace_a_path_for_100_000_cycles_beside_sdo_traffic() {
    let (bench, mut axes) = bench(Clock::simulated(), 1_000_000, &FOUR).await;
    let reads = Arc::new(AtomicU64::new(0));
    for id in 1..=4 {
        let (node, reads) = (bench.master.node(id).unwrap(), Arc::clone(&reads));
        tokio::spawn(async move {
            while node.read(DEVICE_NAME).await.unwrap() == "Simulated Welcon drive" {
                reads.fetch_add(1, Relaxed);
            }
            panic!("a wrong name");
        });
    }
    let report = trace(&mut axes, 100_000).await;
    assert_eq!((report.cycles, report.overruns, report.incomplete), (100_000, 0, 0));
    assert!(reads.load(Relaxed) > 20_000, "{reads:?}");
    assert_eq!(bench.motors[3].position(), path(3, 99_999));
}

/// Everything runs on this thread, so the count covers the cycle, the receive path and the
/// simulator. SDO traffic is left out, since a read allocates its result.
#[test]
fn a_cycle_allocates_nothing() {
    let count = |cycles| {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        let run = async {
            let (_bench, mut axes) = bench(Clock::simulated(), 1_000_000, &FOUR).await;
            trace(&mut axes, cycles).await
        };
        allocation_counter::measure(|| _ = runtime.unwrap().block_on(run)).count_total
    };
    count(1);
    let (short, long) = (count(1001), count(11_001));
    assert!(short > 0 && long <= short, "{short} allocations with 1001 cycles, {long} with 11,001");
}

#[tokio::test(start_paused = true)]
async fn a_plan_that_cannot_fit_is_refused_untouched_with_the_period_that_would() {
    let (bench, mut axes) = bench(Clock::simulated(), 250_000, &FOUR).await;
    bench.simulation.start_log();
    let error = positions(&mut axes).configure().await.unwrap_err();
    // SYNC 55, four times 115 and 95, a transfer 270 and a heartbeat 65 bits, with a tenth spare.
    assert!(error.to_string().ends_with("a period of 5.5ms would fit"), "{error}");
    assert_eq!(bench.simulation.take_log().len(), 0);
    let plan = axes.iter_mut().fold(Plan::new(Duration::from_micros(5500)), Plan::position);
    let mut group = plan.configure().await.unwrap();
    group.run(|cycle| if cycle.index < 500 { Continue(()) } else { Break(()) }).await.unwrap();
    assert_eq!((group.report().overruns, group.report().incomplete), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_plan_is_refused_on_the_tunnel_and_beside_an_enabled_axis() {
    let (bench, mut axes) = bench(Clock::simulated(), 1_000_000, &[(1, 1), (1, 2)]).await;
    axes[1].enable().await.unwrap();
    let error = positions(&mut axes[..1]).configure().await.unwrap_err();
    assert!(error.to_string().contains("axis 2 of node 1 has power"), "{error}");
    let node = Master::new(bench.simulation.tunnel_link()).node(1).unwrap();
    let refused = positions(&mut [node.axis(Welcon, 1).await.unwrap()]).configure().await.map(drop);
    assert!(matches!(refused, Err(Error::Unsupported { .. })), "{refused:?}");
}

#[tokio::test(start_paused = true)]
async fn two_axes_of_a_node_run_on_velocity_and_torque_with_further_objects() {
    let (bench, mut axes) = bench(Clock::simulated(), 1_000_000, &[(1, 1), (1, 2)]).await;
    let [first, second] = &mut axes[..] else { unreachable!() };
    let plan = Plan::new(ms(2)).velocity(first).input(VELOCITY_ACTUAL_VALUE);
    let plan = plan.torque(second).output(TORQUE_OFFSET).input(TORQUE_ACTUAL_VALUE);
    let mut group = plan.configure().await.unwrap();
    let seen = group.run(|cycle| {
        cycle.axes[0].set_target(-120);
        cycle.axes[1].set_target(60);
        cycle.axes[1].set_output(TORQUE_OFFSET, 30);
        let seen =
            (cycle.axes[0].input(VELOCITY_ACTUAL_VALUE), cycle.axes[1].input(TORQUE_ACTUAL_VALUE));
        if cycle.index < 100 { Continue(()) } else { Break(seen) }
    });
    assert_eq!(seen.await.unwrap(), (Some(-120), Some(90)));
    // D7: neither faults now that SYNC has ended.
    bench.after(1000).await;
    assert!(bench.motors.iter().all(|motor| motor.velocity() == 0.0 && motor.has_torque()));
}

#[tokio::test(start_paused = true)]
async fn positions_stay_continuous_where_the_counter_wraps_and_axes_arrive_together() {
    let (bench, mut axes) = two().await;
    let start = i64::from(i32::MAX) - 5000;
    bench.motors[0].set_position(start);
    let mut group = positions(&mut axes).configure().await.unwrap();
    let limits = MoveLimits::new(50_000.0, 500_000.0, 5_000_000.0);
    let goals = [(start + 40_000, limits), (-10_000, limits)];
    let sample = async {
        let mut fastest = 0.0_f64;
        while bench.motors[1].position() != -10_000 {
            let [x, y] = [0, 1].map(|place| bench.motors[place].position());
            assert!((x - start + 4 * y).abs() <= 4, "off the line at {x}, {y}");
            fastest = fastest.max(bench.motors[0].velocity());
            bench.after(1).await;
        }
        fastest
    };
    let (moved, fastest) = tokio::join!(group.move_to(&goals), sample);
    moved.unwrap();
    assert!((49_500.0..=50_500.0).contains(&fastest), "{fastest}");
    assert_eq!(bench.motors[0].position(), start + 40_000);
    let again = group.run(|cycle| Break(cycle.axes[0].position())).await.unwrap();
    assert_eq!(again, Some(start + 40_000));
}

#[tokio::test(start_paused = true)]
async fn trouble_on_one_axis_stops_the_group() {
    for case in 0..3 {
        let (bench, mut axes) = two().await;
        let mut group = velocities(&mut axes, ms(2)).configure().await.unwrap();
        let disturb = async {
            bench.after(2000).await;
            assert!(bench.motors[0].velocity() > 0.0);
            match case {
                0 => bench.motors[1].raise_fault(0x2310),
                1 => bench.simulation.devices()[1].power_cycle(),
                _ => bench.simulation.devices()[1].power_off(),
            }
            bench.after(if case == 2 { 70 } else { 15 }).await;
            assert_eq!(bench.motors[0].velocity(), 0.0, "case {case}");
        };
        let stopped = bench.stopped(tokio::join!(group.run(spin), disturb).0);
        let words = ["over-current (0x2310)", "rebooted", "did not confirm its stop"][case];
        let message = stopped.to_string();
        assert!(message.contains("node 2, axis 1") && message.contains(words), "{message}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_jump_a_panic_and_a_stuck_axis_are_errors() {
    let (bench, mut axes) = two().await;
    let mut group = positions(&mut axes).configure().await.unwrap();
    let send = |target| {
        move |cycle: &mut Cycle<'_>| {
            cycle.axes[1].set_target(target);
            Break(())
        }
    };
    // 3000 rpm are 1000 counts in 2 ms.
    let jump = bench.stopped(group.run(send(1100)).await).cause;
    assert!(matches!(jump, Cause::BadTarget { target: 1100, .. }), "{jump}");
    assert_eq!(bench.motors[1].position(), 0);
    assert_eq!(bench.stopped(group.run(|_| panic!("on purpose")).await).cause, Cause::Panicked);
    bench.motors[1].set_stuck(true);
    assert_eq!(bench.stopped(group.run(send(500)).await).cause, Cause::NotArrived(500));
}

#[tokio::test(start_paused = true)]
async fn a_dropped_run_stops_and_leaves_no_target_behind() {
    let (bench, mut axes) = two().await;
    let mut group = velocities(&mut axes, ms(2)).configure().await.unwrap();
    assert!(bench.simulation.clock().timeout(ms(2000), group.run(spin)).await.is_none());
    assert!(bench.motors[0].velocity() > 0.0);
    bench.after(100).await;
    let rest = bench.motors[0].position();
    axes[0].enable().await.unwrap();
    bench.simulation.inject(frame("080#"));
    bench.after(100).await;
    assert_eq!(bench.motors[0].position(), rest);
}

#[tokio::test(start_paused = true)]
async fn missing_feedback_is_marked_and_so_is_the_frame_that_could_be_it() {
    let (bench, mut axes) = two().await;
    bench.motors[1].set_sync_watchdog(false);
    let device = bench.simulation.devices().remove(1);
    let mut group = positions(&mut axes).configure().await.unwrap();
    let mut stale = Vec::new();
    let run = group.run(move |cycle| {
        if cycle.index == 10 || cycle.index == 11 {
            // Sent on request only, for one cycle.
            let kind = if cycle.index == 10 { 253 } else { 1 };
            device.set(canvoy::Object::<u8>::new(0x1800, 2), kind).unwrap();
        }
        assert!(cycle.axes[0].is_fresh());
        stale.extend(cycle.axes[1].position().is_none().then_some(cycle.index));
        if cycle.index < 20 { Continue(()) } else { Break(stale.clone()) }
    });
    assert_eq!(run.await.unwrap(), [11, 12]);
    assert_eq!(group.report().incomplete, 2);
}

/// In real time, since virtual time stands still while code blocks.
#[tokio::test]
async fn a_control_loop_that_blocks_stops_its_axes_while_it_still_blocks() {
    let (bench, mut axes) = bench(Clock::real(), 0, &[(1, 1)]).await;
    let (motor, mut events) = (bench.motors[0].clone(), bench.master.events());
    axes[0].stop_on_master_loss(false);
    let plan = velocities(&mut axes, ms(50)).feedback_timeout(ms(5000)).stall_timeout(ms(1000));
    let mut group = plan.real_time(1).configure().await.unwrap();
    let run = group.run(move |cycle| {
        while motor.velocity() > 0.0 {
            std::thread::sleep(ms(5));
        }
        spin(cycle)
    });
    assert_eq!(bench.stopped(run.await).cause, Cause::Stalled);
    assert!(bench.motors[0].position() > 0);
    let mut told = std::iter::from_fn(|| events.try_next());
    assert_ne!(
        group.report().real_time,
        told.any(|it| matches!(it, Ok(Event::RealTimeRefused(_))))
    );
}

#[tokio::test]
async fn d7_an_overrun_is_counted_and_causes_no_burst_and_no_jump() {
    let (bench, mut axes) = bench(Clock::real(), 0, &[(1, 1)]).await;
    axes[0].stop_on_master_loss(false);
    let plan = velocities(&mut axes, ms(20)).feedback_timeout(ms(9000)).stall_timeout(ms(9000));
    let mut group = plan.configure().await.unwrap();
    bench.simulation.start_log();
    let run = group.run(|cycle| {
        assert_eq!(cycle.time, ms(20) * cycle.index as u32);
        std::thread::sleep(ms(if cycle.index == 2 { 110 } else { 0 }));
        if cycle.index < 6 { Continue(()) } else { Break(()) }
    });
    run.await.unwrap();
    let log = bench.simulation.take_log();
    let syncs: Vec<_> =
        log.iter().filter(|it| it.frame == frame("080#")).map(|it| it.time).collect();
    let periods = (syncs[syncs.len() - 1] - syncs[0]).as_millis() as usize / 20;
    assert!(group.report().overruns >= 4 && syncs.len() <= periods, "{:?}", group.report());
}
