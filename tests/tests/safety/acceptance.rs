//! The acceptance test passes a sound drive, fails a broken one, and stays within its travel.

use std::{
    cell::{Cell, RefCell},
    collections::HashSet,
    future::pending,
    time::Duration,
};

use canvoy::{
    Axis, HomingMethod, Instant, Object,
    bench::{self, Plan, Report, Test, Verdict},
    cia402::objects::{
        ABORT_CONNECTION_OPTION_CODE, HOMING_METHOD, HOMING_SPEED_SWITCH, PROFILE_VELOCITY,
        STATUSWORD,
    },
    objects::{COMMUNICATION_ERROR_BEHAVIOR, DEVICE_NAME},
    sim::Readings,
};
use canvoy_tests::ms;

use crate::bench::{Bench, axis};

const TRAVEL: i32 = 10_000;
const PLAN: &str = include_str!("../../../examples/plan.toml");

fn by_switch() -> Plan {
    Plan::default().with_homing_method(HomingMethod::PositiveHomeSwitch)
}

/// Runs the test, calls `meddle` each millisecond, and holds the true motor to the travel.
async fn run(bench: &Bench, plan: &Plan, tunnel: bool, meddle: impl Fn()) -> Report {
    let (master, _) = bench.connect(tunnel);
    let mut axis = axis(&master, 1).await;
    let speeds = || [PROFILE_VELOCITY, HOMING_SPEED_SWITCH].map(|it| bench.device.read(it));
    let before = (speeds(), bench.device.read(HOMING_METHOD));
    let watch = async {
        loop {
            bench.pass(Duration::from_millis(1)).await;
            assert!(bench.motor.position().abs() <= TRAVEL.into());
            meddle();
        }
    };
    let report = tokio::select! {
        report = bench::check(&mut axis, plan, Some(TRAVEL.into()), pending()) => report,
        never = watch => never,
    };
    assert!(!bench.motor.has_torque() && bench.motor.velocity() == 0.0);
    assert_eq!((speeds(), bench.device.read(HOMING_METHOD)), before);
    assert_eq!(report.cleanup_error, None);
    report
}

fn with(report: &Report, verdict: Verdict) -> Vec<(Test, &str)> {
    let findings = report.findings.iter().filter(|it| it.verdict == verdict);
    findings.map(|it| (it.test, it.detail.as_str())).collect()
}

#[track_caller]
fn fails_first(report: &Report, test: Test, words: &str) {
    let failed = with(report, Verdict::Failed);
    assert!(!report.passed() && failed[0].0 == test && failed[0].1.contains(words), "{failed:?}");
}

#[tokio::test(start_paused = true)]
async fn a_sound_drive_passes_every_test() {
    let report = run(&Bench::new(), &Plan::parse(PLAN).unwrap(), false, || ()).await;
    assert_eq!(report.count(Verdict::Passed), 10, "{:?}", with(&report, Verdict::Failed));
}

#[tokio::test(start_paused = true)]
async fn what_cannot_run_is_skipped() {
    let report = run(&Bench::new(), &Plan::default(), true, || ()).await;
    assert_eq!(with(&report, Verdict::Failed), []);
    let skipped: Vec<_> = with(&report, Verdict::Skipped).iter().map(|it| it.0).collect();
    assert_eq!(skipped, [Test::Homing, Test::MasterLoss]);
}

#[tokio::test(start_paused = true)]
async fn each_defect_fails_for_its_own_reason() {
    for (defect, test, words) in [
        ("low-supply", Test::Supply, "7 V; at least 10 V"),
        ("hall", Test::Faults, "FF01"),
        ("stuck", Test::Repeatability, "the axis got to 0"),
        ("home-switch", Test::Homing, "found no home: stopped at"),
    ] {
        let bench = Bench::new();
        bench.device.add_defect(defect).unwrap();
        let plan = if test == Test::Homing { by_switch() } else { Plan::default() };
        let report = run(&bench, &plan, false, || ()).await;
        fails_first(&report, test, words);
        assert_eq!(report.findings[9].verdict, Verdict::Skipped);
    }
}

