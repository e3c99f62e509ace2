//! Clearing PDOs and restoring backups on devices that keep to the letter of CiA 301.

use canvoy::{
    Address,
    backup::{Backup, RestoreOptions},
    pdo::{Mapping, PdoId, PdoSettings},
};

use crate::rig::{LEVEL, Rig};

type Values = &'static [(u16, u8, u32)];

#[tokio::test(start_paused = true)]
async fn a_cleared_pdo_is_left_disabled_until_it_is_mapped_again() {
    for switches in ["", "empty-pdo-stays-off"] {
        let rig = Rig::new(switches);
        for _ in 0..2 {
            rig.node
                .configure_pdo(PdoId::TX1, &PdoSettings::map(Mapping::default()))
                .await
                .unwrap();
            assert_eq!((rig.get(0x1800, 1), rig.get(0x1A00, 0)), (0x8000_0181, 0));
        }
        let settings = PdoSettings::map(Mapping::new([LEVEL.into()]).unwrap());
        rig.node.configure_pdo(PdoId::TX1, &settings).await.unwrap();
        assert_eq!((rig.get(0x1800, 1), rig.get(0x1A00, 0)), (0x181, 1));
    }
}

#[tokio::test(start_paused = true)]
async fn a_restore_switches_off_first_and_counts_each_entry_that_changed() {
    // What the backup holds, and what the device holds in the same entries.
    let cases: [(Values, Values); 8] = [
        (&[(0x1014, 0, 0xA5)], &[(0x1014, 0, 0x81)]),
        (&[(0x1005, 0, 0x4000_0090)], &[(0x1005, 0, 0x4000_0080)]),
        (&[(0x1012, 0, 0x8000_0181)], &[(0x1012, 0, 0x8000_0100)]),
        (&[(0x1006, 0, 5000), (0x1019, 0, 4)], &[(0x1006, 0, 5000), (0x1019, 0, 0)]),
        (
            &[(0x1016, 1, 0x5_0064), (0x1016, 2, 0x6_0064)],
            &[(0x1016, 1, 0x6_0064), (0x1016, 2, 0x5_0064)],
        ),
        (&[(0x1016, 1, 0x5_0064), (0x1016, 2, 0)], &[(0x1016, 1, 0), (0x1016, 2, 0x5_0064)]),
        (
            &[(0x1800, 2, 1), (0x1800, 5, 9), (0x1A00, 0, 2), (0x1A00, 2, 0x2001_0008)],
            &[(0x1800, 2, 255), (0x1800, 5, 0), (0x1A00, 0, 1), (0x1A00, 2, 0)],
        ),
        (&[(0x1400, 3, 7), (0x1800, 1, 0x4000_0181)], &[(0x1400, 3, 0), (0x1800, 1, 0x181)]),
    ];
    for (wanted, held) in cases {
        let rig = Rig::described("changes-only-while-off,empty-pdo-stays-off");
        rig.set(wanted);
        let (backup, _) = Backup::take(&rig.node, |_| {}).await.unwrap();
        rig.set(held);
        let restored = backup.restore(&rig.node, RestoreOptions::default(), |_| {}).await.unwrap();
        for &(index, sub, value) in wanted {
            assert_eq!(rig.get(index, sub), value, "{index:X}:{sub}");
        }
        let mut written: Vec<_> = restored
            .written
            .iter()
            .map(|it| (it.address, it.found.as_ref().unwrap().as_integer().unwrap()))
            .collect();
        written.sort_unstable();
        let changed = held.iter().filter(|it| !wanted.contains(it));
        let changed =
            changed.map(|&(index, sub, value)| (Address::new(index, sub), i128::from(value)));
        assert_eq!(written, Vec::from_iter(changed));
    }
}

#[tokio::test(start_paused = true)]
async fn what_was_switched_off_for_a_refused_value_is_put_back() {
    let rig = Rig::described("changes-only-while-off");
    // A restricted identifier and a reserved counter value.
    rig.set(&[(0x1006, 0, 5000), (0x1014, 0, 0x701), (0x1019, 0, 1)]);
    let (backup, _) = Backup::take(&rig.node, |_| {}).await.unwrap();
    rig.set(&[(0x1014, 0, 0x81), (0x1019, 0, 0)]);
    let error = backup.restore(&rig.node, RestoreOptions::default(), |_| {}).await.unwrap_err();
    assert!(error.to_string().contains("0 written, 2 not"), "{error}");
    assert_eq!([0x1006, 0x1014, 0x1019].map(|index| rig.get(index, 0)), [5000, 0x81, 0]);
}
