//! The modes of operation, stops and faults.

use canopen_core::Object;

use crate::bench::Bench;

const REACHED: i64 = 1 << 10;
const LIMITED: i64 = 1 << 11;
const ACKNOWLEDGED: i64 = 1 << 12;
const HOMING_BITS: i64 = 0xB400;

async fn set_point(bench: &Bench, target: i32, bits: u16) {
    bench.write(0x607A, 0, target);
    bench.control(&[0x1F | bits]).await;
    assert_eq!(bench.status() & (ACKNOWLEDGED | REACHED), ACKNOWLEDGED);
    bench.control(&[0x0F]).await;
}

/// The milliseconds until "target reached", and the highest position on the way.
async fn arrive(bench: &Bench) -> (u32, i64) {
    let mut highest = i64::MIN;
    for millis in 0..5000 {
        if bench.status() & REACHED != 0 {
            return (millis, highest);
        }
        bench.wait(1).await;
        highest = highest.max(bench.axis.position());
    }
    panic!("never arrived");
}

#[tokio::test(start_paused = true)]
async fn a_move_takes_the_time_of_its_trapezoid() {
    let bench = Bench::enabled(1).await;
    bench.write(0x6081, 0, 600);
    set_point(&bench, 20_000, 0).await;
    // 200 ms at full speed, 60 ms lost on the ramps, and 10 ms in the position window.
    let (millis, highest) = arrive(&bench).await;
    assert!((265..=272).contains(&millis), "{millis}");
    assert_eq!((highest, bench.read(0x6064, 0)), (20_000, 20_000));
    set_point(&bench, -25_001, 0x40).await;
    arrive(&bench).await;
    assert_eq!(bench.read(0x6064, 0), -5001);
}

#[tokio::test(start_paused = true)]
async fn set_points_queue_unless_immediate() {
    let bench = Bench::enabled(1).await;
    set_point(&bench, 9000, 0).await;
    assert_eq!(bench.status() & ACKNOWLEDGED, 0);
    set_point(&bench, 1000, 0).await;
    assert_eq!(bench.status() & ACKNOWLEDGED, ACKNOWLEDGED);
    // The queue is full, so this one is lost.
    set_point(&bench, 5000, 0).await;
    assert_eq!((arrive(&bench).await.1, bench.axis.position()), (9000, 1000));
    set_point(&bench, 90_000, 0).await;
    set_point(&bench, 2000, 0x20).await;
    assert_eq!((arrive(&bench).await.1, bench.axis.position()), (2000, 2000));
}

#[tokio::test(start_paused = true)]
async fn d3_bit_4_takes_the_target_of_its_moment() {
    let bench = Bench::enabled(1).await;
    bench.wait(20).await;
    bench.write(0x607A, 0, 300);
    bench.write(0x6040, 0, 0x1F);
    bench.write(0x607A, 0, 7000);
    assert_eq!(bench.status() & REACHED, REACHED);
    bench.wait(500).await;
    assert_eq!(bench.axis.position(), 300);
}

#[tokio::test(start_paused = true)]
async fn d5_a_stale_target_moves_the_axis_on_enabling() {
    let bench = Bench::new();
    bench.write(0x60FF, 0, 100);
    bench.control(&[0x06, 0x07, 0x0F]).await;
    bench.wait(10).await;
    assert!(bench.axis.position() > 0);
}

#[tokio::test(start_paused = true)]
async fn halt_pauses_a_move() {
    let bench = Bench::enabled(1).await;
    set_point(&bench, 20_000, 0).await;
    bench.wait(30).await;
    bench.control(&[0x10F]).await;
    assert!(arrive(&bench).await.1 < 5000);
    assert_eq!(bench.axis.velocity(), 0.0);
    bench.control(&[0x0F]).await;
    assert_eq!(arrive(&bench).await.1, 20_000);
}