/// Finds the times for which the master withholds its heartbeat.
struct Silences<'a> {
    bench: &'a Bench,
    last_beat: Cell<Option<Instant>>,
    count: Cell<u32>,
}

impl<'a> Silences<'a> {
    fn new(bench: &'a Bench) -> Self {
        bench.simulation.start_log();
        Self { bench, last_beat: Cell::new(None), count: Cell::new(0) }
    }

    /// The number of a silence, once: when it has lasted for 150 ms with the drive enabled.
    fn begun(&self) -> Option<u32> {
        let (log, now) = (self.bench.simulation.take_log(), self.bench.simulation.clock().now());
        if log.iter().any(|it| it.from_link && (0x701..=0x77F).contains(&it.frame.id().get())) {
            self.last_beat.set(Some(now));
        }
        if !self.bench.motor.has_torque() {
            self.last_beat.set(None);
        }
        self.last_beat.get().filter(|&last| now - last >= ms(150))?;
        self.last_beat.set(None);
        self.count.set(self.count.get() + 1);
        Some(self.count.get())
    }
}

/// From now on the drive does nothing when it misses the heartbeat.
fn make_deaf(bench: &Bench) {
    bench.device.set(ABORT_CONNECTION_OPTION_CODE, 0).unwrap();
    bench.device.set(COMMUNICATION_ERROR_BEHAVIOR, 1).unwrap();
}

fn is_in_fault(bench: &Bench) -> bool {
    bench.device.read(STATUSWORD).unwrap() & 0x08 != 0
}

fn master_loss(report: &Report) -> (Verdict, &str) {
    (report.findings[9].verdict, &report.findings[9].detail)
}

/// Runs the standing proof, calls `meddle` each millisecond, and holds the true motor to its place.
async fn run_standing(bench: &Bench, plan: &Plan, meddle: impl AsyncFn(&Axis)) -> Report {
    let (master, _) = bench.connect(false);
    let axis = axis(&master, 1).await;
    let other = axis.clone();
    let watch = async {
        loop {
            bench.pass(ms(1)).await;
            assert_eq!(bench.motor.position(), 0);
            meddle(&other).await;
        }
    };
    let report = tokio::select! {
        report = bench::check_standing(&axis, plan, pending()) => report,
        never = watch => never,
    };
    assert!(!bench.motor.has_torque());
    assert_eq!(report.cleanup_error, None);
    report
}

