//! Where a Welcon drive departs from what a generic master expects.

use crate::bench::{Bench, frame};

const NO_OBJECT: u32 = 0x0602_0000;
const WRONG_STATE: u32 = 0x0800_0022;
const NOT_MAPPABLE: u32 = 0x0604_0041;
const SAVE: u32 = 0x6576_6173;
const LOAD: u32 = 0x6461_6F6C;

#[tokio::test(start_paused = true)]
async fn cob_ids_are_read_only_and_mapping_needs_pre_operational() {
    let bench = Bench::new();
    assert_eq!((bench.read(0x1400, 1), bench.read(0x1803, 1)), (0x201, 0x4000_0481));
    assert_eq!(bench.try_write(0x1800, 1, 0xC000_0181u32), Err(0x0601_0002));
    bench.map(0x1A00, &[0x6041_0010]);
    assert_eq!(bench.try_write(0x1A00, 1, 0x6064_0020), Err(0x0601_0000));
    bench.send("000#0101");
    assert_eq!(bench.try_write(0x1A00, 0, 0), Err(WRONG_STATE));
}

#[tokio::test(start_paused = true)]
async fn pdos_start_empty_and_are_not_stored() {
    let bench = Bench::new();
    bench.choose(|it| it.pdos_start_mapped = false);
    bench.map(0x1A00, &[0x6064_0020, 0x606C_0020]);
    bench.write(0x1800, 2, 1);
    bench.write(0x1010, 1, SAVE);
    bench.drive.power_cycle();
    for pdo in 0..4 {
        let values = [(0x1600, 0), (0x1A00, 0), (0x1400, 2), (0x1800, 2)];
        assert_eq!(values.map(|(index, sub)| bench.read(index + pdo, sub)), [0, 0, 255, 0]);
    }
    assert_eq!(bench.try_read(0x1404, 0), Err(NO_OBJECT));
    assert_eq!(bench.try_read(0x1A00, 11), Err(0x0609_0011));
    (1..=3).for_each(|sub| bench.write(0x1A00, sub, 0x6064_0020));
    assert_eq!(bench.try_write(0x1A00, 0, 3), Err(0x0604_0042));
}

#[tokio::test(start_paused = true)]
async fn few_objects_are_mappable() {
    let bench = Bench::new();
    bench.choose(|it| it.pdos_start_mapped = false);
    for object in [0x6081_0020, 0x6083_0020, 0x6084_0020, 0x6041_0010, 0x6040_0008] {
        assert_eq!(bench.try_write(0x1600, 1, object), Err(NOT_MAPPABLE), "{object:X}");
    }
}

#[tokio::test(start_paused = true)]
async fn common_objects_block_transfer_and_the_sync_counter_are_missing() {
    let bench = Bench::new();
    bench.choose(|it| it.pdos_start_mapped = false);
    for index in [0x1003, 0x1005, 0x1006, 0x100C, 0x100D, 0x1019, 0x1200, 0x6092] {
        assert_eq!(bench.try_read(index, 0), Err(NO_OBJECT), "{index:X}");
    }
    let refusal = bench.exchange(frame("601#A4 0810 00 7F000000"));
    assert_eq!(refusal, Some(frame("581#80 0810 00 01000405")));
    bench.map(0x1A00, &[0x6061_0008]);
    bench.send("000#0101");
    bench.send("080#01");
    bench.expect(&[]);
    bench.send("080#");
    bench.expect(&["181#03"]);
}

#[tokio::test(start_paused = true)]
async fn the_history_keeps_ten_faults_newest_first() {
    let bench = Bench::new();
    (1..=12).for_each(|code| bench.axis.raise_fault(0xFF00 + code));
    assert_eq!([0, 1, 10].map(|sub| bench.read(0x2401, sub)), [10, 0xFF0C, 0xFF03]);
    assert_eq!(bench.try_write(0x2401, 0, 1), Err(0x0609_0030));
    bench.write(0x2401, 0, 0);
    assert_eq!([0, 1].map(|sub| bench.read(0x2401, sub)), [0, 0]);
}

