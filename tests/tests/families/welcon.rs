//! What a Welcon drive offers beyond CiA 402, on the second axis, over CAN and over the tunnel.

use std::time::Duration;

use canvoy::{
    Address, Axis, Clock, Generic, Master, NmtCommand, NodeId, Object, ParameterGroup, PowerState,
    Welcon,
    sim::{AxisHandle, DeviceHandle, Simulation},
    welcon::{self, *},
};

const SECOND: Duration = Duration::from_secs(1);
pub(crate) const EXAMPLE: &str = include_str!("../../../examples/motion_table.toml");
/// The example of the manual's §5.13.2.
const SHUTTLE: &str = r#"version = 1

[record.0]
mode = "position"
target = -13000
velocity = 5000
acceleration = 10000
deceleration = 15000
jerk = 100000
exit_a = { when = "waited", time = "500ms", then = 1 }

[record.1]
mode = "position"
target = -6000
velocity = 5000
acceleration = 20000
deceleration = 12000
jerk = 100000
exit_a = { when = "waited", time = "300ms", then = 0 }
"#;

struct Bench {
    simulation: Simulation,
    master: Master,
    device: DeviceHandle,
    motor: AxisHandle,
    axis: Axis,
}

impl Bench {
    async fn new(tunnel: bool) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
        let device = simulation.add_welcon(NodeId::new(2).unwrap());
        let master = Master::new(if tunnel { simulation.tunnel_link() } else { simulation.link() });
        let node = master.node(2).unwrap();
        node.set_description(Welcon);
        let axis = node.axis(Welcon, 2).await.unwrap();
        Self { motor: device.axis(2).unwrap(), simulation, master, device, axis }
    }

    fn welcon(&mut self) -> WelconAxis<'_> {
        self.axis.welcon().unwrap()
    }

    async fn load(&mut self, text: &str) {
        self.welcon().write_table(&MotionTable::parse(text).unwrap()).await.unwrap();
        self.axis.enable().await.unwrap();
    }

    async fn pass(&self, span: Duration) {
        self.simulation.clock().sleep(span).await;
    }

    async fn assert_stands(&self) {
        let before = self.motor.position();
        self.pass(SECOND).await;
        assert_eq!((self.motor.position(), self.motor.velocity()), (before, 0.0));
    }
}

