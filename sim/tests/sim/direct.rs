//! A Welcon's cyclic and vendor modes, which follow a set-point with no trajectory of their own.

use crate::bench::Bench;

const FOLLOWS: i64 = 1 << 12;
/// Each mode, with a set-point that turns the motor forwards.
const MODES: [(i8, u16, i32); 8] = [
    (8, 0x607A, 90_000),
    (9, 0x60FF, 600),
    (10, 0x6071, 200),
    (-8, 0x607A, 90_000),
    (-9, 0x60FF, 600),
    (-10, 0x6071, 200),
    (-11, 0x2103, 2000),
    (-12, 0x2180, 200),
];

#[tokio::test(start_paused = true)]
async fn halt_holds_in_each_mode_and_only_cyclic_ones_show_that_they_follow() {
    for (mode, object, value) in MODES {
        let bench = Bench::enabled(mode).await;
        bench.control(&[0x10F]).await;
        bench.write(object, 0, value);
        bench.wait(50).await;
        assert_eq!((bench.axis.position(), bench.status() & FOLLOWS), (0, 0), "mode {mode}");
        bench.control(&[0x0F; 20]).await;
        assert_eq!(bench.status() & FOLLOWS != 0, mode > 0, "mode {mode}");
        bench.control(&[0x10F]).await;
        assert!(bench.axis.velocity() > 0.0, "mode {mode}");
        bench.wait(400).await;
        assert_eq!((bench.axis.velocity(), bench.state()), (0.0, 0x27), "mode {mode}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_position_or_target_beyond_the_software_limits_is_a_fault() {
    for (mode, object, value) in MODES {
        for (sign, code) in [(1, 0xFF03), (-1, 0xFF04)] {
            let bench = Bench::enabled(mode).await;
            bench.write(0x607D, 1, -1000);
            bench.write(0x607D, 2, 1000);
            bench.write(object, 0, sign * value);
            bench.wait(1000).await;
            assert_eq!((bench.state(), bench.read(0x603F, 0)), (0x08, code), "mode {mode}");
            assert_eq!(bench.axis.position() == 0, object == 0x607A, "mode {mode}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn only_positions_from_pdos_are_interpolated() {
    for mode in [8, -8] {
        let bench = Bench::enabled(mode).await;
        bench.write(0x60C2, 1, 4);
        bench.write(0x607A, 0, 400);
        bench.wait(1).await;
        assert_eq!(bench.axis.position(), 400);
        bench.map(0x1600, &[0x607A_0020]);
        bench.send("000#0101");
        bench.send("201#20030000");
        for position in [500, 600, 700, 800, 800] {
            bench.wait(1).await;
            assert_eq!(bench.axis.position(), position);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_limits_of_the_profile_modes_do_not_hold_in_the_cyclic_ones() {
    let bench = Bench::enabled(8).await;
    bench.write(0x607F, 0, 60);
    bench.write(0x607A, 0, 5000);
    bench.wait(10).await;
    assert_eq!(bench.axis.position(), 5000);

    let bench = Bench::enabled(9).await;
    bench.write(0x60C5, 0, 10_000);
    bench.write(0x60FF, 0, 600);
    bench.wait(1).await;
    assert_eq!(bench.axis.position(), 100);
}

#[tokio::test(start_paused = true)]
async fn the_target_current_ends_at_the_rated_one() {
    let bench = Bench::new();
    let answers = [1000, 1001, -1001].map(|milliamps| bench.try_write(0x2180, 0, milliamps));
    assert_eq!(answers, [Ok(()), Err(0x0609_0031), Err(0x0609_0032)]);
}
