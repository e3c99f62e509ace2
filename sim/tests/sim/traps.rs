//! Where a Welcon drive departs from what a generic master expects.

use crate::rig::{Rig, frame};

const NO_OBJECT: u32 = 0x0602_0000;
const WRONG_STATE: u32 = 0x0800_0022;
const NOT_MAPPABLE: u32 = 0x0604_0041;
const SAVE: u32 = 0x6576_6173;
const LOAD: u32 = 0x6461_6F6C;

#[tokio::test(start_paused = true)]
async fn cob_ids_are_read_only_and_mapping_needs_pre_operational() {
    let rig = Rig::new();
    assert_eq!((rig.read(0x1400, 1), rig.read(0x1803, 1)), (0x201, 0x4000_0481));
    assert_eq!(rig.try_write(0x1800, 1, 0xC000_0181u32), Err(0x0601_0002));
    rig.map(0x1A00, &[0x6041_0010]);
    assert_eq!(rig.try_write(0x1A00, 1, 0x6064_0020), Err(0x0601_0000));
    rig.send("000#0101");
    assert_eq!(rig.try_write(0x1A00, 0, 0), Err(WRONG_STATE));
}

#[tokio::test(start_paused = true)]
async fn pdos_start_empty_and_are_not_stored() {
    let rig = Rig::new();
    rig.choose(|it| it.pdos_start_mapped = false);
    rig.map(0x1A00, &[0x6064_0020, 0x606C_0020]);
    rig.write(0x1800, 2, 1);
    rig.write(0x1010, 1, SAVE);
    rig.drive.power_cycle();
    for pdo in 0..4 {
        let values = [(0x1600, 0), (0x1A00, 0), (0x1400, 2), (0x1800, 2)];
        assert_eq!(values.map(|(index, sub)| rig.read(index + pdo, sub)), [0, 0, 255, 0]);
    }
    assert_eq!(rig.try_read(0x1404, 0), Err(NO_OBJECT));
    assert_eq!(rig.try_read(0x1A00, 11), Err(0x0609_0011));
    (1..=3).for_each(|sub| rig.write(0x1A00, sub, 0x6064_0020));
    assert_eq!(rig.try_write(0x1A00, 0, 3), Err(0x0604_0042));
}

#[tokio::test(start_paused = true)]
async fn few_objects_are_mappable() {
    let rig = Rig::new();
    rig.choose(|it| it.pdos_start_mapped = false);
    for object in [0x6081_0020, 0x6083_0020, 0x6084_0020, 0x6041_0010, 0x6040_0008] {
        assert_eq!(rig.try_write(0x1600, 1, object), Err(NOT_MAPPABLE), "{object:X}");
    }
}

#[tokio::test(start_paused = true)]
async fn common_objects_block_transfer_and_the_sync_counter_are_missing() {
    let rig = Rig::new();
    rig.choose(|it| it.pdos_start_mapped = false);
    for index in [0x1003, 0x1005, 0x1006, 0x100C, 0x100D, 0x1019, 0x1200, 0x6092] {
        assert_eq!(rig.try_read(index, 0), Err(NO_OBJECT), "{index:X}");
    }
    let refusal = rig.exchange(frame("601#A4 0810 00 7F000000"));
    assert_eq!(refusal, Some(frame("581#80 0810 00 01000405")));
    rig.map(0x1A00, &[0x6061_0008]);
    rig.send("000#0101");
    rig.send("080#01");
    rig.expect(&[]);
    rig.send("080#");
    rig.expect(&["181#03"]);
}

#[tokio::test(start_paused = true)]
async fn the_history_keeps_ten_faults_newest_first() {
    let rig = Rig::new();
    (1..=12).for_each(|code| rig.axis.raise_fault(0xFF00 + code));
    assert_eq!([0, 1, 10].map(|sub| rig.read(0x2401, sub)), [10, 0xFF0C, 0xFF03]);
    assert_eq!(rig.try_write(0x2401, 0, 1), Err(0x0609_0030));
    rig.write(0x2401, 0, 0);
    assert_eq!([0, 1].map(|sub| rig.read(0x2401, sub)), [0, 0]);
}

