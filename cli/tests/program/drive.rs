//! `drive`.

use canvoy::{
    cia402::objects::PROFILE_VELOCITY,
    sim::PtyProtocol::{Slcan, Tunnel},
};
use nix::sys::signal::Signal;
use serde_json::Value as Json;

use crate::support::{Bench, Running, SIM, canvoy, json, wait_until};

#[track_caller]
fn assert_disabled_at(result: &Json, position: i32) {
    assert_eq!(result["position"], position, "{result}");
    assert_eq!(result["state"], "Switch on disabled");
    assert_eq!(result["enabled"], false);
}

fn move_against_another_process(protocol: &str, scheme: &str) {
    let (sim, bus) = Running::sim(&format!("--pty {protocol} --nodes 1,2"));
    assert!(bus.starts_with(scheme), "{bus}");
    assert_disabled_at(&json(&bus, "drive 1 move 20000"), 20000);
    assert_eq!(json(&bus, "read 1 0x6064")["value"], 20000);
    assert_eq!(json(&bus, "read 1 0x6041")["value"].as_u64().unwrap() & 0x4F, 0x40);
    assert_disabled_at(&json(&bus, "drive 2 status"), 0);
    sim.signal(Signal::SIGINT).exits(0);
}

#[test]
fn a_move_ends_at_its_target_and_disabled_in_process() {
    assert_disabled_at(&json(SIM, "drive 1 move 20000"), 20000);
}

#[test]
fn a_move_ends_at_its_target_and_disabled_over_slcan() {
    move_against_another_process("slcan", "slcan:");
}

#[test]
fn a_move_ends_at_its_target_and_disabled_over_the_tunnel() {
    move_against_another_process("tunnel", "serial:");
}

#[test]
fn relative_moves_homing_and_the_second_axis() {
    let bench = Bench::new(Slcan);
    let drive = |line| json(&bench.bus, &format!("--profile welcon drive 1 {line}"));
    assert_disabled_at(&drive("move -0x100"), -256);
    assert_disabled_at(&drive("move -44 --relative"), -300);
    assert_disabled_at(&drive("--axis 2 move 500"), 500);
    assert_disabled_at(&drive("home"), 0);
    assert_disabled_at(&drive("status --axis 2"), 500);
    assert_eq!(bench.axis().position(), -300);
}

#[test]
fn a_jog_runs_the_way_of_its_sign_with_or_without_the_profile() {
    for profile in ["welcon", "cia402"] {
        let bench = Bench::new(Tunnel);
        json(&bench.bus, &format!("--profile {profile} drive 1 jog -60 --for 200ms"));
        assert!(bench.axis().position() < -500, "{}", bench.axis().position());
        assert!(!bench.axis().has_torque());
    }
}

#[test]
fn a_held_load_is_let_go_only_by_stop() {
    let bench = Bench::new(Slcan);
    assert_eq!(json(&bench.bus, "drive 1 move 100 --keep-enabled")["enabled"], true);
    assert_eq!(json(&bench.bus, "drive 1 status")["state"], "Operation enabled");
    canvoy(&bench.bus, "--profile welcon drive 1 home --method -9").exits(2).says("-4 to 37");
    canvoy(&bench.bus, "drive 1 stop --keep-enabled").exits(0);
    assert!(bench.axis().has_torque());
    assert_disabled_at(&json(&bench.bus, "drive 1 stop --quick"), 100);
    assert!(!bench.axis().has_torque());
}

#[test]
fn a_signal_stops_and_disables_the_axis_and_puts_its_speed_back() {
    let (jog, travel) = ("jog 60 --for 1h", "move 2000000000 --velocity 60");
    for (protocol, motion, signal) in [
        (Slcan, jog, Signal::SIGINT),
        (Tunnel, jog, Signal::SIGTERM),
        (Tunnel, travel, Signal::SIGINT),
        (Slcan, travel, Signal::SIGHUP),
        (Tunnel, jog, Signal::SIGTSTP),
    ] {
        let bench = Bench::new(protocol);
        let (axis, speed) = (bench.axis(), bench.drive.read(PROFILE_VELOCITY));
        let running =
            Running::start(&bench.bus, &format!("--json --profile welcon drive 1 {motion}"));
        // 60 rpm, at 10,000 counts a turn.
        wait_until(|| (axis.velocity() - 10_000.0).abs() < 1.0 && axis.position() > 500);
        let result = running.signal(signal).exits(1).says("interrupted").json();
        assert_eq!((axis.velocity(), axis.has_torque()), (0.0, false), "{signal}");
        assert_disabled_at(&result, axis.position().try_into().unwrap());
        assert_eq!(result["error"]["kind"], "interrupted");
        assert_eq!(bench.drive.read(PROFILE_VELOCITY), speed);
    }
}

