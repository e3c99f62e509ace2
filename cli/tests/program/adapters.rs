//! USB-CAN-A, the list of adapters, and finding a rate.

use std::thread;

use canvoy::{
    Clock, NodeId,
    sim::{AdapterHandle, AdapterModel, PtyProtocol, PtyServer, Simulation},
};

use crate::support::{Running, canvoy, json};

/// Short, since every wrong rate is waited out.
const FIND: &str = "scan --find-rate --json --timeout 1s";

fn at_rate(bus: &str, rate: &str) -> String {
    format!("{}={rate}", bus.split_once('=').unwrap().0)
}

/// Serves a drive behind an adapter that the test can watch, and gives the bus.
fn behind(model: AdapterModel, bitrate: u32) -> (String, AdapterHandle) {
    let simulation = Simulation::new(Clock::real()).with_bitrate(bitrate);
    simulation.add_welcon(NodeId::MIN);
    let adapter = simulation.add_adapter(model);
    let server = PtyServer::open(&simulation, PtyProtocol::Slcan).unwrap().with_adapter(&adapter);
    let bus = format!("slcan:{}?bitrate={bitrate}", server.path().display());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    thread::spawn(move || runtime.block_on(server.run()));
    (bus, adapter)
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
fn an_adapter_that_cannot_listen_transmits_at_other_rates_only_with_consent() {
    let (bus, adapter) = behind(AdapterModel::CANABLE, 500_000);
    let disturbances = || adapter.report().disturbances;
    let (wrong, line) = (at_rate(&bus, "250k"), format!("{FIND} --nodes 1 --listen 1ms"));
    canvoy(&wrong, &line).exits(1).says("listen-only mode").says("--allow-transmit");
    assert_eq!(disturbances(), 0);
    let ended = canvoy(&wrong, &format!("{line} --allow-transmit")).exits(0).says("cannot listen");
    assert_eq!(ended.json()["bus"], bus);
    assert!(disturbances() > 0);
}

#[test]
fn silence_from_an_adapter_that_answers_nothing_is_no_empty_bus() {
    let mut model = AdapterModel::CANABLE;
    model.version = None;
    let (bus, adapter) = behind(model, 500_000);
    let line = format!("{FIND} --nodes 1 --listen 1ms");
    canvoy(&bus, &line).exits(1).says("did not confirm listen-only mode");
    assert_eq!(adapter.report().disturbances, 0);
}

#[test]
fn scan_nmt_and_flash_work_behind_a_simulated_adapter() {
    let image = format!("{}/behind-adapter.bin", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&image, (0..1000).map(|n| (n % 251) as u8).collect::<Vec<_>>()).unwrap();
    for adapter in ["canable", "usbtin"] {
        let options = format!("--adapter {adapter} --rate 50k --nodes 1-3,40,64,100,127");
        let (_sim, bus) = &Running::sim(&format!("--pty slcan --bootloader {options}"));
        let found = json(bus, "scan --timeout 2s");
        assert_eq!(found["nodes"].as_array().unwrap().len(), 7, "{adapter}: {found}");
        assert_eq!(json(bus, &format!("flash 127 {image}"))["verified"], true, "{adapter}");
        json(bus, "nmt 2 stop");
        canvoy(bus, "read 2 0x1000 --timeout 100ms").exits(1);
    }
    canvoy("", "sim --pty tunnel --adapter canable").exits(2).says("--pty slcan");
    canvoy("", "sim --pty slcan --adapter pcan").exits(2).says("canable, canable2, weact, usbtin");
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