#[track_caller]
pub(crate) fn assert_says<T: std::fmt::Debug>(outcome: canvoy::Result<T>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn spin(then: &str) -> String {
    format!(
        "version = 1\n[record.0]\nmode = 'velocity'\ntarget = 300\nacceleration = 10000\n\
         deceleration = 10000\nexit_b = {{ when = 'above', position = 9000, then = '{then}' }}"
    )
}

#[tokio::test(start_paused = true)]
async fn the_manuals_table_has_the_manuals_entries_and_loops_until_halted() {
    for tunnel in [false, true] {
        let mut bench = Bench::new(tunnel).await;
        bench.load(SHUTTLE).await;
        let entry = |sub| {
            let bytes = bench.device.read_bytes(Address::new(0x2F10, sub)).unwrap();
            bytes.iter().rev().fold(0, |value, &byte| value << 8 | i32::from(byte))
        };
        let entries: Vec<_> = (1..=12).map(entry).collect();
        assert_eq!(entries, [1, -13000, 5000, 10000, 15000, 100000, 2, 500, 0x2711, 0, 0, 0]);
        assert_eq!(bench.device.read(MOTION_0_TARGET), Ok(0));
        assert_eq!(bench.welcon().read_table().await.unwrap().to_string(), SHUTTLE);
        let end = bench.welcon().run_table(RunTable::default().for_at_most(SECOND)).await.unwrap();
        assert_eq!((end.complete, end.record.get(), bench.motor.position()), (false, 1, -6000));
        bench.assert_stands().await;
        assert_says(bench.welcon().write_table(&MotionTable::default()).await, "may be running");
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_run_is_not_taken_for_complete_by_the_first() {
    let mut bench = Bench::new(false).await;
    bench.load(EXAMPLE).await;
    for position in [5000, 10_000] {
        let end = bench.welcon().run_table(RunTable::default()).await.unwrap();
        assert_eq!((end.complete, end.record.get(), bench.motor.position()), (true, 2, position));
    }
}

#[tokio::test(start_paused = true)]
async fn each_ending_leaves_the_axis_standing_in_its_state() {
    for tunnel in [false, true] {
        for (then, state) in [
            ("complete", PowerState::OperationEnabled),
            ("quick-stop", PowerState::QuickStopActive),
            ("disable-operation", PowerState::SwitchedOn),
            ("shutdown", PowerState::ReadyToSwitchOn),
        ] {
            let mut bench = Bench::new(tunnel).await;
            bench.load(&spin(then)).await;
            assert!(bench.welcon().run_table(RunTable::default()).await.expect(then).complete);
            bench.pass(SECOND / 5).await;
            assert_eq!(bench.axis.status().await.unwrap().statusword.state(), state);
            assert!(bench.motor.position() > 9000);
            bench.assert_stands().await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_or_faulted_run_stops_and_a_blank_record_never_runs() {
    let mut bench = Bench::new(false).await;
    bench.load(SHUTTLE).await;
    let (clock, motor) = (bench.simulation.clock(), bench.device.axis(2).unwrap());
    let blank = RunTable::starting_at(RecordNumber::new(5).unwrap());
    assert_says(bench.welcon().run_table(blank).await, "record 5 is blank");
    assert!(
        clock.timeout(SECOND / 8, bench.welcon().run_table(RunTable::default())).await.is_none()
    );
    assert_ne!(motor.velocity(), 0.0);
    bench.pass(SECOND / 2).await;
    bench.assert_stands().await;
    let fault = async {
        clock.sleep(SECOND).await;
        motor.raise_fault(0x2310);
    };
    let mut welcon = bench.welcon();
    assert_says(tokio::join!(welcon.run_table(RunTable::default()), fault).0, "0x2310");
    motor.raise_fault(0x3220);
    let codes: Vec<_> = welcon.fault_history().await.unwrap().iter().map(|it| it.code).collect();
    assert_eq!(codes, [0x3220, 0x2310]);
    welcon.clear_fault_history().await.unwrap();
    assert!(welcon.fault_history().await.unwrap().is_empty());
}

#[tokio::test(start_paused = true)]
async fn an_error_of_the_table_is_an_error() {
    let mut bench = Bench::new(false).await;
    bench.load(EXAMPLE).await;
    bench.device.set(Object::<i8>::new(0x2F11, 1), 9).unwrap();
    assert_says(bench.welcon().read_table().await, "record 1 holds 9");
    assert_says(bench.axis.perform(RunTable::default()).await, "the motion table failed");
    assert_eq!(bench.welcon().table_errors().await.unwrap()[0].record, RecordNumber::new(1));
}

#[test]
fn every_mode_and_condition_survives_the_text_and_the_entries() {
    let text = r#"version = 1
        record.3 = { mode = "torque", target = -5, exit_a = { when = "below", position = -1, then = 15 }, exit_b = { when = "load", load = 7, then = "shutdown" } }
        record.15 = { mode = "current", target = 5, exit_a = { when = "elapsed", time = "2s", then = 3 }, exit_b = { when = "inputs", bits = 0xFFFFFFFF, then = "complete" } }"#;
    for text in [text, EXAMPLE, &spin("disable-operation")] {
        let table = MotionTable::parse(text).unwrap();
        assert_eq!(MotionTable::parse(&table.to_string()).unwrap(), table);
        for (_, record) in table.records() {
            assert_eq!(Record::from_entries(record.entries()), Ok(Some(record)));
        }
    }
    let entries: Vec<_> =
        MotionTable::parse(text).unwrap().records().map(|it| it.1.entries()).collect();
    assert_eq!(entries[0], [-10, -5, 0, 0, 0, 0, 3, -1, 0x271F, 6, 7, 3]);
    assert_eq!(entries[1], [-12, 5, 0, 0, 0, 0, 5, 2000, 0x2713, 7, -1, 0]);
}

#[test]
fn a_mistake_in_the_file_is_shown_at_its_line() {
    for (right, wrong, words) in [
        ("version = 1", "version = 2", ":1:11: the file is of version 2"),
        ("[record.1]", "[record.16]", ":12:9: the records are"),
        ("[record.1]", "[record.00]", "record 0 is there twice"),
        ("then = 1", "then = 4", "has no [record.4]"),
        ("target = -6000", "traget = -6000", ":14:1: unknown key `traget`; did you mean `target`?"),
        ("target = -6000", "", ":12:9: `target` is missing"),
        ("velocity = 5000", "velocity = 0", ":6:12: `velocity` must be"),
        ("500ms", "1500us", "whole milliseconds"),
    ] {
        assert_says(MotionTable::parse(&SHUTTLE.replace(right, wrong)), words);
    }
}

#[tokio::test(start_paused = true)]
async fn each_vendor_mode_moves_and_stops_and_stays_stopped() {
    use Regulation::*;
    for tunnel in [false, true] {
        let modes = [
            AnalogTorque { scale: 1000 },
            Position(40),
            Velocity(60),
            Torque(60),
            Voltage(1000),
            Current(500),
        ];
        for (regulation, number) in modes.into_iter().zip([-4, -8, -9, -10, -11, -12]) {
            let mut bench = Bench::new(tunnel).await;
            bench.motor.set_analog_input(60);
            bench.axis.enable().await.unwrap();
            bench.welcon().regulate(regulation).await.unwrap();
            bench.pass(SECOND / 20).await;
            assert_eq!(bench.axis.status().await.unwrap().mode.number(), number);
            assert!(bench.motor.position() > 0, "{regulation:?}");
            bench.axis.halt().await.unwrap();
            bench.assert_stands().await;
            bench.axis.disable().await.unwrap();
            bench.axis.enable().await.unwrap();
            bench.assert_stands().await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_soft_landing_holds_its_contact_and_pulses_come_by_position() {
    let mut bench = Bench::new(false).await;
    let landing =
        SoftLanding { zone: Zone::Above(8000), torque: 200, velocity: 30, contact_millis: 50 };
    let pulses = PositionOutput {
        channel: 1,
        start: 1000,
        end: 5500,
        interval: 1000,
        width: 100,
        active_low: false,
    };
    bench.motor.set_hard_stops(-60_000, 10_000);
    bench.axis.write(DIGITAL_OUTPUT_0_FUNCTION, 1).await.unwrap();
    let welcon = bench.welcon();
    assert_says(
        welcon.set_soft_landing(Some(SoftLanding { torque: 0, ..landing })).await,
        "from 1",
    );
    assert_says(
        welcon.set_position_output(Some(PositionOutput { channel: 0, ..pulses })).await,
        "function 1",
    );
    welcon.set_soft_landing(Some(landing)).await.unwrap();
    welcon.set_position_output(Some(pulses)).await.unwrap();
    assert_eq!(welcon.soft_landing().await.unwrap(), Some(landing));
    assert_eq!(welcon.position_output().await.unwrap(), Some(pulses));
    assert_eq!(welcon.landing().await.unwrap(), Landing::Inactive);
    bench.axis.enable().await.unwrap();
    bench.axis.start_move(canvoy::Move::to(12_000)).await.unwrap();
    bench.pass(2 * SECOND).await;
    assert_eq!(bench.welcon().landing().await.unwrap(), Landing::Held);
    assert_eq!((bench.motor.position(), bench.motor.position_pulses()), (10_000, 5));
}

#[tokio::test(start_paused = true)]
async fn the_hard_stop_methods_go_the_way_of_their_names() {
    for (method, stop) in [(POSITIVE_HARD_STOP, 3000), (NEGATIVE_HARD_STOP, -2000)] {
        let mut bench = Bench::new(false).await;
        bench.motor.set_hard_stops(-2000, 3000);
        assert_eq!(bench.welcon().set_hard_stop_threshold(500).await.unwrap(), 100);
        bench.axis.enable().await.unwrap();
        bench.axis.home(method).await.unwrap();
        assert_eq!(bench.motor.position(), stop);
        let mut plain = bench.axis.node().axis(Generic, 1).await.unwrap();
        assert_says(plain.welcon(), "needs the profile welcon");
    }
}

#[tokio::test(start_paused = true)]
async fn links_change_only_with_a_save_and_a_restart() {
    for tunnel in [false, true] {
        let bench = Bench::new(tunnel).await;
        bench.simulation.add_welcon(NodeId::MIN);
        let (node, nine) = (bench.axis.node(), NodeId::new(9).unwrap());
        assert_says(Links::set_node_id(node, NodeId::MIN).await, "another node answers");
        assert_says(factory_reset(node, false).await, "another node answers");
        assert_says(Links::set_bitrate(node, Port::Can, 800_000).await, "only at 20000");
        for (save, id, codes) in [(false, 2, [10, 5, 5]), (true, 9, [1, 8, 7])] {
            Links::set_node_id(node, nine).await.unwrap();
            for (port, rate) in [(Port::Uart, 9600), (Port::Can, 1_000_000), (Port::Rs485, 460_800)]
            {
                Links::set_bitrate(node, port, rate).await.unwrap();
            }
            if save {
                node.store_parameters(ParameterGroup::ALL).await.unwrap();
            }
            bench.device.power_cycle();
            bench.pass(SECOND).await;
            assert_eq!(
                (bench.device.node_id().get(), bench.device.rate_codes()),
                (id, Some(codes))
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_factory_reset_needs_its_state_and_keeps_the_links() {
    for tunnel in [false, true] {
        let mut bench = Bench::new(tunnel).await;
        let node = bench.axis.node().clone();
        bench.load(SHUTTLE).await;
        assert_says(factory_reset(&node, true).await, "axis 2");
        assert_says(node.store_parameters(ParameterGroup::ALL).await, "axis 2");
        bench.axis.disable().await.unwrap();
        factory_reset(&node, true).await.unwrap();
        assert_eq!(bench.welcon().read_table().await.unwrap(), MotionTable::default());
        assert_eq!(bench.device.read(welcon::NODE_ID), Ok(2));
        if !tunnel {
            bench.master.nmt_all(NmtCommand::Start).await.unwrap();
            assert_says(factory_reset(&node, true).await, "preop");
        }
    }
}
