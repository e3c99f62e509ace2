//! `record` and `check` leave an axis that holds a load holding it.

use canvoy::sim::PtyProtocol::{Slcan, Tunnel};
use nix::sys::signal::Signal;

use crate::support::{Bench, Running, canvoy, json, wait_until};

#[test]
fn a_recorded_move_leaves_the_axis_as_it_found_it() {
    for protocol in [Slcan, Tunnel] {
        let bench = Bench::new(protocol);
        let shaft = || (bench.axis().position(), bench.axis().has_torque());
        json(&bench.bus, "record 1 --move 100 --for 10ms");
        assert_eq!(shaft(), (100, false));
        json(&bench.bus, "drive 1 move 200 --keep-enabled");
        let recorded = canvoy(&bench.bus, "record 1 --move 300 --for 10ms").exits(0);
        assert_eq!(shaft(), (300, true));
        recorded.says("stays under power");
    }
}

#[test]
fn an_interrupted_recording_halts_a_held_axis_and_keeps_it_held() {
    let bench = Bench::new(Slcan);
    json(&bench.bus, "drive 1 move 0 --keep-enabled");
    let running = Running::start(&bench.bus, "record 1 --move 2000000000 --velocity 60");
    wait_until(|| bench.axis().position() > 500);
    running.signal(Signal::SIGINT).exits(1).says("interrupted");
    assert_eq!((bench.axis().velocity(), bench.axis().has_torque()), (0.0, true));
}

#[test]
fn check_neither_moves_nor_drops_a_held_axis() {
    let bench = Bench::new(Slcan);
    json(&bench.bus, "drive 1 move 100 --keep-enabled");
    let refused = canvoy(&bench.bus, "check 1 --allow-motion --travel 10000").exits(1);
    assert!(refused.stdout.contains("may hold a load"), "{refused:#?}");
    assert_eq!((bench.axis().position(), bench.axis().has_torque()), (100, true));
}

#[test]
fn drive_says_beforehand_that_it_will_let_a_held_axis_go() {
    let bench = Bench::new(Slcan);
    assert_eq!(canvoy(&bench.bus, "drive 1 move 100").exits(0).stderr, "");
    json(&bench.bus, "drive 1 move 200 --keep-enabled");
    canvoy(&bench.bus, "drive 1 move 0").exits(0).says("may hold a load");
    assert_eq!((bench.axis().position(), bench.axis().has_torque()), (0, false));
}
