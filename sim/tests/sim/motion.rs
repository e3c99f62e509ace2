//! The modes of operation, stops and faults.

use canopen_core::Object;

use crate::rig::Rig;

const REACHED: i64 = 1 << 10;
const LIMITED: i64 = 1 << 11;
const ACKNOWLEDGED: i64 = 1 << 12;
const HOMING_BITS: i64 = 0xB400;

async fn set_point(rig: &Rig, target: i32, bits: u16) {
    rig.write(0x607A, 0, target);
    rig.control(&[0x1F | bits]).await;
    assert_eq!(rig.status() & (ACKNOWLEDGED | REACHED), ACKNOWLEDGED);
    rig.control(&[0x0F]).await;
}

/// The milliseconds until "target reached", and the highest position on the way.
async fn arrive(rig: &Rig) -> (u32, i64) {
    let mut highest = i64::MIN;
    for millis in 0..5000 {
        if rig.status() & REACHED != 0 {
            return (millis, highest);
        }
        rig.wait(1).await;
        highest = highest.max(rig.axis.position());
    }
    panic!("never arrived");
}

#[tokio::test(start_paused = true)]
async fn a_move_takes_the_time_of_its_trapezoid() {
    let rig = Rig::enabled(1).await;
    rig.write(0x6081, 0, 600);
    set_point(&rig, 20_000, 0).await;
    // 200 ms at full speed, 60 ms lost on the ramps, and 10 ms in the position window.
    let (millis, highest) = arrive(&rig).await;
    assert!((265..=272).contains(&millis), "{millis}");
    assert_eq!((highest, rig.read(0x6064, 0)), (20_000, 20_000));
    set_point(&rig, -25_001, 0x40).await;
    arrive(&rig).await;
    assert_eq!(rig.read(0x6064, 0), -5001);
}

#[tokio::test(start_paused = true)]
async fn set_points_queue_unless_immediate() {
    let rig = Rig::enabled(1).await;
    set_point(&rig, 9000, 0).await;
    assert_eq!(rig.status() & ACKNOWLEDGED, 0);
    set_point(&rig, 1000, 0).await;
    assert_eq!(rig.status() & ACKNOWLEDGED, ACKNOWLEDGED);
    // The queue is full, so this one is lost.
    set_point(&rig, 5000, 0).await;
    assert_eq!((arrive(&rig).await.1, rig.axis.position()), (9000, 1000));
    set_point(&rig, 90_000, 0).await;
    set_point(&rig, 2000, 0x20).await;
    assert_eq!((arrive(&rig).await.1, rig.axis.position()), (2000, 2000));
}

#[tokio::test(start_paused = true)]
async fn d3_bit_4_takes_the_target_of_its_moment() {
    let rig = Rig::enabled(1).await;
    rig.wait(20).await;
    rig.write(0x607A, 0, 300);
    rig.write(0x6040, 0, 0x1F);
    rig.write(0x607A, 0, 7000);
    assert_eq!(rig.status() & REACHED, REACHED);
    rig.wait(500).await;
    assert_eq!(rig.axis.position(), 300);
}

#[tokio::test(start_paused = true)]
async fn d5_a_stale_target_moves_the_axis_on_enabling() {
    let rig = Rig::new();
    rig.write(0x60FF, 0, 100);
    rig.control(&[0x06, 0x07, 0x0F]).await;
    rig.wait(10).await;
    assert!(rig.axis.position() > 0);
}

#[tokio::test(start_paused = true)]
async fn halt_pauses_a_move() {
    let rig = Rig::enabled(1).await;
    set_point(&rig, 20_000, 0).await;
    rig.wait(30).await;
    rig.control(&[0x10F]).await;
    assert!(arrive(&rig).await.1 < 5000);
    assert_eq!(rig.axis.velocity(), 0.0);
    rig.control(&[0x0F]).await;
    assert_eq!(arrive(&rig).await.1, 20_000);
}

#[tokio::test(start_paused = true)]
async fn software_limits_hold_in_both_profile_modes() {
    let rig = Rig::enabled(1).await;
    rig.choose(|it| it.limit_bit_at_software_limits = true);
    rig.write(0x607D, 1, -700);
    rig.write(0x607D, 2, 800);
    set_point(&rig, 20_000, 0).await;
    assert_eq!((arrive(&rig).await.1, rig.status() & LIMITED), (800, LIMITED));
    rig.write(0x6060, 0, 3);
    rig.jog(-600).await;
    assert_eq!((rig.axis.position(), rig.status() & (LIMITED | REACHED)), (-700, LIMITED));
}

