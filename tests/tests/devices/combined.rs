//! The switches of a device, drawn together.

use canvoy::{
    NmtCommand,
    backup::{Backup, RestoreOptions},
    firmware::Options,
    network::Parameter,
    pdo::{Mapping, PdoId, PdoSettings},
};

use crate::{
    flashing::{loader, program},
    rig::{BLOB, LABEL, Rig, TRIM},
};

#[tokio::test(start_paused = true)]
async fn any_device_reads_maps_restores_boots_and_flashes() {
    for seed in (0..64).map(|seed: u64| seed.to_string()) {
        let check = |step: &str, outcome: canvoy::Result<()>| {
            outcome.unwrap_or_else(|error| panic!("seed {seed}, {step}: {error}"));
        };
        let rig = Rig::described(&seed);
        check(
            "identity",
            rig.node.identity().await.map(|it| assert_eq!(it.name.unwrap(), "Module")),
        );
        check("domain", rig.node.write_bytes(BLOB, b"1234").await);
        let (backup, _) = Backup::take(&rig.node, |_| {}).await.unwrap();
        check("nmt", rig.node.nmt(NmtCommand::EnterPreOperational).await);
        let empty = PdoSettings::map(Mapping::default());
        check("clear", rig.node.configure_pdo(PdoId::TX1, &empty).await.map(drop));
        rig.set(&[(0x1006, 0, 1000), (0x1014, 0, 0x99), (0x1019, 0, 8), (0x2001, 0, 3)]);
        let restored = backup.restore(&rig.node, RestoreOptions::default(), |_| {}).await;
        check("restore", restored.map(|it| assert_eq!(it.written.len(), 6, "seed {seed}")));

        let network = rig.up(|config| {
            let parameters = [Parameter::new(TRIM, &[0xFD]), Parameter::new(LABEL, b"up")];
            config.nodes[0].parameters = parameters.into();
        });
        let _network = network.await.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert_eq!(rig.frames(0x181).await[..3], [[0xFD, 0x0F, 0]; 3], "seed {seed}");

        let (rig, mut options) = (loader(&seed), Options::default());
        (options.confirm, options.block) = (true, seed.len() == 1);
        check("flash", rig.node.flash(b"tiny", options, |_, _| {}).await.map(drop));
        rig.device.power_cycle();
        assert_eq!(program(&rig), b"tiny", "seed {seed}");
    }
}
