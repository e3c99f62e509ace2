//! `read --output`, `write --input` and `flash`.

use std::{fs, path::PathBuf};

use canvoy::{Address, NodeId, sim::PtyProtocol::Slcan};
use nix::sys::signal::Signal;

use crate::support::{Bench, Running, canvoy, json, wait_until};

fn file(name: &str, data: &[u8]) -> String {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::write(&path, data).unwrap();
    path.display().to_string()
}

#[test]
fn a_flashed_image_reads_back_and_a_failed_read_keeps_the_old_file() {
    let (_sim, bus) = &Running::sim("--bootloader --pty slcan");
    let data: Vec<u8> = (0..3000u32).map(|n| (n % 251) as u8).collect();
    let (image, copy) = (file("image.bin", &data), file("copy.bin", b"old"));
    let flashed = json(bus, &format!("flash 1 {image}"));
    assert!(flashed["verified"] == true && flashed["size"] == 3000, "{flashed}");

    canvoy(bus, &format!("read 1 0x2000 --block --output {copy}")).exits(1).says("not exist");
    assert_eq!(fs::read(&copy).unwrap(), b"old");
    assert_eq!(json(bus, &format!("read 1 0x1F50:1 --block --output {copy}"))["size"], 3000);
    assert_eq!(fs::read(&copy).unwrap(), data);

    canvoy(bus, &format!("write 1 0x1017 --input {}", file("period.bin", &[0x10, 0x27]))).exits(0);
    assert_eq!(json(bus, "read 1 0x1017 --block")["value"], 10_000);
}

#[test]
fn a_bad_file_or_a_device_without_a_boot_loader_changes_nothing() {
    let image = file("small.bin", b"123456789");
    assert_eq!(
        json("sim:bootloader", &format!("flash 1 {image} --expect 0x31C3"))["started"],
        true
    );
    canvoy("sim:welcon", &format!("flash 1 {image}")).exits(1).says("the device is unchanged");
    canvoy("sim:bootloader", &format!("flash 1 {}", file("empty.bin", b""))).exits(1).says("empty");
    canvoy("sim:bootloader", "flash 1 /dev/zero").exits(1).says("64 MiB");
    canvoy("sim:bootloader", "write 1 0x1F50:1 --input missing.bin").exits(1).says("missing.bin");
    canvoy("sim:bootloader", &format!("write 1 0x1017 5 --input {image}")).exits(2);
}

#[test]
fn an_interrupted_flash_says_what_it_leaves_behind() {
    let bench = Bench::new(Slcan);
    let device = bench.simulation.add_boot_loader(NodeId::new(2).unwrap());
    let image = file("large.bin", &vec![1; 8 << 20]);
    let running = Running::start(&bench.bus, &format!("flash 2 {image} --no-block --json"));
    wait_until(|| bench.sent().iter().any(|frame| frame.data().starts_with(&[0x21, 0x50, 0x1F])));
    let ended = running.signal(Signal::SIGINT).exits(1).says("the new one is incomplete");
    assert_eq!(ended.json()["stage"], "writing");
    wait_until(|| bench.sent().iter().any(|frame| frame.data().starts_with(&[0x80, 0x50, 0x1F])));
    assert_eq!(device.read_bytes(Address::new(0x1F51, 1)).unwrap(), [3]);
}
