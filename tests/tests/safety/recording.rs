//! A recording disturbs nothing and invents nothing.

use std::{f64::consts::PI, ops::ControlFlow, time::Duration};

use canvoy::{
    Address, Clock, Error, Master, NmtCommand, NodeId, Welcon,
    bench::{Recorder, Source, StepResponse},
    cia402::objects::{POSITION_ACTUAL_VALUE, STATUSWORD, VELOCITY_ACTUAL_VALUE},
    cyclic::Plan,
    network::{Network, NetworkConfig},
    pdo::{PdoId, PdoSettings},
    sim::{Readings, Simulation},
};
use canvoy_tests::ms;

use crate::bench::{Bench, axis, running};

const PERIOD: Duration = Duration::from_millis(10);
const OBJECTS: [Address; 3] =
    [POSITION_ACTUAL_VALUE.address(), VELOCITY_ACTUAL_VALUE.address(), STATUSWORD.address()];

async fn recorder(master: &canvoy::Master) -> Recorder {
    let node = master.node(1).unwrap();
    node.set_description(Welcon);
    let mut recorder = Recorder::new(&node, &OBJECTS, PERIOD).await.unwrap();
    recorder.prefer_pdos().await.unwrap();
    recorder
}

/// A drive whose event timers are exact. Its manual lets them run 2 ms late.
fn punctual() -> Bench {
    let (bench, mut readings) = (Bench::new(), Readings::default());
    readings.pdo_timers_run_late = false;
    bench.device.set_readings(readings);
    bench
}

#[tokio::test(start_paused = true)]
async fn a_late_event_timer_shows_in_the_times_and_as_missed_periods() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let mut recorder = recorder(&master).await;
    recorder.during(bench.pass(ms(1206))).await.unwrap();
    for series in &recorder.recording().series {
        assert_eq!(series.samples.len(), 100);
        assert!(series.samples.windows(2).all(|it| (it[1].0 - it[0].0 - 0.012).abs() < 5e-4));
    }
    // The last of the 120 periods is not counted.
    assert_eq!(recorder.recording().missed(), 3 * 19);
}

#[tokio::test(start_paused = true)]
async fn borrowed_pdos_are_leased() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let (node, mut first) = (master.node(1).unwrap(), recorder(&master).await);
    let refusal = node.configure_pdo(PdoId::TX1, &PdoSettings::default()).await.unwrap_err();
    assert!(matches!(refusal, Error::Leased { .. }) && refusal.to_string().contains("a recorder"));
    let mut second = recorder(&master).await;
    assert_eq!(*second.source(), Source::Sdo("a recorder holds the node's PDOs".into()));
    second.restore().await.unwrap();
    assert_eq!(bench.device.nmt_state(), 0x05);
    first.restore().await.unwrap();
    drop(node.lease_pdos("a test").unwrap());
}

