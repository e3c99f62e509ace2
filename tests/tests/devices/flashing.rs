//! Firmware download to a loader that behaves like Zephyr's.

use canvoy::{
    Address, Error, NodeId,
    firmware::{Failure, Options, Stage},
};

use canvoy_tests::ms;

use crate::rig::Rig;

pub(crate) fn loader(switches: &str) -> Rig {
    Rig::with(switches, |simulation| simulation.add_boot_loader(NodeId::MIN))
}

pub(crate) fn program(rig: &Rig) -> Vec<u8> {
    rig.device.read_bytes(Address::new(0x1F50, 1)).unwrap()
}

#[tokio::test(start_paused = true)]
async fn flashing_works_again_after_an_interrupted_download() {
    let (rig, image) = (loader("clear-needs-stop"), [7; 10_000]);
    let rig = Rig { simulation: rig.simulation.with_bitrate(250_000), ..rig };
    let mut stage = Stage::Check;
    let flash = rig.node.flash(&image, Options::default(), |at, _| stage = at);
    assert!(rig.simulation.clock().timeout(ms(600), flash).await.is_none());
    assert_eq!((stage, rig.get(0x1F51, 1)), (Stage::Write, 3));
    rig.simulation.start_log();
    rig.node.flash(&image, Options::default(), |_, _| {}).await.unwrap();
    assert_eq!((program(&rig), rig.get(0x1F51, 1)), (image.to_vec(), 1));
    let log = rig.simulation.take_log();
    let commands =
        log.iter().map(|it| it.frame.data()).filter(|it| it.starts_with(&[0x2F, 0x51, 0x1F, 1]));
    assert_eq!(commands.map(|it| it[4]).collect::<Vec<_>>(), [0, 3, 1]);
}

#[tokio::test(start_paused = true)]
async fn a_program_on_trial_is_a_success_and_lasts_only_once_it_is_confirmed() {
    let rig = loader("starts-unconfirmed,starts-itself");
    let flash = async |image: &[u8], confirm| {
        let mut options = Options::default();
        options.confirm = confirm;
        rig.node.flash(image, options, |_, _| {}).await
    };
    assert!(flash(b"first", false).await.unwrap().unconfirmed);
    assert_eq!((program(&rig), rig.get(0x1F51, 1)), (b"first".to_vec(), 0x80));
    let error = flash(b"other", false).await.unwrap_err();
    assert!(
        matches!(error, Error::Firmware { stage: Stage::Check, failure: Failure::Unconfirmed, .. }),
        "{error}"
    );
    rig.device.power_cycle();
    assert_eq!(program(&rig), b"factory program");

    rig.pass(1).await;
    flash(b"second", false).await.unwrap();
    assert!(rig.node.confirm_program(1).await.unwrap());
    assert!(!rig.node.confirm_program(1).await.unwrap());
    rig.device.power_cycle();
    assert_eq!(program(&rig), b"second");

    rig.pass(1).await;
    assert!(!flash(b"third", true).await.unwrap().unconfirmed);
    rig.device.power_cycle();
    assert_eq!(program(&rig), b"third");
}

#[tokio::test(start_paused = true)]
async fn a_device_that_comes_back_with_its_old_program_is_no_success() {
    let rig = loader("starts-unconfirmed");
    // A loss of power before the start discards the image, as a failed check of its signature does.
    let flash = rig.node.flash(b"unsigned", Options::default(), |stage, _| {
        if stage == Stage::Start {
            rig.device.power_cycle();
        }
    });
    let error = flash.await.unwrap_err();
    assert!(matches!(error, Error::Firmware { failure: Failure::Rejected(_), .. }), "{error}");
}