#[tokio::test(start_paused = true)]
async fn software_limits_hold_in_both_profile_modes() {
    let bench = Bench::enabled(1).await;
    bench.choose(|it| it.limit_bit_at_software_limits = true);
    bench.write(0x607D, 1, -700);
    bench.write(0x607D, 2, 800);
    set_point(&bench, 20_000, 0).await;
    assert_eq!((arrive(&bench).await.1, bench.status() & LIMITED), (800, LIMITED));
    bench.write(0x6060, 0, 3);
    bench.jog(-600).await;
    assert_eq!((bench.axis.position(), bench.status() & (LIMITED | REACHED)), (-700, LIMITED));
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
        let bench = Bench::enabled(3).await;
        bench.write(option, 0, code);
        bench.jog(600).await;
        assert_eq!(bench.status() & REACHED, REACHED);
        bench.control(&[command; 20]).await;
        assert_eq!((bench.state(), bench.axis.velocity() > 0.0), (during, true));
        bench.wait(100).await;
        assert_eq!((bench.state(), bench.axis.velocity()), (after, 0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn homing_ends_at_its_signal_plus_the_offset() {
    for (method, home) in
        [(35, 0), (37, 0), (33, -7400), (34, 2600), (17, -900), (18, 3100), (1, 2600), (2, 2600)]
    {
        let bench = Bench::enabled(6).await;
        bench.choose(|it| it.target_reached_after_homing = true);
        bench.axis.set_limit_switches(-1000, 3000);
        for (index, value) in [(0x6098, method), (0x607C, 100), (0x2403, 42)] {
            bench.write(index, 0, value);
        }
        bench.control(&[0x1F]).await;
        assert_eq!(bench.status() & HOMING_BITS, 0);
        arrive(&bench).await;
        assert_eq!((bench.status() & HOMING_BITS, bench.read(0x6064, 0)), (0x9400, 42));
        assert!((bench.axis.position() - home).abs() <= 3, "{method}: {}", bench.axis.position());
    }
}

#[tokio::test(start_paused = true)]
async fn homing_that_cannot_finish_is_never_attained() {
    let bench = Bench::enabled(6).await;
    bench.choose(|it| {
        (it.target_reached_after_homing, it.homing_outlasts_start_bit) = (true, false)
    });
    for (method, then, bits) in [(17, 0x0F, 0x0400), (17, 0x11F, 0x0400), (19, 0x1F, 0x2400)] {
        // With no home switch, method 19 runs into the limit switch.
        bench.axis.set_home_switch(None);
        bench.axis.set_position(49_990);
        bench.write(0x6098, 0, method);
        bench.control(&[0x0F, 0x1F, 0x1F, then]).await;
        bench.wait(100).await;
        assert_eq!((bench.status() & HOMING_BITS, bench.axis.velocity()), (bits, 0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn d2_a_fault_resets_on_a_slow_edge_once_its_cause_is_gone() {
    let bench = Bench::enabled(3).await;
    bench.axis.hold_fault(0x2310);
    assert_eq!(bench.state(), 0x0F);
    bench.control(&[0x00, 0x80]).await;
    bench.axis.clear_fault();
    bench.write(0x6040, 0, 0x00);
    bench.control(&[0x80, 0x80]).await;
    assert_eq!((bench.state(), bench.read(0x1001, 0)), (0x08, 2));
    bench.control(&[0x00, 0x80]).await;
    assert_eq!((bench.state(), bench.read(0x603F, 0)), (0x40, 0));
    bench.expect(&["081#1023 02 0000000000", "081#0000 00 0000000000"]);
}

#[tokio::test(start_paused = true)]
async fn limit_switches_and_the_supply_raise_faults() {
    let bench = Bench::enabled(3).await;
    bench.write(0x2303, 1, 2);
    bench.jog(3000).await;
    assert_eq!((bench.read(0x603F, 0), bench.read(0x60FD, 0)), (0xFF03, 2));
    bench.drive.set(Object::<u32>::new(0x5011, 0), 9000).unwrap();
    bench.wait(1).await;
    assert_eq!(bench.read(0x683F, 0), 0x3220);
}

#[tokio::test(start_paused = true)]
async fn without_power_the_motor_coasts_and_the_position_is_lost() {
    let bench = Bench::enabled(3).await;
    bench.jog(600).await;
    bench.drive.power_off();
    assert!(!bench.axis.has_torque() && bench.axis.velocity() > 0.0);
    bench.wait(200).await;
    bench.drive.power_on();
    assert_eq!((bench.state(), bench.read(0x6064, 0), bench.axis.velocity()), (0x40, 0, 0.0));
    assert!(bench.axis.position() > 30_000);
}
