//! `record` and `check`.

use std::{env, fs, process};

use crate::support::{SIM, canvoy, json};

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
