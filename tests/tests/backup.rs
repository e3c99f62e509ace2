//! Backups of simulated devices, and clones of them.

use canvoy::{
    Address, Clock, Description, Error, Master, Node, NodeId, Object, ParameterGroup, Welcon,
    backup::{Backup, Failure, RestoreOptions},
    eds::{DeviceFile, Dictionary},
    pdo::{Mapping, PdoId, PdoSettings},
    sim::Simulation,
    welcon::*,
};

const VERSION_1: &[u8] = include_bytes!("../fixtures/backup-v1.dcf");

fn bench(tunnel: bool) -> (Simulation, Node, Node) {
    let simulation = Simulation::new(Clock::simulated());
    (1..=2).for_each(|id| drop(simulation.add_welcon(NodeId::new(id).unwrap())));
    let master = Master::new(if tunnel { simulation.tunnel_link() } else { simulation.link() });
    let (tuned, spare) = (master.node(1).unwrap(), master.node(2).unwrap());
    tuned.set_description(Welcon);
    (simulation, tuned, spare)
}

async fn take(node: &Node) -> Backup {
    let (backup, skipped) = Backup::take(node, |_| {}).await.unwrap();
    assert_eq!(skipped, []);
    Backup::parse(backup.to_dcf().as_bytes()).unwrap()
}

/// The indexes of the writes in the log.
fn writes(simulation: &Simulation) -> Vec<u16> {
    let frames = simulation.take_log().into_iter().filter(|it| it.from_link).map(|it| it.frame);
    let writes = frames.filter(|frame| frame.data()[0] >> 5 == 1);
    writes.map(|frame| u16::from_le_bytes([frame.data()[1], frame.data()[2]])).collect()
}

fn failure<T: std::fmt::Debug>(outcome: canvoy::Result<T>) -> Failure {
    match outcome {
        Err(Error::Backup(failure)) => *failure,
        other => panic!("{other:?}"),
    }
}

#[tokio::test(start_paused = true)]
async fn a_tuned_drive_is_cloned_over_can_and_the_tunnel() {
    for tunnel in [false, true] {
        let (simulation, tuned, spare) = bench(tunnel);
        tuned.write(MOTOR_POLE_PAIRS, 4).await.unwrap();
        tuned.write(TORQUE_CONSTANT, 51_000).await.unwrap();
        tuned.write(MOTOR_RESISTANCE, 1234).await.unwrap();
        tuned.write(BACK_EMF_CONSTANT, 999).await.unwrap();
        tuned.write(VELOCITY_SET_1_BANDWIDTH, 77).await.unwrap();
        tuned.write_bytes(VELOCITY_SET_1_P_GAIN, &7u32.to_le_bytes()).await.unwrap();
        tuned.write(MAX_ACCELERATION, 9_000_000).await.unwrap();
        tuned.write(PROFILE_ACCELERATION, 8_000_000).await.unwrap();
        tuned.write(Object::<u32>::new(0x6881, 0), 55).await.unwrap();
        tuned.write(CAN_BIT_RATE, 8).await.unwrap();
        tuned.write(TARGET_CURRENT, 300).await.unwrap();
        tuned.write_bytes(ADVANCED_CONTROLWORD, &0x8000u16.to_le_bytes()).await.unwrap();

        simulation.start_log();
        let backup = take(&tuned).await;
        let mut options = RestoreOptions::default();
        options.dry_run = true;
        assert_eq!(backup.restore(&spare, options, |_| {}).await.unwrap().written.len(), 10);
        assert_eq!(writes(&simulation), [0; 0]);

        backup.restore(&spare, RestoreOptions::default(), |_| {}).await.unwrap();
        let expected = [0x2000, 0x2004, 0x2201, 0x60C5, 0x2001, 0x2005, 0x2201, 0x6083, 0x6881];
        assert_eq!(writes(&simulation), expected);
        backup.restore(&spare, RestoreOptions::default(), |_| {}).await.unwrap();
        assert_eq!(writes(&simulation), [0; 0]);

        spare.store_parameters(ParameterGroup::ALL).await.unwrap();
        simulation.devices()[1].power_cycle();
        simulation.clock().sleep(canvoy_tests::ms(10)).await;
        let found = backup.compare(&spare, |_| {}).await.unwrap();
        let links: Vec<_> = found.links.iter().map(|it| it.address.index).collect();
        assert_eq!((found.settings, links), (vec![], vec![0x5000, 0x5002]));
        assert!(found.compared > 700, "{}", found.compared);
    }
}

#[tokio::test(start_paused = true)]
async fn a_backup_of_format_1_keeps_its_meaning_and_its_commands_stay_unwritten() {
    let (simulation, _, spare) = bench(false);
    simulation.start_log();
    Backup::parse(VERSION_1)
        .unwrap()
        .restore(&spare, RestoreOptions::default(), |_| {})
        .await
        .unwrap();
    assert_eq!(writes(&simulation), [0x2000, 0x6081]);
    assert_eq!(spare.read(PROFILE_VELOCITY).await.unwrap(), 250);
}

