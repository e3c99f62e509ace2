//! USB-CAN-A, the list of adapters, and finding a rate.

use crate::support::{Running, canvoy, json};

/// Short, since every wrong rate is waited out.
const FIND: &str = "scan --find-rate --json --timeout 1s";

fn at_rate(bus: &str, rate: &str) -> String {
    format!("{}={rate}", bus.split_once('=').unwrap().0)
}

#[test]
fn a_drive_is_read_and_written_through_usbcan_a() {
    let (_sim, bus) = Running::sim("--pty usbcan-a");
    assert!(bus.starts_with("usbcan-a:/"), "{bus}");
    json(&bus, "write 1 0x1017 250 --type u16");
    assert_eq!(json(&bus, "read 1 0x1017 --type u16")["value"], 250);
    canvoy(&format!("{bus}&listen_only=true"), "read 1 0x1000").exits(2).says("listen only");
}

#[test]
fn a_running_bus_is_found_by_listening() {
    for protocol in ["slcan", "usbcan-a"] {
        let (_sim, bus) = Running::sim(&format!("--pty {protocol} --rate 500000"));
        json(&bus, "write 1 0x1017 50 --type u16");
        let ended = canvoy(&at_rate(&bus, "125k"), &format!("{FIND} --nodes 1")).exits(0);
        assert!(!ended.stderr.contains("must transmit"), "{ended:#?}");
        assert_eq!(ended.json()["bus"], bus);
        assert_eq!(ended.json()["nodes"][0]["node"], 1);
    }
}

#[test]
fn a_silent_bus_is_found_by_asking_after_a_warning() {
    for (protocol, rate, wrong) in [("usbcan-a", 500_000, "250k"), ("tunnel", 9600, "115200")] {
        let (_sim, bus) = Running::sim(&format!("--pty {protocol} --rate {rate} --nodes 3"));
        let line = format!("{FIND} --nodes 3 --listen 1ms");
        let ended = canvoy(&at_rate(&bus, wrong), &line).exits(0).says("must transmit");
        assert!(ended.stderr.find("must transmit") < ended.stderr.find("asking at"));
        assert_eq!(ended.json()["bus"], bus);
        assert_eq!(ended.json()["nodes"][0]["node"], 3);
    }
}

#[test]
fn a_rate_that_is_not_found_is_a_failure() {
    let (_sim, bus) = Running::sim("--pty slcan --nodes 9");
    let line = "scan --find-rate --nodes 1,2 --listen 1ms --timeout 5ms";
    let ended = canvoy(&bus, line).exits(1).says("no node answered at any rate");
    assert_eq!(ended.stderr.matches("asking at 500000").count(), 2);
    let ended = canvoy(&format!("{bus}&listen_only=true"), line).exits(1).says("listen_only");
    assert!(!ended.stderr.contains("asking"), "{ended:#?}");
    canvoy("socketcan:absent0", "scan --find-rate").exits(2).says("the system sets the bit rate");
}