#[tokio::test(start_paused = true)]
async fn option_codes_choose_between_ramp_and_coasting() {
    for (option, code, command, during, after) in [
        (0x605C, 1, 0x07, 0x27, 0x23),
        (0x605C, 0, 0x07, 0x23, 0x23),
        (0x605B, 1, 0x06, 0x27, 0x21),
        (0x605B, 0, 0x00, 0x40, 0x40),
        (0x605A, 2, 0x02, 0x07, 0x40),
        (0x605A, 0, 0x02, 0x40, 0x40),
    ] {
        let rig = Rig::enabled(3).await;
        rig.write(option, 0, code);
        rig.jog(600).await;
        assert_eq!(rig.status() & REACHED, REACHED);
        rig.control(&[command; 20]).await;
        assert_eq!((rig.state(), rig.axis.velocity() > 0.0), (during, true));
        rig.wait(100).await;
        assert_eq!((rig.state(), rig.axis.velocity()), (after, 0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn homing_ends_at_its_signal_plus_the_offset() {
    for (method, home) in
        [(35, 0), (37, 0), (33, -7400), (34, 2600), (17, -900), (18, 3100), (1, 2600), (2, 2600)]
    {
        let rig = Rig::enabled(6).await;
        rig.choose(|it| it.target_reached_after_homing = true);
        rig.axis.set_limit_switches(-1000, 3000);
        rig.write(0x2303, 1, 1);
        rig.write(0x2303, 2, 2);
        for (index, value) in [(0x6098, method), (0x607C, 100), (0x2403, 42)] {
            rig.write(index, 0, value);
        }
        rig.control(&[0x1F]).await;
        assert_eq!(rig.status() & HOMING_BITS, 0);
        arrive(&rig).await;
        assert_eq!((rig.status() & HOMING_BITS, rig.read(0x6064, 0)), (0x9400, 42));
        assert!((rig.axis.position() - home).abs() <= 3, "{method}: {}", rig.axis.position());
    }
}

#[tokio::test(start_paused = true)]
async fn homing_that_cannot_finish_is_never_attained() {
    let rig = Rig::enabled(6).await;
    rig.choose(|it| (it.target_reached_after_homing, it.homing_outlasts_start_bit) = (true, false));
    rig.write(0x2303, 2, 2);
    for (method, then, bits) in [(17, 0x0F, 0x0400), (17, 0x11F, 0x0400), (19, 0x1F, 0x2400)] {
        // With no home switch, method 19 runs into the limit switch.
        rig.axis.set_home_switch(None);
        rig.axis.set_position(49_990);
        rig.write(0x6098, 0, method);
        rig.control(&[0x0F, 0x1F, 0x1F, then]).await;
        rig.wait(100).await;
        assert_eq!((rig.status() & HOMING_BITS, rig.axis.velocity()), (bits, 0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn d2_a_fault_resets_on_a_slow_edge_once_its_cause_is_gone() {
    let rig = Rig::enabled(3).await;
    rig.axis.hold_fault(0x2310);
    assert_eq!(rig.state(), 0x0F);
    rig.control(&[0x00, 0x80]).await;
    rig.axis.clear_fault();
    rig.write(0x6040, 0, 0x00);
    rig.control(&[0x80, 0x80]).await;
    assert_eq!((rig.state(), rig.read(0x1001, 0)), (0x08, 2));
    rig.control(&[0x00, 0x80]).await;
    assert_eq!((rig.state(), rig.read(0x603F, 0)), (0x40, 0));
    rig.expect(&["081#1023 02 0000000000", "081#0000 00 0000000000"]);
}

#[tokio::test(start_paused = true)]
async fn limit_switches_and_the_supply_raise_faults() {
    let rig = Rig::enabled(3).await;
    rig.write(0x2303, 2, 2);
    rig.jog(3000).await;
    assert_eq!((rig.read(0x603F, 0), rig.read(0x60FD, 0)), (0xFF03, 2));
    rig.drive.set(Object::<u32>::new(0x5011, 0), 9000).unwrap();
    rig.wait(1).await;
    assert_eq!(rig.read(0x683F, 0), 0x3220);
}

#[tokio::test(start_paused = true)]
async fn without_power_the_motor_coasts_and_the_position_is_lost() {
    let rig = Rig::enabled(3).await;
    rig.jog(600).await;
    rig.drive.power_off();
    assert!(!rig.axis.has_torque() && rig.axis.velocity() > 0.0);
    rig.wait(200).await;
    rig.drive.power_on();
    assert_eq!((rig.state(), rig.read(0x6064, 0), rig.axis.velocity()), (0x40, 0, 0.0));
    assert!(rig.axis.position() > 30_000);
}