#[test]
fn a_fault_comes_back_decoded_and_is_reset_only_on_request() {
    let bench = Bench::new(Slcan);
    let running = Running::start(&bench.bus, "--json --profile welcon drive 1 jog 60 --for 1h");
    wait_until(|| bench.axis().velocity() > 0.0);
    bench.axis().raise_fault(0x3210);
    let result = running.wait().exits(1).says("0x3210").json();
    assert_eq!(result["fault"]["code"], 0x3210);
    assert!(result["fault"]["remedy"].is_string());

    canvoy(&bench.bus, "drive 1 move 0").exits(1).says("0x3210");
    assert_eq!(json(&bench.bus, "drive 1 status")["state"], "Fault");
    assert_eq!(json(&bench.bus, "drive 1 reset")["state"], "Switch on disabled");
}

#[test]
fn a_link_lost_in_motion_is_not_reported_as_a_stop() {
    let bench = Bench::new(Tunnel);
    let (axis, running) = (bench.axis(), Running::start(&bench.bus, "drive 1 jog 60 --for 1h"));
    wait_until(|| axis.velocity() > 0.0);
    drop(bench);
    assert_eq!(running.wait().exits(1).says("may still be enabled").stdout, "");
}

#[test]
fn a_mode_runs_by_name_or_number_and_wrong_use_enables_nothing() {
    let bench = Bench::new(Tunnel);
    let drive = |line| canvoy(&bench.bus, &format!("--profile welcon drive 1 {line}"));
    drive("mode 8 0 --for 1s").exits(2).says("profile-velocity (3)");
    drive("torque -50 --for 1s").exits(2).says("no mode profile-torque");
    drive("mode 3 --for 1s").exits(2).says("0x60FF");
    drive("mode 3 4000000000 --for 1s").exits(2).says("does not fit");
    drive("mode 3 5 --for 1s --keep-enabled").exits(2).says("hold");
    assert_eq!(bench.drive.read(canvoy::cia402::objects::CONTROLWORD), Ok(0));
    drive("mode profile-velocity -60 --for 200ms").exits(0);
    assert!(bench.axis().position() < -500 && !bench.axis().has_torque());
}

#[test]
fn io_switches_only_the_outputs_that_it_names() {
    let bench = Bench::new(Tunnel);
    assert_eq!(json(&bench.bus, "drive 1 io --on 16,17")["outputs"], 0x3_0000);
    assert_eq!(json(&bench.bus, "drive 1 io --off 16")["outputs"], 0x2_0000);
    canvoy(&bench.bus, "drive 1 io --on 16 --off 16").exits(2).says("bit 16");
    assert_eq!(json(&bench.bus, "drive 1 probe 2")["armed"], false);
}

#[test]
fn each_family_moves_and_stores_on_its_simulated_drive() {
    for name in ["ezmotion-mms", "ezmotion-mmj", "megmeet-m6l", "myactuator"] {
        let bus = format!("sim:{name}");
        assert_disabled_at(&json(&bus, &format!("--profile {name} drive 1 move 500")), 500);
        canvoy(&bus, "store 1").exits(0);
        let restored = canvoy(&bus, "restore-defaults 1");
        if name == "myactuator" {
            restored.says("no way to restore defaults");
        } else {
            restored.exits(0);
        }
    }
    let line = "--profile cia402 --quirk no_set_point_acknowledge drive 1 move 500";
    assert_disabled_at(&json("sim:myactuator", line), 500);
}

#[test]
fn positions_and_speeds_take_units() {
    let welcon = |words: &str| json(SIM, &format!("--profile welcon drive 1 {words}"));
    assert_disabled_at(&welcon("move -90deg --velocity 5rev/s --acceleration 9000rpm/s"), -2500);
    let moved = welcon("move 12mm --feed 5mm --velocity 100mm/s");
    assert_disabled_at(&moved, 24_000);
    assert_eq!(moved["position_mm"], 12.0);
    assert!(welcon("jog 300rpm --for 200ms")["position"].as_i64().unwrap() > 1000);
    assert_eq!(welcon("units")["velocity_rpm"], 1.0);
    // With no profile, the standard's objects still give a basis.
    assert_disabled_at(&json(SIM, "drive 1 move 0.5rev"), 5000);
    for (words, why) in [("move 12mm", "--feed"), ("move 999999rev", "range"), ("move 3kg", "deg")]
    {
        let run = canvoy(SIM, &format!("--profile welcon drive 1 {words}"));
        assert!(run.exits(2).stderr.contains(why), "{words}");
    }
}

#[test]
fn a_plain_drive_takes_a_torque_and_arms_a_probe() {
    let pushed = json("sim:cia402?axes=3", "drive 1 --axis 3 torque 80 --for 100ms");
    assert!(pushed["position"].as_i64().unwrap() > 0 && pushed["enabled"] == false, "{pushed}");
    assert_eq!(json("sim:cia402", "drive 1 probe --arm rising")["armed"], true);
    canvoy("sim:welcon?defect=hall", "--profile welcon drive 1 move 100").exits(1).says("Hall");
}