#[tokio::test(start_paused = true)]
async fn the_loss_of_the_master_is_proved_under_every_reading() {
    let mut met = HashSet::new();
    for seed in 0..16 {
        let (bench, readings) = (Bench::new(), Readings::from_seed(seed));
        met.insert((readings.abort_option_on_heartbeat_loss, readings.heartbeat_watch_resumes));
        bench.device.set_readings(readings);
        let report = run_standing(&bench, &Plan::default(), async |_| ()).await;
        assert_eq!(report.summary(), "6 passed, 0 failed, 4 skipped", "{seed}: {report:?}");
        assert!(!is_in_fault(&bench), "{seed}");

        let (silences, speeds) = (Silences::new(&bench), RefCell::new(Vec::new()));
        let note = || speeds.borrow_mut().extend(silences.begun().map(|_| bench.motor.velocity()));
        let report = run(&bench, &Plan::default(), false, note).await;
        assert_eq!(master_loss(&report).0, Verdict::Passed, "{seed}: {:?}", master_loss(&report));
        assert!(
            matches!(speeds.borrow()[..], [0.0, speed] if speed > 1000.0),
            "{seed}: {speeds:?}"
        );
        assert!(!is_in_fault(&bench), "{seed}");
        assert_eq!(bench.device.nmt_state(), 0x7F, "{seed}");
    }
    assert_eq!(met.len(), 4);
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_ignores_the_lost_heartbeat_fails_and_is_not_tried_at_speed() {
    for (deaf_in, words) in [(1, "still enabled 500ms"), (2, "stopped")] {
        let bench = Bench::new();
        let silences = Silences::new(&bench);
        let ignore = || {
            if silences.begun() == Some(deaf_in) {
                make_deaf(&bench);
            }
            assert!(silences.count.get() != 1 || deaf_in == 2 || bench.motor.velocity() == 0.0);
        };
        fails_first(&run(&bench, &Plan::default(), false, ignore).await, Test::MasterLoss, words);
        assert_eq!(silences.count.get(), deaf_in);
    }
}

#[tokio::test(start_paused = true)]
async fn only_the_drive_s_own_reaction_passes() {
    for (case, words) in [
        ("nothing", "still enabled"),
        ("quick stop", "was stopped: another call"),
        ("disable", "was stopped: another call"),
        ("overcurrent", "fault 0x2310"),
        ("reboot", "reboot"),
    ] {
        let bench = Bench::new();
        let silences = Silences::new(&bench);
        let meddle = async |other: &Axis| {
            if silences.begun().is_some() {
                make_deaf(&bench);
                match case {
                    "quick stop" => other.quick_stop().await.unwrap(),
                    "disable" => other.disable().await.unwrap(),
                    "overcurrent" => bench.motor.raise_fault(0x2310),
                    "reboot" => bench.device.power_cycle(),
                    _ => {}
                }
            }
        };
        fails_first(&run_standing(&bench, &Plan::default(), meddle).await, Test::MasterLoss, words);
        assert_eq!(is_in_fault(&bench), case == "overcurrent", "{case}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reaction_by_another_fault_is_not_reset() {
    let bench = Bench::new();
    let silences = Silences::new(&bench);
    let react = || {
        if silences.begun().is_some() {
            make_deaf(&bench);
            bench.motor.raise_fault(0x8130);
        }
    };
    let report = run(&bench, &Plan::default(), false, react).await;
    let (verdict, words) = master_loss(&report);
    assert!(verdict == Verdict::Passed && words.contains("not tried at speed"), "{words}");
    assert!(is_in_fault(&bench));
}

#[tokio::test(start_paused = true)]
async fn a_standing_proof_that_is_not_given_is_no_pass() {
    let stop_time = Plan::parse("version = 1\nmotion.max_stop_time = '400ms'").unwrap();
    let report = run_standing(&Bench::new(), &stop_time, async |_| ()).await;
    assert_eq!(report.verdict(), Verdict::Incomplete);

    let bench = Bench::new();
    bench.motor.raise_fault(0x7500);
    let report = run_standing(&bench, &Plan::default(), async |_| ()).await;
    fails_first(&report, Test::Faults, "7500");
    assert!(is_in_fault(&bench));

    let (master, _) = Bench::new().connect(true);
    let report = bench::check_standing(&axis(&master, 1).await, &Plan::default(), pending()).await;
    fails_first(&report, Test::MasterLoss, "cannot be armed");

    for (held, verdict) in [(1, Verdict::Failed), (2, Verdict::Incomplete)] {
        let bench = Bench::new();
        let (master, _) = bench.connect(false);
        let axes = [axis(&master, 1).await, axis(&master, 2).await];
        axes[held - 1].enable().await.unwrap();
        let report = bench::check_standing(&axes[0], &Plan::default(), pending()).await;
        assert_eq!(report.verdict(), verdict);
        assert!(bench.device.axis(held as u8).unwrap().has_torque());
    }
}

#[tokio::test(start_paused = true)]
async fn an_abort_after_the_reaction_leaves_no_fault_behind() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let abort = async {
        while !is_in_fault(&bench) {
            bench.pass(Duration::from_micros(100)).await;
        }
        "enough".to_owned()
    };
    let report = bench::check_standing(&axis(&master, 1).await, &Plan::default(), abort).await;
    fails_first(&report, Test::MasterLoss, "enough");
    assert!(!is_in_fault(&bench) && !bench.motor.has_torque());
}

#[tokio::test(start_paused = true)]
async fn the_limits_of_a_plan_count() {
    for (lines, test, words) in [
        ("identity.vendor_id = 7", Test::Identity, "should be 0x00000007"),
        ("supply.max_volts = 23.5", Test::Supply, "at most 23.5 V"),
        ("temperature.max_celsius = 30", Test::Temperature, "35 °C"),
        ("link.max_latency = '100us'", Test::Latency, "at most 100µs"),
        ("motion.speed = '3000rpm'", Test::StateMachine, "not moved"),
        ("motion.max_stop_time = '150ms'", Test::MasterLoss, "150ms"),
    ] {
        let plan = Plan::parse(&format!("version = 1\n{lines}")).unwrap();
        fails_first(&run(&Bench::new(), &plan, false, || ()).await, test, words);
    }
    let typo = Plan::parse("version = 1\n[supply]\nmin_volt = 3").unwrap_err().to_string();
    assert!(typo.contains(":3:1") && typo.contains("min_volts"), "{typo}");
}

#[tokio::test(start_paused = true)]
async fn a_skipped_test_that_the_plan_sets_is_no_pass() {
    for (line, test) in [
        ("home_method = 19", "homing"),
        ("repeats = 4", "repeatability"),
        ("max_spread = 2", "repeatability"),
        ("speed = '30rpm'", "speed_tracking"),
        ("max_speed_error_percent = 3", "speed_tracking"),
        ("max_stop_time = '400ms'", "master_loss"),
    ] {
        let plan = Plan::parse(&format!("version = 1\nmotion.{line}")).unwrap();
        let (master, _) = Bench::new().connect(false);
        let report = bench::check(&mut axis(&master, 1).await, &plan, None, pending()).await;
        assert!(!report.passed(), "{line}");
        assert_eq!(report.verdict(), Verdict::Incomplete);
        assert_eq!(report.unchecked.iter().map(|it| it.name()).collect::<Vec<_>>(), [test]);
        let junit = report.to_junit();
        assert!(
            junit.contains("errors=\"1\" skipped=\"4\"") && junit.contains("<error "),
            "{junit}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_other_axis_of_the_drive_keeps_holding_its_load() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let held = axis(&master, 2).await;
    held.keep_enabled(true);
    held.enable().await.unwrap();
    master.shutdown().await;
    // On a lost heartbeat the second axis disables its voltage.
    bench.device.set(Object::<i16>::new(0x6807, 0), 2).unwrap();
    let other = bench.device.axis(2).unwrap();
    let report = run(&bench, &by_switch(), false, || assert!(other.has_torque())).await;
    let [(Test::MasterLoss, why)] = with(&report, Verdict::Skipped)[..] else {
        panic!("{report:?}")
    };
    assert!(why.contains("axis 2 is under power"), "{why}");
}

#[tokio::test(start_paused = true)]
async fn an_abort_stops_the_axis_and_is_no_pass() {
    let bench = Bench::new();
    let (master, _) = bench.connect(false);
    let abort = async {
        while bench.motor.velocity() == 0.0 {
            bench.pass(Duration::from_millis(10)).await;
        }
        "enough".to_owned()
    };
    let report =
        bench::check(&mut axis(&master, 1).await, &by_switch(), Some(TRAVEL.into()), abort).await;
    fails_first(&report, Test::Homing, "enough");
    assert!(!bench.motor.has_torque());
    assert_eq!(bench.device.read(PROFILE_VELOCITY), Ok(3000));
}

#[tokio::test(start_paused = true)]
async fn a_hostile_name_stays_text() {
    let bench = Bench::new();
    bench.device.set_bytes(DEVICE_NAME.address(), b"<script>\"&'\x1b").unwrap();
    let (master, _) = bench.connect(false);
    let report = bench::check(&mut axis(&master, 1).await, &Plan::default(), None, pending()).await;
    assert_eq!(report.summary(), "5 passed, 0 failed, 5 skipped");
    for text in [report.to_html(), report.to_junit()] {
        assert!(
            text.contains(r"&lt;script&gt;&quot;&amp;&#39;\u{1b}") && !text.contains("<script")
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_check_can_run_in_a_task_of_its_own() {
    let (master, _) = Bench::new().connect(false);
    let mut axis = axis(&master, 1).await;
    let task = async move { bench::check(&mut axis, &Plan::default(), None, pending()).await };
    assert!(tokio::spawn(task).await.unwrap().passed());
}
