//! Ways in which a motor once stood when it should have moved, or moved when it should have stood.
//! Each runs under several readings of the drive's manual, and looks at the simulated shaft.

use std::{
    ops::ControlFlow::{self, Break, Continue},
    sync::{Arc, Mutex},
    time::Duration,
};

use canvoy::{
    Axis, Clock, Error, Master, Mode, NmtCommand, NodeId, Object, Protection, Welcon,
    cia402::objects::*,
    cyclic::{Cause, Cycle, Plan},
    network::{Network, NetworkConfig, NodeStatus},
    objects::{CONSUMER_HEARTBEAT_TIME_1, PRODUCER_HEARTBEAT_TIME},
    sim::{AxisHandle, DeviceHandle, Readings, Simulation},
};
use canvoy_tests::{Tap, ms};

const NETWORK: &str = r#"
    version = 1
    [master]
    sync = "2ms"
    heartbeat = "50ms"
    [[node]]
    id = 1
    profile = "welcon"
    heartbeat = "100ms"
    tx1 = ["statusword", "position_actual_value"]
    rx1 = ["controlword", "target_velocity"]
"#;

struct Rig {
    simulation: Simulation,
    device: DeviceHandle,
    motor: AxisHandle,
    master: Master,
    tap: Tap,
}

impl Rig {
    /// With the hardest readings for seed 0.
    fn new(seed: u64) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        let device = simulation.add_welcon(NodeId::MIN);
        device.set_readings(if seed == 0 {
            Readings::default()
        } else {
            Readings::from_seed(seed)
        });
        Self::around(simulation, device)
    }

    fn around(simulation: Simulation, device: DeviceHandle) -> Self {
        let (motor, (tap, link)) = (device.axis(1).unwrap(), Tap::wrap(simulation.link()));
        motor.set_limit_switches(-1 << 40, 1 << 40);
        Self { simulation, device, motor, master: Master::new(link), tap }
    }

    async fn axis(&self, number: u8) -> Axis {
        self.master.node(1).unwrap().axis(Welcon, number).await.unwrap()
    }

    fn start(&self, file: &str) -> canvoy::Result<Network> {
        Network::start(&self.master, NetworkConfig::parse(file, ".").unwrap())
    }

    async fn network(&self, file: &str) -> Network {
        let network = self.start(file).unwrap();
        network.ready().await.unwrap();
        network
    }

    async fn pass(&self, millis: u64) {
        self.simulation.clock().sleep(ms(millis)).await;
    }

    /// Commits Enable operation and 300 rpm every 2 ms, whatever the master says to that.
    async fn stream(&self, millis: u64) {
        let node = self.master.node(1).unwrap();
        for _ in 0..millis / 2 {
            let _ =
                (node.stage(CONTROLWORD, 0x0F), node.stage(TARGET_VELOCITY, 300), node.commit());
            self.pass(2).await;
        }
    }

    /// Runs `work`, and fails if the shaft turns meanwhile.
    async fn stays(&self, what: &str, work: impl Future) {
        let before = self.motor.position();
        self.motor.start_trace();
        work.await;
        let furthest = self.motor.take_trace().iter().map(|it| it.1.abs_diff(before)).max();
        assert_eq!(furthest, Some(0), "{what}");
    }
}

