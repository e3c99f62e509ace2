//! `welcon`.

use canvoy::{sim::PtyProtocol::Tunnel, welcon};
use nix::sys::signal::Signal;

use crate::support::{Bench, Running, SIM, canvoy, json, wait_until};

const TABLE: &str = "../examples/motion_table.toml";

#[test]
fn a_table_is_written_verified_run_and_interrupted() {
    let bench = Bench::new(Tunnel);
    let verify = format!("welcon 1 table verify {TABLE}");
    canvoy(&bench.bus, &verify).exits(1).says("records [0, 1, 2]");
    canvoy(&bench.bus, "welcon 1 table run").exits(1).says("record 0 is blank");
    let ended = json(&bench.bus, &format!("welcon 1 table run {TABLE}"));
    assert_eq!((&ended["position"], &ended["complete"]), (&5000.into(), &true.into()));
    assert_eq!(ended["enabled"], false);
    canvoy(&bench.bus, &verify).exits(0);
    assert_eq!(json(&bench.bus, "welcon 1 --axis 2 table read")["records"], 0);
    let running = Running::start(&bench.bus, "welcon 1 table run");
    wait_until(|| bench.axis().velocity() != 0.0);
    running.signal(Signal::SIGINT).exits(1).says("interrupted");
    assert!(!bench.axis().has_torque());
}

#[test]
fn motions_put_back_the_parameters_that_they_borrow() {
    let bench = Bench::new(Tunnel);
    bench.axis().set_hard_stops(-500, 60_000);
    json(&bench.bus, "welcon 1 home-stop negative --threshold 500");
    assert_eq!(bench.axis().position(), -500);
    assert_eq!(bench.drive.read(welcon::HOMING_CURRENT_THRESHOLD), Ok(100));
    json(&bench.bus, "welcon 1 mode -4 500 --for 20ms");
    assert_eq!(bench.drive.read(welcon::ANALOG_TORQUE_SCALE), Ok(1000));
}

#[test]
fn settings_are_shown_as_set_or_refused() {
    let landing = json(SIM, "welcon 1 soft-landing --below -5 --torque 100 --velocity 20");
    assert_eq!(landing["position"], -5);
    let pulses = "welcon 1 position-output --channel 1 --start -9 --end 90 --interval 10 --width";
    assert_eq!(json(SIM, &format!("{pulses} 2"))["start"], -9);
    canvoy(SIM, &format!("{pulses} 10")).exits(2);
    assert_eq!(json(SIM, "welcon 1 errors --clear")["cleared"], true);
    // A free ID takes the whole timeout to confirm.
    let links = json(SIM, "welcon 1 links --id 7 --can 500000 --timeout 2s");
    assert_eq!((&links["next_node"], &links["saved"]), (&7.into(), &false.into()));
    assert_eq!(json(SIM, "welcon 2 factory-reset --save")["next_node"], 2);
    canvoy(SIM, "welcon 1 links --id 2").exits(1).says("another node answers");
    canvoy(SIM, "welcon 1 links --can 800000").exits(2);
    canvoy(SIM, "--profile cia402 welcon 1 errors").exits(2);
}