#[tokio::test(start_paused = true)]
async fn losing_the_master_does_only_what_was_configured() {
    for (option, behaviour, state, nmt) in
        [(0, 1, 0x27, 5), (2, 1, 0x40, 5), (3, 1, 0x07, 5), (0, 0, 0x08, 127), (3, 0, 0x08, 127)]
    {
        let rig = Rig::enabled(3).await;
        rig.choose(|it| it.abort_option_on_heartbeat_loss = true);
        let settings = [(0x1016, 1), (0x1017, 0), (0x1029, 1), (0x6007, 0)];
        assert_eq!(settings.map(|(index, sub)| rig.read(index, sub)), [0, 0, 1, 0]);
        rig.send("000#0101");
        rig.write(0x1016, 1, 0x7F_0064);
        rig.write(0x6007, 0, option);
        rig.write(0x1029, 1, behaviour);
        // The watch begins with the first heartbeat.
        rig.jog(600).await;
        rig.send("77F#05");
        rig.wait(99).await;
        assert_eq!(rig.state(), 0x27);
        rig.wait(200).await;
        assert_eq!((rig.state(), rig.drive.nmt_state()), (state, nmt));
        assert_eq!(rig.axis.velocity() != 0.0, state == 0x27);
    }
}

#[tokio::test(start_paused = true)]
async fn leaving_operational_while_enabled_is_a_fault() {
    let rig = Rig::enabled(3).await;
    rig.send("000#8001");
    rig.send("000#0101");
    rig.expect(&[]);
    rig.send("000#8001");
    rig.expect(&["081#0075 10 0000000000"]);
    rig.wait(1).await;
    assert_eq!((rig.state(), rig.read(0x603F, 0), rig.read(0x6841, 0)), (8, 0x7500, 0x250));
}

#[tokio::test(start_paused = true)]
async fn a_velocity_counts_once_the_controlword_is_written() {
    let rig = Rig::enabled(3).await;
    rig.write(0x6040, 0, 0x0F);
    rig.write(0x60FF, 0, 600);
    rig.wait(100).await;
    assert_eq!(rig.axis.position(), 0);
    rig.control(&[0x0F]).await;
    assert!(rig.axis.velocity() > 0.0);
}

#[tokio::test(start_paused = true)]
async fn each_transition_needs_its_own_command_and_cycle() {
    let rig = Rig::new();
    [0x06, 0x07, 0x0F].into_iter().for_each(|word| rig.write(0x6040, 0, word));
    rig.wait(10).await;
    assert_eq!(rig.state(), 0x40);
    rig.control(&[0x06, 0x0F]).await;
    rig.wait(10).await;
    rig.write(0x6040, 0, 0x0F);
    assert_eq!(rig.state(), 0x23);
    rig.wait(1).await;
    assert_eq!(rig.state(), 0x27);
}

#[tokio::test(start_paused = true)]
async fn a_quick_stop_stays_active_by_default() {
    for (way_out, state) in [(0x0F, 0x27), (0x00, 0x40), (0x06, 0x07)] {
        let rig = Rig::enabled(3).await;
        rig.jog(600).await;
        rig.control(&[0x02]).await;
        assert_eq!(rig.status() & 0x46F, 0x007);
        rig.wait(100).await;
        assert_eq!((rig.status() & 0x46F, rig.axis.velocity()), (0x407, 0.0));
        rig.control(&[way_out]).await;
        assert_eq!(rig.state(), state);
    }
}

#[tokio::test(start_paused = true)]
async fn units_are_rpm_and_milliamps_until_changed() {
    let rig = Rig::enabled(3).await;
    rig.write(0x6075, 0, 4000);
    rig.write(0x60FF, 0, 600);
    rig.control(&[0x0F]).await;
    rig.wait(29).await;
    assert_eq!(rig.read(0x606C, 0), 300);
    rig.wait(100).await;
    assert_eq!(rig.axis.velocity().round(), 100_000.0);
    assert_eq!(rig.read(0x6078, 0), 4 * rig.read(0x6077, 0));
    assert_ne!(rig.read(0x6078, 0), 0);
    rig.write(0x608C, 0, 0xF1);
    rig.write(0x608B, 0, 1);
    rig.jog(36).await;
    assert_eq!(rig.axis.velocity().round(), 10_000.0);
}