/// Goes 20 counts or 60 rpm in each of 100 cycles.
fn advance(mode: Mode) -> impl FnMut(&mut Cycle<'_>) -> ControlFlow<()> + Send + 'static {
    move |cycle| {
        for axis in cycle.axes.iter_mut() {
            let position = axis.start() + 20 * (cycle.index as i64 + 1);
            axis.set_target(if mode == Mode::CyclicPosition { position } else { 60 });
        }
        if cycle.index < 99 { Continue(()) } else { Break(()) }
    }
}

#[tokio::test(start_paused = true)]
async fn m1_a_cyclic_run_moves_a_drive_that_heeds_the_halt_bit() {
    for (seed, mode) in (0..6).zip([Mode::CyclicPosition, Mode::CyclicVelocity].into_iter().cycle())
    {
        let rig = Rig::new(seed);
        let axis = &mut rig.axis(1).await;
        let plan = Plan::new(ms(2));
        let plan =
            if mode == Mode::CyclicPosition { plan.position(axis) } else { plan.velocity(axis) };
        let mut group = plan.configure().await.unwrap();
        // The second run begins under the halt that the first has ended with.
        for run in 1..=2 {
            let outcome = group.run(advance(mode)).await;
            assert!(rig.motor.position().abs_diff(2000 * run) <= 40, "{seed}: {outcome:?}");
            outcome.unwrap();
        }
    }
}

#[tokio::test(start_paused = true)]
async fn m2_a_drive_that_stopped_in_an_outage_stays_stopped_until_it_is_enabled() {
    for seed in 0..24 {
        let rig = Rig::new(seed);
        let file = NETWORK
            .replace("\"100ms\"", ["\"100ms\"", "\"1s\"\nreset = \"none\""][seed as usize / 12]);
        let (_network, axis) = (rig.network(&file).await, &mut rig.axis(1).await);
        axis.set_mode(Mode::ProfileVelocity).await.unwrap();
        axis.enable().await.unwrap();
        rig.stream(300 + 2 * seed).await;
        assert!(rig.motor.velocity() > 0.0, "{seed}");
        let mut events = rig.master.events();
        // Between a SYNC and the next, so that a PDO waits in the drive.
        rig.pass(seed % 2).await;
        rig.tap.lose(true, seed % 3 != 0);
        rig.stream(500).await;
        rig.tap.lose(false, false);
        rig.stays(&format!("seed {seed}"), rig.stream(3000)).await;
        let mut told = std::iter::from_fn(|| events.try_next()).flatten().map(|it| it.to_string());
        assert!(told.any(|it| it.contains("axis 1 of node 1 is stopped")), "{seed}");
        assert!(axis.start_velocity(60).await.is_err());

        axis.reset_fault().await.unwrap();
        rig.stays("enabling", async { axis.enable().await.unwrap() }).await;
        rig.stream(100).await;
        assert!(rig.motor.velocity() > 0.0, "{seed}");
    }
}

#[tokio::test(start_paused = true)]
async fn m2_the_same_holds_for_a_drive_that_the_network_file_arms() {
    for phase in 0..8 {
        let rig = Rig::new(0);
        let mut readings = Readings::default();
        readings.abort_option_on_heartbeat_loss = true;
        readings.leaving_operational_faults_quick_stop = false;
        rig.device.set_readings(readings);
        let file = NETWORK.replace("\"100ms\"", "\"1s\"\nwatch_master = \"200ms\"");
        let _network =
            rig.network(&(file + "[node.parameters]\nabort_connection_option_code = 3")).await;
        let node = rig.master.node(1).unwrap();
        let switch_on = async || {
            for controlword in [0, 6, 7] {
                node.stage(TARGET_VELOCITY, 0).unwrap();
                node.stage(CONTROLWORD, controlword).and_then(|()| node.commit()).unwrap();
                rig.pass(20).await;
            }
            rig.stream(400).await;
            assert!(rig.motor.velocity() > 0.0);
        };
        switch_on().await;
        rig.simulation.clock().sleep(Duration::from_micros(500 * phase)).await;
        // The frames vanish, or the adapter is unplugged and the network boots the node again.
        rig.tap.lose(phase < 4, phase < 4);
        rig.simulation.set_unplugged(phase >= 4);
        rig.stream(500).await;
        rig.tap.lose(false, false);
        rig.simulation.set_unplugged(false);
        rig.stays(&format!("phase {phase}"), rig.stream(3000)).await;
        switch_on().await;
    }
}

#[tokio::test(start_paused = true)]
async fn m3_a_quick_stop_does_not_wait_for_a_halt_and_a_dropped_disable_is_not_lost() {
    for (seed, quick) in [(0, true), (0, false), (1, true), (2, false)] {
        let rig = Rig::new(seed);
        let (axis, clock) = (&mut rig.axis(1).await, rig.simulation.clock());
        axis.write(PROFILE_VELOCITY, 1000).await.unwrap();
        axis.write(PROFILE_DECELERATION, 200).await.unwrap();
        axis.enable().await.unwrap();
        assert!(clock.timeout(ms(2000), axis.move_to(100_000_000)).await.is_none());
        rig.pass(50).await;
        assert!(rig.motor.velocity() > 100_000.0);
        if quick {
            let start = clock.now();
            axis.quick_stop().await.unwrap();
            assert!(clock.now() - start < ms(350), "{:?}", clock.now() - start);
            assert_eq!(rig.motor.velocity(), 0.0);
        } else {
            assert!(clock.timeout(ms(10), axis.disable()).await.is_none());
            rig.pass(6000).await;
            assert_eq!((rig.motor.has_torque(), rig.motor.velocity()), (false, 0.0));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn m4_a_group_on_each_axis_of_one_drive_turns_its_own_motor() {
    for seed in 0..3 {
        let rig = Rig::new(seed);
        let (first, second) = (&mut rig.axis(1).await, &mut rig.axis(2).await);
        let other = rig.device.axis(2).unwrap();
        let mut one = Plan::new(ms(2)).position(first).configure().await.unwrap();
        let mut two = Plan::new(ms(2)).position(second).configure().await.unwrap();
        let outcome = one.run(advance(Mode::CyclicPosition)).await;
        assert_eq!((rig.motor.position(), other.position()), (2000, 0), "{outcome:?}");
        // Mapping again would drop what the first axis holds.
        let refused = two.run(advance(Mode::CyclicPosition)).await.unwrap_err();
        assert!(refused.to_string().contains("axis 1 of node 1 has power"), "{refused}");
        one.axis(0).unwrap().disable().await.unwrap();
        two.run(advance(Mode::CyclicPosition)).await.unwrap();
        assert_eq!((rig.motor.position(), other.position()), (2000, 2000));
    }
}

#[tokio::test(start_paused = true)]
async fn m4_nothing_is_sent_in_the_layout_from_before_a_network_or_an_unseen_reboot() {
    for network in [true, false] {
        let rig = Rig::new(0);
        let axis = &mut rig.axis(1).await;
        let mut group = Plan::new(ms(2)).position(axis).configure().await.unwrap();
        let file =
            NETWORK.replace("target_velocity", "target_position").replace("sync = \"2ms\"", "");
        let file = file
            .replace("tx1 = [", "tx1 = { transmission = 255, map = [")
            .replace("value\"]", "value\"] }");
        let _network = if network { Some(rig.network(&file).await) } else { None };
        if !network {
            rig.tap.lose(false, true);
            rig.device.power_cycle();
            rig.pass(100).await;
            rig.tap.lose(false, false);
        }
        rig.motor.set_position(0x1234_000F);
        rig.simulation.start_log();
        let outcome = group.run(advance(Mode::CyclicPosition)).await;
        assert_eq!(rig.motor.position(), 0x1234_000F + 2000, "{outcome:?}");
        let log = rig.simulation.take_log();
        let mut first_rpdos = log.iter().filter(|it| it.frame.id().get() == 0x201);
        assert!(first_rpdos.all(|it| it.frame.data().len() == if network { 6 } else { 4 }));
    }
}

#[tokio::test(start_paused = true)]
async fn m6_a_network_stops_an_axis_before_it_resets_the_node() {
    for seed in 0..8 {
        // A plain drive takes no offence at leaving Operational, so nothing else would stop it.
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        let device = simulation.add_drive(NodeId::MIN, 1);
        let rig = if seed == 0 { Rig::around(simulation, device) } else { Rig::new(seed) };
        let profile = if seed == 0 { "" } else { "profile = \"welcon\"" };
        let network = rig
            .network(&format!("version = 1\n[[node]]\nid = 1\nheartbeat = \"100ms\"\n{profile}"))
            .await;
        let axis = &mut rig.master.node(1).unwrap().axis(canvoy::Generic, 1).await.unwrap();
        axis.enable().await.unwrap();
        axis.run_at(if seed == 0 { 10_000 } else { 60 }).await.unwrap();
        rig.device.set(PRODUCER_HEARTBEAT_TIME, 0).unwrap();
        rig.pass(2500).await;
        assert!(matches!(network.status(NodeId::MIN), Some(NodeStatus::Ready)), "{seed}");
        assert_eq!(rig.motor.velocity(), 0.0, "{seed}");
        assert!(axis.start_velocity(60).await.is_err());

        axis.reset_fault().await.unwrap();
        axis.enable().await.unwrap();
        assert_eq!(axis.protection(), Protection::Armed);
        assert_ne!(rig.device.read(CONSUMER_HEARTBEAT_TIME_1), Ok(0));
    }
}

#[tokio::test(start_paused = true)]
async fn m7_a_node_that_reboots_on_a_parameter_is_tried_with_pauses_and_fails_in_time() {
    for boot_time in [0, 30] {
        let rig = Rig::new(0);
        rig.device.set_boot_time(ms(boot_time));
        rig.device.reboot_on_write(Some(PROFILE_VELOCITY.address()));
        let file = format!("{NETWORK}[node.parameters]\nprofile_velocity = 600");
        let network =
            rig.start(&file.replace("[master]", "[master]\nboot_timeout = \"3s\"")).unwrap();
        let outcome = rig.simulation.clock().timeout(ms(3100), network.ready()).await;
        let error = outcome.expect("no answer at the boot timeout").unwrap_err();
        assert!(matches!(error, Error::NetworkNotReady { .. }), "{error}");
        assert!(error.to_string().contains("boot"), "{error}");
        let boots = rig.master.node(1).unwrap().boot_count();
        assert!((3..=10).contains(&boots), "{boots} boots");
    }
}

#[tokio::test(start_paused = true)]
async fn m12_feedback_that_turns_late_stays_late() {
    for (micros, only_pdos) in
        [(2000, true), (2000, false), (2300, true), (3400, false), (4000, true)]
    {
        let rig = Rig::new(0);
        let axis = &mut rig.axis(1).await;
        let mut group = Plan::new(ms(2)).position(axis).configure().await.unwrap();
        let (tap, fresh) = (rig.tap.clone(), Arc::new(Mutex::new(Vec::new())));
        let seen = Arc::clone(&fresh);
        let run = group.run(move |cycle| {
            if cycle.index == 10 {
                let ids = if only_pdos { 0x180..0x500 } else { 0..0x800 };
                tap.delay_incoming(ids, Duration::from_micros(micros));
            }
            seen.lock().unwrap().extend(cycle.axes[0].is_fresh().then_some(cycle.index));
            if cycle.index < 200 { Continue(()) } else { Break(()) }
        });
        let outcome = run.await;
        assert_eq!(*fresh.lock().unwrap(), Vec::from_iter(0..=10), "{micros} µs");
        assert!(
            matches!(outcome, Err(Error::Cyclic(it)) if it.cause == Cause::NoFeedback),
            "{outcome:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn m12_a_node_that_is_taken_out_of_operational_is_not_ready() {
    let rig = Rig::new(0);
    let (network, node) = (rig.network(NETWORK).await, rig.master.node(1).unwrap());
    let is_ready = || matches!(network.status(NodeId::MIN), Some(NodeStatus::Ready));
    for command in [NmtCommand::EnterPreOperational, NmtCommand::Stop] {
        node.nmt(command).await.unwrap();
        rig.pass(1000).await;
        assert!(!is_ready() && rig.device.nmt_state() != 5);
        node.nmt(NmtCommand::Start).await.unwrap();
        rig.pass(1000).await;
        assert!(is_ready() && rig.device.nmt_state() == 5);
    }
}

#[tokio::test(start_paused = true)]
async fn w1_a_lost_master_stops_the_motor_under_each_reading_and_each_time() {
    for seed in 0..16 {
        let rig = Rig::new(seed);
        let axis = &mut rig.axis(1).await;
        for _ in 0..2 {
            axis.reset_fault().await.unwrap();
            axis.enable().await.unwrap();
            axis.run_at(60).await.unwrap();
            rig.tap.lose(true, true);
            rig.pass(300).await;
            assert_eq!(rig.motor.velocity(), 0.0, "{seed}");
            rig.tap.lose(false, false);
            rig.stays("the link is back", rig.pass(2000)).await;
        }
        // The drive stores its parameters only in Pre-operational, where it was found.
        axis.disable().await.unwrap();
        rig.pass(5).await;
        assert_eq!(rig.device.nmt_state(), 127, "{seed}");
        assert_eq!(rig.device.read(Object::<u8>::new(0x1029, 1)), Ok(1));
        assert_eq!(rig.device.read(PRODUCER_HEARTBEAT_TIME), Ok(0));
    }
}

#[tokio::test(start_paused = true)]
async fn m2_a_loop_cannot_step_through_the_states_after_another_handle_has_stopped_the_axis() {
    for is_disabled_by_the_other in [true, false] {
        let rig = Rig::new(0);
        let (node, _network) = (rig.master.node(1).unwrap(), rig.network(NETWORK).await);
        let axis = rig.axis(1).await;
        axis.set_mode(Mode::ProfileVelocity).await.unwrap();
        axis.enable().await.unwrap();
        rig.stream(300).await;
        if is_disabled_by_the_other {
            axis.clone().disable().await.unwrap();
        } else {
            axis.clone().halt().await.unwrap();
            axis.disable().await.unwrap();
        }
        let step_through = async {
            for controlword in [0x06, 0x07] {
                node.stage(CONTROLWORD, controlword).and_then(|()| node.commit()).unwrap();
                rig.pass(20).await;
            }
            rig.stream(300).await;
        };
        rig.stays("the loop started it again", step_through).await;
    }
}

#[tokio::test(start_paused = true)]
async fn m2_a_move_that_the_drive_refuses_lets_no_pdo_end_a_quick_stop() {
    let rig = Rig::new(0);
    let _network = rig.network(NETWORK).await;
    let axis = rig.axis(1).await;
    axis.set_mode(Mode::ProfileVelocity).await.unwrap();
    axis.enable().await.unwrap();
    rig.stream(100).await;
    axis.quick_stop().await.unwrap();
    rig.pass(100).await;
    axis.move_by(100).await.unwrap_err();
    rig.stays("the PDO started it again", rig.stream(300)).await;
}

#[tokio::test(start_paused = true)]
async fn m3_a_lost_frame_does_not_keep_a_halting_axis_at_speed_for_an_sdo_timeout() {
    // The halt's first frames are a read of the statusword, and then the controlword.
    for lost_from in (0..6).map(|step| std::time::Duration::from_micros(100 * step)) {
        let rig = Rig::new(0);
        let axis = rig.axis(1).await;
        axis.enable().await.unwrap();
        axis.run_at(3000).await.unwrap();
        let speed = rig.motor.velocity();
        let outage = async {
            rig.simulation.clock().sleep(lost_from).await;
            rig.tap.lose(true, false);
            rig.pass(5).await;
            rig.tap.lose(false, false);
            rig.pass(300).await;
            assert!(rig.motor.velocity() < 0.98 * speed, "{lost_from:?}");
        };
        let _ = tokio::join!(biased; outage, axis.halt());
        assert!(rig.motor.velocity().abs() < 500.0, "{lost_from:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn w1_an_enable_leaves_a_running_axis_protected_at_every_moment() {
    for lost_from in (0..40).map(|step| std::time::Duration::from_micros(100 * step)) {
        let rig = Rig::new(0);
        let axis = rig.axis(1).await;
        axis.enable().await.unwrap();
        axis.run_at(60).await.unwrap();
        let outage = async {
            rig.simulation.clock().sleep(lost_from).await;
            rig.tap.lose(true, true);
            rig.pass(400).await;
            assert_eq!(rig.motor.velocity(), 0.0, "{lost_from:?}");
        };
        let _ = tokio::join!(axis.enable(), outage);
    }
}