#[tokio::test(start_paused = true)]
async fn losing_the_master_does_only_what_was_configured() {
    for (option, behaviour, state, nmt) in
        [(0, 1, 0x27, 5), (2, 1, 0x40, 5), (3, 1, 0x07, 5), (0, 0, 0x08, 127), (3, 0, 0x08, 127)]
    {
        let bench = Bench::enabled(3).await;
        bench.choose(|it| it.abort_option_on_heartbeat_loss = true);
        let settings = [(0x1016, 1), (0x1017, 0), (0x1029, 1), (0x6007, 0)];
        assert_eq!(settings.map(|(index, sub)| bench.read(index, sub)), [0, 0, 1, 0]);
        bench.send("000#0101");
        bench.write(0x1016, 1, 0x7F_0064);
        bench.write(0x6007, 0, option);
        bench.write(0x1029, 1, behaviour);
        // The watch begins with the first heartbeat.
        bench.jog(600).await;
        bench.send("77F#05");
        bench.wait(99).await;
        assert_eq!(bench.state(), 0x27);
        bench.wait(200).await;
        assert_eq!((bench.state(), bench.drive.nmt_state()), (state, nmt));
        assert_eq!(bench.axis.velocity() != 0.0, state == 0x27);
    }
}

#[tokio::test(start_paused = true)]
async fn leaving_operational_while_enabled_is_a_fault() {
    let bench = Bench::enabled(3).await;
    bench.send("000#8001");
    bench.send("000#0101");
    bench.expect(&[]);
    bench.send("000#8001");
    bench.expect(&["081#0075 10 0000000000"]);
    bench.wait(1).await;
    assert_eq!((bench.state(), bench.read(0x603F, 0), bench.read(0x6841, 0)), (8, 0x7500, 0x250));
}

#[tokio::test(start_paused = true)]
async fn a_velocity_counts_once_the_controlword_is_written() {
    let bench = Bench::enabled(3).await;
    bench.write(0x6040, 0, 0x0F);
    bench.write(0x60FF, 0, 600);
    bench.wait(100).await;
    assert_eq!(bench.axis.position(), 0);
    bench.control(&[0x0F]).await;
    assert!(bench.axis.velocity() > 0.0);
}

#[tokio::test(start_paused = true)]
async fn each_transition_needs_its_own_command_and_cycle() {
    let bench = Bench::new();
    [0x06, 0x07, 0x0F].into_iter().for_each(|word| bench.write(0x6040, 0, word));
    bench.wait(10).await;
    assert_eq!(bench.state(), 0x40);
    bench.control(&[0x06, 0x0F]).await;
    bench.wait(10).await;
    bench.write(0x6040, 0, 0x0F);
    assert_eq!(bench.state(), 0x23);
    bench.wait(1).await;
    assert_eq!(bench.state(), 0x27);
}

#[tokio::test(start_paused = true)]
async fn a_quick_stop_stays_active_by_default() {
    for (way_out, state) in [(0x0F, 0x27), (0x00, 0x40), (0x06, 0x07)] {
        let bench = Bench::enabled(3).await;
        bench.jog(600).await;
        bench.control(&[0x02]).await;
        assert_eq!(bench.status() & 0x46F, 0x007);
        bench.wait(100).await;
        assert_eq!((bench.status() & 0x46F, bench.axis.velocity()), (0x407, 0.0));
        bench.control(&[way_out]).await;
        assert_eq!(bench.state(), state);
    }
}

#[tokio::test(start_paused = true)]
async fn units_are_rpm_and_milliamps_until_changed() {
    let bench = Bench::enabled(3).await;
    bench.write(0x6075, 0, 4000);
    bench.write(0x60FF, 0, 600);
    bench.control(&[0x0F]).await;
    bench.wait(29).await;
    assert_eq!(bench.read(0x606C, 0), 300);
    bench.wait(100).await;
    assert_eq!(bench.axis.velocity().round(), 100_000.0);
    assert_eq!(bench.read(0x6078, 0), 4 * bench.read(0x6077, 0));
    assert_ne!(bench.read(0x6078, 0), 0);
    bench.write(0x608C, 0, 0xF1);
    bench.write(0x608B, 0, 1);
    bench.jog(36).await;
    assert_eq!(bench.axis.velocity().round(), 10_000.0);
}