#[tokio::test(start_paused = true)]
async fn a_claimed_mode_may_never_be_confirmed() {
    let rig = Rig::new();
    assert_eq!([rig.read(0x6502, 0), rig.read(0x60C2, 1), rig.read(0x60C2, 2)], [0x3AF, 2, 0xFD]);
    for (mode, shown) in [(2, 3), (4, 3), (1, 1)] {
        rig.write(0x6060, 0, mode);
        assert_eq!(rig.read(0x6061, 0), 3);
        rig.wait(1).await;
        assert_eq!(rig.read(0x6061, 0), shown);
    }
}

#[tokio::test(start_paused = true)]
async fn the_second_axis_lies_0x800_higher_and_shares_the_pdos() {
    let rig = Rig::new();
    assert_eq!([0x5800, 0x1410].map(|index| rig.try_read(index, 0)), [Err(NO_OBJECT); 2]);
    rig.map(0x1600, &[0x6840_0010, 0x68FF_0020]);
    rig.send("000#0101");
    for data in ["0600 00000000", "0700 00000000", "0F00 3C000000"] {
        rig.send(&format!("201#{data}"));
        rig.wait(20).await;
    }
    assert_eq!((rig.read(0x686C, 0), rig.read(0x606C, 0)), (60, 0));
    assert!(rig.drive.axis(2).unwrap().has_torque() && !rig.axis.has_torque());
    assert!(rig.drive.axis(3).is_none());
}

#[tokio::test(start_paused = true)]
async fn saving_and_restoring_need_pre_operational_and_no_power() {
    let rig = Rig::enabled(3).await;
    let both = || [rig.try_write(0x1010, 1, SAVE), rig.try_write(0x1011, 1, LOAD)];
    rig.write(0x6081, 0, 77);
    assert_eq!(both(), [Err(WRONG_STATE); 2]);
    rig.control(&[0]).await;
    rig.send("000#0101");
    assert_eq!(both(), [Err(WRONG_STATE); 2]);
    rig.send("000#8001");
    assert_eq!(rig.try_write(0x1011, 1, SAVE), Err(0x0800_0020));
    assert_eq!(both(), [Ok(()); 2]);
    assert_eq!((rig.read(0x6081, 0), rig.read(0x1010, 1)), (3000, 1));
    rig.drive.power_cycle();
    assert_eq!(rig.read(0x6081, 0), 77);
}

#[tokio::test(start_paused = true)]
async fn causes_overwrite_their_effects() {
    let rig = Rig::new();
    rig.write(0x2201, 6, 400);
    rig.write(0x2A01, 6, 400);
    rig.write(0x2247, 1, 100);
    assert_eq!((rig.read(0x2201, 1), rig.read(0x2247, 2)), (200, 50_000));
    rig.write(0x2000, 0, 5);
    let values = [(0x2005, 0), (0x2201, 1), (0x2A01, 1)];
    assert_eq!(values.map(|(index, sub)| rig.read(index, sub)), [15_000, 100, 200]);
}

#[tokio::test(start_paused = true)]
async fn the_advanced_controlword_is_a_command() {
    let rig = Rig::new();
    rig.write(0x2000, 0, 5);
    rig.axis.set_position(500);
    rig.wait(1).await;
    assert_eq!(rig.read(0x6064, 0), 500);
    rig.map(0x1600, &[0x607A_0020]);
    rig.write(0x27FF, 0, 0x8005);
    rig.send("000#0101");
    rig.send("201#01000000");
    rig.wait(1).await;
    assert_eq!([0x27FF, 0x2000, 0x6064, 0x607A].map(|at| rig.read(at, 0)), [0x8000, 1, 0, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_command_with_no_transition_sets_the_warning_bit() {
    let rig = Rig::new();
    for (word, status) in [(0x0F, 0x2D0), (0x00, 0x250), (0x07, 0x2D0), (0x06, 0x231)] {
        rig.control(&[word]).await;
        assert_eq!(rig.status(), status);
    }
}

#[tokio::test(start_paused = true)]
async fn a_fault_changes_the_nmt_state_as_configured() {
    for (behaviour, nmt) in [(0, 127), (1, 5), (2, 4)] {
        let rig = Rig::new();
        rig.write(0x1029, 2, behaviour);
        rig.send("000#0101");
        rig.axis.raise_fault(0x2310);
        assert_eq!(rig.drive.nmt_state(), nmt);
    }
}
