//! `record` and `check`.

use std::{env, fs, process};

use canvoy::{
    Object,
    objects::{COMMUNICATION_ERROR_BEHAVIOR, PRODUCER_HEARTBEAT_TIME},
    sim::PtyProtocol::Slcan,
};

use crate::support::{Bench, SIM, canvoy, json, wait_until};

#[test]
fn the_exit_status_of_check_is_the_verdict() {
    let sound = json(SIM, "check 1");
    assert_eq!(
        (&sound["passed"], &sound["tests"][9]["verdict"]),
        (&true.into(), &"skipped".into())
    );
    let path = env::temp_dir().join(format!("canvoy-check-{}.xml", process::id()));
    let line = format!("check 1 --allow-motion --travel 2rev --junit {}", path.display());
    canvoy("sim:welcon?defect=low-supply", &line).exits(1).says("failed: supply");
    assert!(fs::read_to_string(&path).unwrap().contains("<failure message=\"7 V; at least 10 V"));
    fs::remove_file(path).unwrap();
    canvoy(SIM, "check 1 --allow-motion").exits(2).says("--travel");
}

#[test]
fn a_plan_whose_motion_limits_were_skipped_is_incomplete() {
    let path = env::temp_dir().join(format!("canvoy-incomplete-{}", process::id()));
    let [plan, html] = ["toml", "html"].map(|it| path.with_extension(it));
    fs::write(&plan, "version = 1\nlink.max_latency = '1h'\nmotion.max_spread = 2").unwrap();
    let line = format!("check 1 --plan {} --html {}", plan.display(), html.display());
    let text = canvoy(SIM, &line).exits(1).says("--allow-motion").stdout;
    assert!(text.contains("INCOMPLETE: ") && text.ends_with("repeatability\n"), "{text}");
    let page = fs::read_to_string(&html).unwrap();
    assert!(page.contains(">INCOMPLETE: ") && !page.contains("PASSED"), "{page}");
    let result = canvoy(SIM, &format!("{line} --json")).exits(1).json();
    assert_eq!((&result["passed"], &result["verdict"]), (&false.into(), &"incomplete".into()));
    assert_eq!(result["unchecked"], serde_json::json!(["repeatability"]));
    assert_eq!(result["tests"][7]["verdict"], "skipped");
    [plan, html].into_iter().try_for_each(fs::remove_file).unwrap();
}

#[test]
fn a_recording_outlives_a_failed_move() {
    let moved = json(SIM, "record 1 --move 90deg --for 100ms");
    assert_eq!(
        (&moved["source"], &moved["step"]["overshoot_percent"]),
        (&"pdo".into(), &0.0.into())
    );
    let path = env::temp_dir().join(format!("canvoy-record-{}.csv", process::id()));
    canvoy("sim:welcon?defect=stuck", &format!("record 1 --move 500 --csv {}", path.display()))
        .exits(1);
    assert!(fs::read_to_string(&path).unwrap().lines().count() > 10);
    fs::remove_file(path).unwrap();
}

#[test]
fn the_standing_proof_moves_nothing() {
    let bench = Bench::new(Slcan);
    bench.axis().start_trace();
    let result = json(&bench.bus, "--profile welcon check 1 --allow-enable");
    assert_eq!(result["tests"][9]["verdict"], "passed", "{result}");
    assert!(bench.axis().take_trace().iter().all(|it| it.1 == 0));
    assert_eq!(json(&bench.bus, "drive 1 status")["state"], "Switch on disabled");
    canvoy(SIM, "check 1 --allow-enable --allow-motion --travel 1rev").exits(2);
}

#[test]
fn a_recorded_move_leaves_the_node_as_it_was() {
    let bench = Bench::new(Slcan);
    let settings = || {
        let drive = &bench.drive;
        let consumer = drive.read(Object::<u32>::new(0x1016, 1));
        let pdos = json(&bench.bus, "pdo 1");
        (
            consumer,
            drive.read(COMMUNICATION_ERROR_BEHAVIOR),
            drive.read(PRODUCER_HEARTBEAT_TIME),
            pdos,
        )
    };
    let before = settings();
    for (option, source, end) in [("", "pdo", 2500), ("--sdo", "sdo", 5000)] {
        let line = format!("--profile welcon record 1 --move {end} --for 100ms {option}");
        assert_eq!(json(&bench.bus, &line)["source"], source);
        wait_until(|| bench.drive.nmt_state() == 0x7F);
        assert_eq!((bench.axis().position(), bench.axis().has_torque()), (end, false));
        assert_eq!(settings(), before);
    }
}