#[tokio::test(start_paused = true)]
async fn it_runs_beside_a_network_and_a_cyclic_group() {
    const NETWORK: &str = "version = 1\nbitrate = 1_000_000\nmaster.sync = '2ms'
        [[node]]\nid = 1\nprofile = 'welcon'
        tx1 = ['statusword', 'position_actual_value']
        tx2 = { map = ['velocity_actual_value'], transmission = 20 }";
    for period in [ms(2), ms(10)] {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
        let motor = simulation.add_welcon(NodeId::MIN).axis(1).unwrap();
        let master = Master::new(simulation.link());
        let network = Network::start(&master, NetworkConfig::parse(NETWORK, ".").unwrap()).unwrap();
        network.ready().await.unwrap();
        let (node, mut axis) = (master.node(1).unwrap(), axis(&master, 1).await);
        let mut group = Plan::new(ms(2)).position(&mut axis).configure().await.unwrap();
        motor.start_trace();
        let run = group.run(|cycle| {
            let angle = cycle.index as f64 / 500.0 * PI;
            cycle.axes[0].set_target((5000.0 * (1.0 - angle.cos())).round() as i64);
            if cycle.index < 1000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let record = async {
            while motor.position() == 0 {
                master.clock().sleep(ms(1)).await;
            }
            let mut recorder = Recorder::new(&node, &OBJECTS, period).await.unwrap();
            recorder.prefer_pdos().await.unwrap();
            simulation.start_log();
            recorder.during(master.clock().sleep(ms(1500))).await.unwrap();
            let log = simulation.take_log();
            recorder.restore().await.unwrap();
            (recorder, log)
        };
        let (ran, (recorder, log)) = tokio::join!(run, record);
        ran.unwrap();
        let report = group.report();
        assert_eq!((report.overruns, report.incomplete), (0, 0), "{period:?}");
        assert_eq!(*recorder.source(), Source::Sdo("a network holds the node's PDOs".into()));

        let reads = |[low, high]: [u8; 2]| {
            let requests = log.iter().filter(|it| it.frame.id().get() == 0x601);
            requests.filter(|it| it.frame.data()[..3] == [0x40, low, high]).count()
        };
        let (recording, periods) = (recorder.recording(), ms(1500).div_duration_f64(period));
        let [positions, speeds] = [0, 1].map(|place| &recording.series[place].samples);
        assert!((positions.len() as f64 - periods).abs() <= 2.0, "{}", positions.len());
        assert!(reads([0x64, 0x60]) <= 2, "the position comes in every cycle");
        // The velocity comes only every 40 ms, so it is read.
        assert!(speeds.len() >= 149 && reads([0x6C, 0x60]) >= speeds.len(), "{}", speeds.len());

        let trace = motor.take_trace();
        let shaft = |at| trace.iter().rfind(|it| it.0 <= at).map_or(0, |it| it.1);
        for &(time, position) in positions {
            // A value is at most one cycle old when it arrives.
            let at = recording.start + Duration::from_secs_f64(time);
            let before = canvoy::Instant::from_micros(at.as_micros() - 2000);
            let (old, new) = (shaft(before), shaft(at));
            assert!((old.min(new)..=old.max(new)).contains(&(position as i64)), "{time}");
        }
        assert!(positions.iter().any(|it| it.1 > 9990.0));
    }
}

#[tokio::test(start_paused = true)]
async fn borrowed_pdos_are_put_back_but_not_under_power() {
    let bench = punctual();
    let (master, _) = bench.connect(false);
    let node = master.node(1).unwrap();
    let before = node.inspect_pdos().await.unwrap();
    let mut recorder = recorder(&master).await;
    assert_eq!(*recorder.source(), Source::Pdo);
    let axis = axis(&master, 1).await;
    axis.enable().await.unwrap();
    recorder
        .during(async { axis.move_to(-5000).await.and(axis.watch(PERIOD * 3).await) })
        .await
        .unwrap()
        .unwrap();
    assert_eq!(recorder.recording().missed(), 0);
    assert_eq!(recorder.recording().series[0].samples.last().unwrap().1, -5000.0);
    assert!(recorder.restore().await.is_err() && bench.motor.has_torque());
    axis.disable().await.unwrap();
    recorder.restore().await.unwrap();
    assert_eq!(node.inspect_pdos().await.unwrap(), before);
    assert_eq!(bench.device.nmt_state(), 0x7F);
    assert_eq!(bench.device.read(canvoy::objects::PRODUCER_HEARTBEAT_TIME), Ok(0));
}

#[tokio::test(start_paused = true)]
async fn a_node_in_use_is_read_by_sdo() {
    for case in ["link", "power", "in use"] {
        let bench = Bench::new();
        let (master, _) = bench.connect(case == "link");
        let _other_axis = if case == "power" { Some(running(&master, 2).await) } else { None };
        if case == "in use" {
            master.nmt_all(NmtCommand::Start).await.unwrap();
        }
        let mut recorder = recorder(&master).await;
        assert!(matches!(recorder.source(), Source::Sdo(why) if why.contains(case)), "{case}");
        recorder.during(bench.pass(PERIOD * 10)).await.unwrap();
        assert!(recorder.recording().series.iter().all(|it| it.samples.len() >= 5));
    }
}

#[tokio::test(start_paused = true)]
async fn a_silence_stays_a_gap_and_a_lost_node_ends_the_recording() {
    let bench = punctual();
    let (master, loss) = bench.connect(false);
    let mut recorder = recorder(&master).await;
    let outages = async {
        for pattern in [u64::MAX, 0, u64::MAX] {
            bench.pass(PERIOD * 20).await;
            loss.set(pattern);
        }
        bench.pass(Duration::from_secs(60)).await;
    };
    assert!(recorder.during(outages).await.unwrap_err().to_string().contains("no longer sends"));
    let mut recording = recorder.recording().clone();
    let samples = &recording.series[0].samples;
    assert!((39..=41).contains(&samples.len()) && recording.missed() > 60);
    assert!(!samples.iter().any(|it| (0.21..0.39).contains(&it.0)));

    recording.series.truncate(1);
    recording.series[0].label = "=A1\",=B1;=C1\n<b>".into();
    recording.series[0].samples = vec![(0.25, -3.0)];
    let header = r#"canvoy_recording_v1,time_s 0x6064:00,"0x6064:00 =A1"" =B1 =C1\u{a}<b>""#;
    assert_eq!(recording.to_csv(), format!("{header}\r\n1,0.250000,-3\r\n"));
    assert!(recording.to_svg().contains("&lt;b&gt;"));
}

/// A step from 100 down to -100 at 1 s, of this shape.
fn respond(shape: impl Fn(f64) -> f64) -> StepResponse {
    let times = (0..3000).map(|n| f64::from(n) / 1e3);
    let curve: Vec<_> = times.map(|time| (1.0 + time, 100.0 - 200.0 * shape(time))).collect();
    StepResponse::measure(&curve, &[(0.5, 99.0), (1.5, -7.0), (2.0, 3.0)], 1.0, (100.0, -100.0))
        .unwrap()
}

#[test]
fn step_figures_agree_with_analytic_curves() {
    let near =
        |found: f64, exact: f64| assert!((found / exact - 1.0).abs() < 2e-3, "{found} for {exact}");
    let first = respond(|t| 1.0 - (-t / 0.1).exp());
    near(first.rise_time.unwrap(), 0.1 * 9f64.ln());
    near(first.settling_time.unwrap(), 0.1 * 50f64.ln());
    assert_eq!((first.overshoot, first.following_error), (0.0, Some(7.0)));

    // Damping 0.5 at 10 rad/s: it rises in 1.6376/ω and last leaves the band at 8.0763/ω.
    let root = 0.75f64.sqrt();
    let second = respond(|t| 1.0 - (-5.0 * t).exp() / root * (10.0 * root * t + PI / 3.0).sin());
    near(second.overshoot, 100.0 * (-PI * 0.5 / root).exp());
    near(second.rise_time.unwrap(), 0.16376);
    near(second.settling_time.unwrap(), 0.80763);

    let stuck = respond(|t| t.min(0.5));
    assert_eq!((stuck.rise_time, stuck.settling_time), (None, None));
}

#[tokio::test(start_paused = true)]
async fn a_recording_can_run_in_a_task_of_its_own() {
    let (master, _) = Bench::new().connect(true);
    let task = tokio::spawn(async move {
        let mut recorder = recorder(&master).await;
        recorder.during(master.clock().sleep(PERIOD * 10)).await.unwrap();
        recorder.recording().series[0].samples.len()
    });
    assert!(task.await.unwrap() >= 5);
}
