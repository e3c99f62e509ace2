//! Firmware download to the simulated boot loader.

use canvoy::{
    Address, Clock, Error, Master, NmtCommand, Node, NodeId,
    firmware::{Failure, Options, Stage},
    sim::{DeviceHandle, Simulation},
};
use canvoy_tests::Wire;

use crate::pattern;

fn bench(tunnel: bool) -> (Node, DeviceHandle) {
    let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
    let device = simulation.add_boot_loader(NodeId::MIN);
    let link = if tunnel { simulation.tunnel_link() } else { simulation.link() };
    (Master::new(link).node(1).unwrap(), device)
}

fn state(device: &DeviceHandle) -> u8 {
    device.read_bytes(Address::new(0x1F51, 1)).unwrap()[0]
}

#[tokio::test(start_paused = true)]
async fn an_image_goes_through_each_stage_on_either_link() {
    use Stage::{Check, Erase, Start, Stop, Verify, Write};
    for tunnel in [false, true] {
        let ((node, device), mut stages) = (bench(tunnel), Vec::new());
        assert_eq!(node.nmt(NmtCommand::Start).await.is_err(), tunnel);
        let flashed = node.flash(b"123456789", Options::default(), |at, _| stages.push(at)).await;
        stages.dedup();
        assert_eq!(stages, [Check, Stop, Erase, Write, Verify, Start]);
        assert_eq!((flashed.unwrap().identification, state(&device)), (Some(0x31C3), 1));
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_download_is_not_started_and_can_be_repeated() {
    let ((node, device), image) = (bench(false), pattern(10_000));
    let cut = node.flash(&image, Options::default(), |_, progress| {
        if progress.done > 5000 {
            device.power_cycle();
        }
    });
    let error = cut.await.unwrap_err();
    assert!(error.to_string().contains("the new one is incomplete"), "{error}");

    let blank = node.flash(&[0xFF; 100], Options::default(), |_, _| {}).await.unwrap_err();
    assert!(matches!(blank, Error::Firmware { failure: Failure::Status(3), .. }), "{blank}");
    let mut picky = Options::default();
    picky.identification = Some(1);
    let other = node.flash(&image, picky, |_, _| {}).await.unwrap_err();
    assert!(matches!(other, Error::Firmware { stage: Stage::Verify, .. }), "{other}");
    assert_eq!(state(&device), 0);

    node.flash(&image, Options::default(), |_, _| {}).await.unwrap();
    assert_eq!(device.read_bytes(Address::new(0x1F50, 1)).unwrap(), image);
}

#[tokio::test(start_paused = true)]
async fn an_enabled_drive_is_only_read() {
    let (master, wire) = Wire::can();
    let script = [
        ("601#40 51 1F 01 00 00 00 00", "581#4F 51 1F 01 01 00 00 00"),
        ("601#40 56 1F 01 00 00 00 00", "581#80 56 1F 01 00 00 02 06"),
        ("601#40 00 10 00 00 00 00 00", "581#43 00 10 00 92 01 02 00"),
        ("601#40 41 60 00 00 00 00 00", "581#4B 41 60 00 40 02 00 00"),
        ("601#40 41 68 00 00 00 00 00", "581#4B 41 68 00 37 02 00 00"),
    ];
    let node = master.node(1).unwrap();
    let flash = node.flash(b"image", Options::default(), |_, _| {});
    let error = tokio::join!(flash, wire.play(&script)).0.unwrap_err();
    assert!(matches!(error, Error::Firmware { failure: Failure::AxisEnabled(2), .. }), "{error}");
    wire.expect_silence().await;
}
