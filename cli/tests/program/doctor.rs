//! `canvoy doctor`.

use serde_json::Value as Json;

use crate::support::{Running, canvoy, json};

const QUICK: &str = "doctor --listen 200ms --nodes 1-3 --timeout 2s";

/// The findings that are problems.
fn problems(report: &Json) -> Vec<&Json> {
    let findings = report["findings"].as_array().unwrap();
    findings.iter().filter(|it| it["severity"] == "problem").collect()
}

#[test]
fn a_sound_bus_is_healthy() {
    let report = json("sim:welcon?nodes=1,2", QUICK);
    assert_eq!((&report["healthy"], problems(&report)), (&true.into(), vec![]));
    assert_eq!(report["nodes"].as_array().unwrap().len(), 2);
}

#[test]
fn a_problem_gives_status_1_and_a_command_for_this_bus() {
    let ended = canvoy("sim:welcon?defect=hall", QUICK).exits(1).says("found 2 problems");
    let reset = "`canvoy --bus 'sim:welcon?defect=hall' drive 1 --axis 2 reset`";
    assert!(
        ended.stdout.contains("Hall sensor error") && ended.stdout.contains(reset),
        "{ended:?}"
    );
}

#[test]
fn a_link_that_does_not_open_is_a_finding() {
    let report = canvoy("slcan:/dev/no-such-port", "doctor --json").exits(1).json();
    let [problem] = problems(&report)[..] else { panic!("{report}") };
    assert_eq!(problem["check"], "link");
    assert_eq!(problem["message"], "no such port: /dev/no-such-port");
    assert!(problem["remedy"].is_string() && report["healthy"] == false);
}

#[test]
fn a_wrong_bit_rate_is_found_by_listening() {
    let (_sim, bus) = Running::sim("--pty slcan --rate 500k");
    let port = bus.split_once('?').unwrap().0;
    canvoy(&format!("{port}?bitrate=500000"), "--profile welcon write 1 0x1017 20").exits(0);
    let line = "doctor --nodes 1 --timeout 300ms --json";
    let report = canvoy(&format!("{port}?bitrate=250000"), line).exits(1).json();
    let [problem] = problems(&report)[..] else { panic!("{report}") };
    assert_eq!(problem["check"], "bitrate");
    assert_eq!(problem["remedy"], format!("use --bus '{port}?bitrate=500000'"));
}
