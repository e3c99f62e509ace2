//! `canvoy up`.

use std::fs;

use canvoy::{sim::PtyProtocol, welcon};
use nix::sys::signal::Signal;
use serde_json::Value as Json;

use crate::support::{Bench, Ended, Running, canvoy, json, wait_until};

const EXAMPLE: &str = "../examples/network.toml";
const DRIVE: &str = "version = 1\nmaster.boot_timeout = '2min'\n[[node]]\nid = 1\nname = 'lift'\n\
    profile = 'welcon'\nparameters.profile_velocity = 321\n";

fn save(name: &str, text: &str) -> String {
    let path = format!("{}/up-{name}.toml", env!("CARGO_TARGET_TMPDIR"));
    fs::write(&path, text).unwrap();
    path
}

fn lines(ended: &Ended) -> Vec<Json> {
    ended.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn the_example_comes_up_on_its_own_bus_whatever_the_environment_says() {
    let ended = canvoy("slcan:/dev/null", &format!("up {EXAMPLE} --for 50ms --json")).exits(0);
    let lines = lines(&ended);
    assert_eq!(lines[0]["event"], "load");
    assert!(lines.iter().any(|it| it["event"] == "configured" && it["name"] == "slide"));
    assert!(lines.iter().any(|it| it["event"] == "ready"));
    assert_eq!(lines.last().unwrap()["nodes"][0]["status"], "ready");
}

#[test]
fn a_check_gives_the_load_and_opens_no_bus() {
    let load = json("", &format!("up {EXAMPLE} --check --bus slcan:/dev/null"));
    assert_eq!(load["bus"], "slcan:/dev/null?bitrate=250000");
    // Five PDOs of 115 bits, SYNC and one SDO frame, at 4 µs a bit.
    assert_eq!(load["cycle_us"], 3060.0);
}

#[test]
fn a_wrong_file_is_refused_at_its_line_before_the_bus_is_touched() {
    let bench = Bench::new(PtyProtocol::Slcan);
    let file = save("wrong", &format!("{DRIVE}rx1 = ['statusword']"));
    let ended = canvoy(&bench.bus, &format!("up {file} --json")).exits(1);
    let ended = ended.says("up-wrong.toml:8:8: node 1: rx1 cannot carry").says("8 | rx1 = [");
    assert_eq!(ended.json()["line"], 8);
    assert_eq!(bench.sent(), []);
    canvoy("", &format!("up {}", save("no-bus", DRIVE))).exits(2).says("no bus");
}

#[test]
fn the_wrong_device_fails_the_start() {
    let file = save("identity", &format!("{DRIVE}identity.vendor = 0xFB"));
    canvoy("sim:welcon", &format!("up {file}")).exits(1).says("should be 251");
}

#[test]
fn a_drive_is_configured_over_the_tunnel() {
    let bench = Bench::new(PtyProtocol::Tunnel);
    canvoy(&bench.bus, &format!("up {} --until-ready", save("tunnel", DRIVE))).exits(0);
    assert_eq!(bench.drive.read(welcon::PROFILE_VELOCITY), Ok(321));
}

#[test]
fn it_configures_a_rebooted_drive_again_and_ends_at_sigterm() {
    let bench = Bench::new(PtyProtocol::Slcan);
    let running = Running::start(&bench.bus, &format!("up {} --json", save("reboot", DRIVE)));
    // Its second heartbeat as Operational leaves the program time to see the first.
    let wait_until_up = || {
        let mut beats = 0;
        wait_until(|| {
            let log = bench.simulation.take_log();
            beats += log.iter().filter(|it| it.frame.to_string() == "701#05").count();
            beats >= 2
        });
        assert_eq!(bench.drive.read(welcon::PROFILE_VELOCITY), Ok(321));
    };
    wait_until_up();
    bench.drive.power_cycle();
    wait_until_up();
    let lines = lines(&running.signal(Signal::SIGTERM).exits(0));
    assert!(lines.iter().filter(|it| it["event"] == "configured").count() >= 2, "{lines:?}");
    assert!(!bench.axis().has_torque());
}
