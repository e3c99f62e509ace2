//! `lss`, `store` and `restore-defaults`.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::{Running, canvoy, json};

#[test]
fn lss_gives_out_free_ids_only() {
    let bus = "sim:welcon?unconfigured=1";
    let assigned =
        json(bus, "lss assign --vendor 0 --product 1 --revision 1 --serial 1 --timeout 1s");
    assert_eq!(assigned["devices"][0]["node"], 2);
    assert_eq!(assigned["devices"][0]["address"], "0x0:0x1:0x1:0x1");
    canvoy(bus, "lss set-id 1 --address 0:1:1:1 --timeout 1s").exits(1).says("is taken");
}

#[test]
fn lss_says_what_is_wrong() {
    canvoy("sim:welcon", "lss scan --timeout 50ms")
        .exits(0)
        .says("only devices that have no node ID");
    canvoy("sim:welcon", "lss set-bitrate 100000").exits(2).says("125000");
    canvoy("sim:welcon", "lss info --address 1:2:3").exits(2).says("VENDOR:PRODUCT");
    canvoy("sim:welcon?link=tunnel", "lss scan").exits(1).says("no LSS");
}

#[test]
fn parameters_are_stored_and_restored_by_group() {
    assert_eq!(json("sim:welcon", "store 1"), json!({ "node": 1, "group": 1 }));
    canvoy("sim:welcon", "restore-defaults 1").exits(0);
    canvoy("sim:welcon", "store 1 --group 9").exits(1).says("0x1010:09");
    canvoy("sim:welcon", "store 1 --group 0").exits(2);
}

#[test]
fn a_welcon_drive_keeps_its_defaults_only_once_they_are_stored() {
    let (server, bus) = Running::sim("--pty slcan");
    let run = |line: &str| json(&bus, &format!("--profile welcon {line}"));
    let after_reset = || {
        run("nmt 1 reset --wait");
        run("read 1 profile_velocity")["value"].clone()
    };
    run("write 1 profile_velocity 77");
    run("store 1");
    assert_eq!(run("restore-defaults 1")["needs_save"], true);
    assert_eq!(after_reset(), 77);
    run("restore-defaults 1");
    run("store 1");
    assert_eq!(after_reset(), 3000);
    server.signal(Signal::SIGTERM).exits(0);
}