#[tokio::test(start_paused = true)]
async fn a_claimed_mode_may_never_be_confirmed() {
    let bench = Bench::new();
    assert_eq!(
        [bench.read(0x6502, 0), bench.read(0x60C2, 1), bench.read(0x60C2, 2)],
        [0x3AF, 2, 0xFD]
    );
    for (mode, shown) in [(2, 3), (4, 3), (1, 1)] {
        bench.write(0x6060, 0, mode);
        assert_eq!(bench.read(0x6061, 0), 3);
        bench.wait(1).await;
        assert_eq!(bench.read(0x6061, 0), shown);
    }
}

#[tokio::test(start_paused = true)]
async fn the_second_axis_lies_0x800_higher_and_shares_the_pdos() {
    let bench = Bench::new();
    assert_eq!([0x5800, 0x1410].map(|index| bench.try_read(index, 0)), [Err(NO_OBJECT); 2]);
    bench.map(0x1600, &[0x6840_0010, 0x68FF_0020]);
    bench.send("000#0101");
    for data in ["0600 00000000", "0700 00000000", "0F00 3C000000"] {
        bench.send(&format!("201#{data}"));
        bench.wait(20).await;
    }
    assert_eq!((bench.read(0x686C, 0), bench.read(0x606C, 0)), (60, 0));
    assert!(bench.drive.axis(2).unwrap().has_torque() && !bench.axis.has_torque());
    assert!(bench.drive.axis(3).is_none());
}

#[tokio::test(start_paused = true)]
async fn saving_and_restoring_need_pre_operational_and_no_power() {
    let bench = Bench::enabled(3).await;
    let both = || [bench.try_write(0x1010, 1, SAVE), bench.try_write(0x1011, 1, LOAD)];
    bench.write(0x6081, 0, 77);
    assert_eq!(both(), [Err(WRONG_STATE); 2]);
    bench.control(&[0]).await;
    bench.send("000#0101");
    assert_eq!(both(), [Err(WRONG_STATE); 2]);
    bench.send("000#8001");
    assert_eq!(bench.try_write(0x1011, 1, SAVE), Err(0x0800_0020));
    assert_eq!(both(), [Ok(()); 2]);
    assert_eq!((bench.read(0x6081, 0), bench.read(0x1010, 1)), (3000, 1));
    bench.drive.power_cycle();
    assert_eq!(bench.read(0x6081, 0), 77);
}

#[tokio::test(start_paused = true)]
async fn causes_overwrite_their_effects() {
    let bench = Bench::new();
    bench.write(0x2201, 6, 400);
    bench.write(0x2A01, 6, 400);
    bench.write(0x2247, 1, 100);
    assert_eq!((bench.read(0x2201, 1), bench.read(0x2247, 2)), (200, 50_000));
    bench.write(0x2000, 0, 5);
    let values = [(0x2005, 0), (0x2201, 1), (0x2A01, 1)];
    assert_eq!(values.map(|(index, sub)| bench.read(index, sub)), [15_000, 100, 200]);
}

#[tokio::test(start_paused = true)]
async fn the_advanced_controlword_is_a_command() {
    let bench = Bench::new();
    bench.write(0x2000, 0, 5);
    bench.axis.set_position(500);
    bench.wait(1).await;
    assert_eq!(bench.read(0x6064, 0), 500);
    bench.map(0x1600, &[0x607A_0020]);
    bench.write(0x27FF, 0, 0x8005);
    bench.send("000#0101");
    bench.send("201#01000000");
    bench.wait(1).await;
    assert_eq!([0x27FF, 0x2000, 0x6064, 0x607A].map(|at| bench.read(at, 0)), [0x8000, 1, 0, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_command_with_no_transition_sets_the_warning_bit() {
    let bench = Bench::new();
    for (word, status) in [(0x0F, 0x2D0), (0x00, 0x250), (0x07, 0x2D0), (0x06, 0x231)] {
        bench.control(&[word]).await;
        assert_eq!(bench.status(), status);
    }
}

#[tokio::test(start_paused = true)]
async fn a_fault_changes_the_nmt_state_as_configured() {
    for (behaviour, nmt) in [(0, 127), (1, 5), (2, 4)] {
        let bench = Bench::new();
        bench.write(0x1029, 2, behaviour);
        bench.send("000#0101");
        bench.axis.raise_fault(0x2310);
        assert_eq!(bench.drive.nmt_state(), nmt);
    }
}
