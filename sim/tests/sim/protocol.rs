//! CiA 301, frame by frame.

use std::time::Duration;

use canopen_core::{CanId, Frame, Object};
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::rig::{Rig, drain, frame};

#[track_caller]
fn converse(rig: &Rig, script: &[(&str, &str)]) {
    for (request, response) in script {
        let expected = (!response.is_empty()).then(|| frame(&format!("581#{response}")));
        assert_eq!(rig.exchange(frame(&format!("601#{request}"))), expected, "{request}");
    }
}

#[tokio::test(start_paused = true)]
async fn sdo_transfers_follow_the_standard() {
    converse(
        &Rig::new(),
        &[
            ("40 0010 00 00000000", "43 0010 00 92010200"),
            ("2F 6060 00 01FFFFFF", "60 6060 00 00000000"),
            ("40 6060 00 00000000", "4F 6060 00 01000000"),
            // "simulated"
            ("40 0910 00 00000000", "41 0910 00 09000000"),
            ("60 00000000000000", "00 73696D756C6174"),
            ("70 00000000000000", "1B 65640000000000"),
            ("21 7A60 00 04000000", "60 7A60 00 00000000"),
            ("0A 78560000000000", "20 00000000000000"),
            ("1B 34120000000000", "30 00000000000000"),
            ("40 7A60 00 00000000", "43 7A60 00 78563412"),
        ],
    );
}

#[tokio::test(start_paused = true)]
async fn sdo_refusals_have_their_abort_codes() {
    converse(
        &Rig::new(),
        &[
            ("40 3412 00 00000000", "80 3412 00 00000206"),
            ("40 0018 06 00000000", "80 0018 06 11000906"),
            ("2B 4160 00 00000000", "80 4160 00 02000106"),
            ("23 4060 00 00000000", "80 4060 00 12000706"),
            ("2F 4060 00 00000000", "80 4060 00 13000706"),
            ("2F 0050 00 80000000", "80 0050 00 31000906"),
            ("2F 0050 00 00000000", "80 0050 00 32000906"),
            ("2B 5A60 00 03000000", "80 5A60 00 30000906"),
            ("23 8160 00 B90B0000", "80 8160 00 31000906"),
            ("40 0910 00 00000000", "41 0910 00 09000000"),
            ("70 00000000000000", "80 0910 00 00000305"),
            ("40 0910 00 00000000", "41 0910 00 09000000"),
            ("80 0910 00 00000405", ""),
            ("60 00000000000000", "80 0000 00 01000405"),
            ("40 0010 00", ""),
        ],
    );
}

#[tokio::test(start_paused = true)]
async fn nmt_commands_show_in_the_heartbeat() {
    let rig = Rig::new();
    rig.write(0x1017, 0, 10);
    for (command, beat) in [("0102", "7F"), ("0101", "05"), ("0200", "04")] {
        rig.send(&format!("000#{command}"));
        rig.wait(10).await;
        rig.expect(&[&format!("701#{beat}")]);
    }
    converse(&rig, &[("40 0010 00 00000000", "")]);
}

#[tokio::test(start_paused = true)]
async fn resets_load_their_own_part_of_the_dictionary() {
    let rig = Rig::new();
    rig.write(0x1017, 0, 10);
    rig.write(0x6081, 0, 5);
    rig.send("000#8201");
    rig.expect(&["701#00"]);
    assert_eq!((rig.read(0x1017, 0), rig.read(0x6081, 0)), (0, 5));
    rig.drive.set_boot_time(Duration::from_millis(50));
    rig.send("000#8101");
    rig.wait(49).await;
    converse(&rig, &[("40 0010 00 00000000", "")]);
    rig.wait(1).await;
    rig.expect(&["701#00"]);
    assert_eq!(rig.read(0x6081, 0), 3000);
}

#[tokio::test(start_paused = true)]
async fn a_node_id_counts_after_save_and_restart() {
    let rig = Rig::new();
    rig.write(0x5000, 0, 9);
    rig.drive.power_cycle();
    rig.write(0x5000, 0, 9);
    rig.write(0x1010, 1, 0x6576_6173);
    rig.drive.power_cycle();
    rig.expect(&["701#00", "709#00"]);
    assert_eq!(rig.drive.read(Object::<u32>::new(0x1800, 1)), Ok(0x4000_0189));
}

#[tokio::test(start_paused = true)]
async fn synchronous_pdos_wait_for_their_sync() {
    let rig = Rig::new();
    rig.choose(|it| it.pdos_start_mapped = false);
    rig.map(0x1A00, &[0x6041_0010, 0x6061_0008]);
    rig.map(0x1A01, &[0x6040_0010]);
    rig.write(0x1801, 2, 2);
    rig.map(0x1600, &[0x6040_0010, 0x607A_0020]);
    rig.write(0x1400, 2, 1);
    rig.send("080#");
    rig.send("000#0101");
    rig.send("201#0600 FEFFFFFF");
    rig.send("201#0700 FEFF");
    assert_eq!(rig.read(0x607A, 0), 0);
    rig.send("080#");
    rig.expect(&["181#5002 03"]);
    assert_eq!(rig.read(0x607A, 0), -2);
    rig.send("080#");
    rig.expect(&["281#0600"]);
}

#[tokio::test(start_paused = true)]
async fn event_pdos_keep_inhibit_time_and_event_timer() {
    let rig = Rig::new();
    rig.choose(|it| (it.pdos_start_mapped, it.pdo_timers_run_late) = (false, false));
    rig.map(0x1A00, &[0x6041_0010]);
    [(2, 255), (3, 100), (5, 50)].into_iter().for_each(|(sub, it)| rig.write(0x1800, sub, it));
    rig.send("000#0101");
    rig.expect(&["181#5002"]);
    rig.write(0x6040, 0, 6);
    for (millis, frames) in [(9, 0), (1, 1), (49, 0), (1, 1)] {
        rig.wait(millis).await;
        rig.expect(&["181#3102"][..frames]);
    }
    // Bit 30 of the COB-ID forbids remote requests.
    rig.simulation.inject(Frame::remote(CanId::standard(0x181).unwrap(), 2).unwrap());
    assert!(drain(&*rig.link).iter().all(Frame::is_remote));
}

#[test]
fn no_value_in_any_object_breaks_the_drive() {
    let family = <&cia402::Family>::from(cia402::Welcon);
    let writable = family.rows().filter(|row| row.access.is_writable());
    let (motion, others): (Vec<_>, Vec<_>) =
        writable.map(|row| row.address).partition(|address| address.index >= 0x6000);
    let address = prop_oneof![proptest::sample::select(motion), proptest::sample::select(others)];
    let value = prop_oneof![-10..10, any::<i32>(), Just(i32::MAX), Just(i32::MIN)];
    let step = (address, value, 0..4u16, any::<[u8; 8]>());
    let config = Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..<_>::default()
    };
    let script = (proptest::sample::select(vec![1, 3, 6]), proptest::collection::vec(step, 100));
    let outcome = TestRunner::new(config).run(&script, |(mode, steps)| {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_time().start_paused(true).build().unwrap().block_on(async {
            let rig = Rig::enabled(mode).await;
            for (address, value, bits, noise) in steps {
                _ = rig.try_write(address.index, address.sub, value);
                rig.exchange(Frame::from_array(CanId::standard(0x601).unwrap(), noise));
                rig.control(&[0x0F | bits << 4]).await;
                assert!(rig.axis.velocity().is_finite());
            }
            assert_eq!(rig.read(0x1000, 0), 0x2_0192);
        });
        Ok(())
    });
    outcome.unwrap();
}