#[test]
fn a_file_that_cannot_be_trusted_is_refused() {
    let text = str::from_utf8(VERSION_1).unwrap();
    for (changed, words) in [
        (text.replace("format 1", "format 3"), "newer"),
        (text[..text.len() - 60].to_owned(), "cut short"),
        (text.replace("ParameterValue=250", "ParameterValue=2,5"), "`2,5`"),
        (text.replace("ParameterValue", "DefaultValue"), "no values"),
    ] {
        let message = Backup::parse(changed.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_restore_refuses_another_device_and_one_with_power_and_names_what_is_left() {
    let (simulation, _, spare) = bench(false);
    let text = str::from_utf8(VERSION_1).unwrap();
    let restore = async |text: &str| {
        Backup::parse(text.as_bytes())?.restore(&spare, RestoreOptions::default(), |_| {}).await
    };
    let axis = spare.axis(Welcon, 2).await.unwrap();
    axis.enable().await.unwrap();
    simulation.start_log();
    let other = restore(&text.replace("0x00020192", "0x00030191")).await;
    assert!(matches!(failure(other), Failure::WrongDevice { .. }));
    assert!(restore(text).await.unwrap_err().to_string().contains("axis 2 of node 2 has power"));
    assert_eq!(writes(&simulation), [0; 0]);

    axis.disable().await.unwrap();
    let message = failure(restore(&text.replace("Value=250", "Value=999999")).await).to_string();
    assert!(message.contains("1 written, 1 not") && message.contains("too high"), "{message}");
}

#[tokio::test(start_paused = true)]
async fn older_firmware_is_backed_up_and_takes_what_it_has() {
    let (simulation, tuned, _) = bench(false);
    let all = Description::from(Welcon);
    let older: Dictionary =
        all.dictionary().entries().filter(|it| it.address.index != 0x22E1).cloned().collect();
    simulation.add_device(NodeId::new(3).unwrap(), &older);
    simulation.clock().sleep(canvoy_tests::ms(1)).await;
    let old = tuned.master().node(3).unwrap();
    old.set_description(Welcon);
    let (_, skipped) = Backup::take(&old, |_| {}).await.unwrap();
    assert_eq!(
        skipped.iter().map(|it| (it.index, it.sub)).collect::<Vec<_>>(),
        [1, 3, 4, 5, 6].map(|sub| (0x22E1, sub))
    );

    tuned.write(SOFT_LANDING_MODE, 1).await.unwrap();
    let outcome = take(&tuned).await.restore(&old, RestoreOptions::default(), |_| {}).await;
    let Failure::Incomplete { left, .. } = failure(outcome) else { panic!() };
    assert!(
        matches!(&left[..], [only] if only.address == Address::new(0x22E1, 1) && only.found.is_none())
    );
}

#[tokio::test(start_paused = true)]
async fn a_device_from_its_file_is_cloned_with_its_pdos_on_its_own_identifiers() {
    let file = DeviceFile::parse(include_bytes!("../interop/device.eds")).unwrap();
    let simulation = Simulation::new(Clock::simulated());
    [5, 9]
        .iter()
        .for_each(|&id| drop(simulation.add_device(NodeId::new(id).unwrap(), &file.dictionary)));
    let master = Master::new(simulation.link());
    let (first, second) = (master.node(5).unwrap(), master.node(9).unwrap());
    first.set_description(file.dictionary.clone());
    let mappable = file.dictionary.entries().filter(|it| it.rx_mappable).last().unwrap();
    let mapping = Mapping::new([first.mapped_object(mappable.address).await.unwrap()]).unwrap();
    first.configure_pdo(PdoId::RX1, &PdoSettings::map(mapping.clone())).await.unwrap();
    first.write_bytes(Address::new(0x2000, 0), b" a ;label= ").await.unwrap();

    take(&first).await.restore(&second, RestoreOptions::default(), |_| {}).await.unwrap();
    let config = second.read_pdo(PdoId::RX1).await.unwrap();
    assert_eq!((config.mapping, config.cob_id.can_id().get()), (mapping, 0x209));
    assert_eq!(second.read_bytes(Address::new(0x2000, 0)).await.unwrap(), b" a ;label= ");
}

#[tokio::test(start_paused = true)]
async fn identifiers_follow_the_node_also_where_the_description_does_not_say_so() {
    let simulation = Simulation::new(Clock::simulated());
    [1, 3].iter().for_each(|&id| drop(simulation.add_drive(NodeId::new(id).unwrap(), 1)));
    let master = Master::new(simulation.link());
    master.node(1).unwrap().set_description(canvoy::Generic);
    let found = take(&master.node(1).unwrap())
        .await
        .compare(&master.node(3).unwrap(), |_| {})
        .await
        .unwrap();
    assert_eq!((found.settings, found.links), (vec![], vec![]));
}

#[tokio::test(start_paused = true)]
async fn a_value_that_is_accepted_and_not_kept_is_left_and_not_written() {
    let (simulation, tuned, spare) = bench(false);
    let old = spare.read(PROFILE_VELOCITY).await.unwrap();
    tuned.write(PROFILE_VELOCITY, 55).await.unwrap();
    let (backup, device) = (take(&tuned).await, simulation.devices().remove(1));
    let forget = |_| device.set(PROFILE_VELOCITY, old).unwrap();
    let outcome = backup.restore(&spare, RestoreOptions::default(), forget).await;
    let Failure::Incomplete { done, left, .. } = failure(outcome) else { panic!("another error") };
    assert!(matches!(&left[..], [only] if only.address == PROFILE_VELOCITY.address()));
    assert_eq!(done.written, []);
}
