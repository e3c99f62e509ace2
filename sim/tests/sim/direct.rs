//! A Welcon's cyclic and vendor modes, which follow a set-point with no trajectory of their own.

use crate::rig::Rig;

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
        let rig = Rig::enabled(mode).await;
        rig.control(&[0x10F]).await;
        rig.write(object, 0, value);
        rig.wait(50).await;
        assert_eq!((rig.axis.position(), rig.status() & FOLLOWS), (0, 0), "mode {mode}");
        rig.control(&[0x0F; 20]).await;
        assert_eq!(rig.status() & FOLLOWS != 0, mode > 0, "mode {mode}");
        rig.control(&[0x10F]).await;
        assert!(rig.axis.velocity() > 0.0, "mode {mode}");
        rig.wait(400).await;
        assert_eq!((rig.axis.velocity(), rig.state()), (0.0, 0x27), "mode {mode}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_position_or_target_beyond_the_software_limits_is_a_fault() {
    for (mode, object, value) in MODES {
        for (sign, code) in [(1, 0xFF03), (-1, 0xFF04)] {
            let rig = Rig::enabled(mode).await;
            rig.write(0x607D, 1, -1000);
            rig.write(0x607D, 2, 1000);
            rig.write(object, 0, sign * value);
            rig.wait(1000).await;
            assert_eq!((rig.state(), rig.read(0x603F, 0)), (0x08, code), "mode {mode}");
            assert_eq!(rig.axis.position() == 0, object == 0x607A, "mode {mode}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn only_positions_from_pdos_are_interpolated() {
    for mode in [8, -8] {
        let rig = Rig::enabled(mode).await;
        rig.write(0x60C2, 1, 4);
        rig.write(0x607A, 0, 400);
        rig.wait(1).await;
        assert_eq!(rig.axis.position(), 400);
        rig.map(0x1600, &[0x607A_0020]);
        rig.send("000#0101");
        rig.send("201#20030000");
        for position in [500, 600, 700, 800, 800] {
            rig.wait(1).await;
            assert_eq!(rig.axis.position(), position);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_limits_of_the_profile_modes_do_not_hold_in_the_cyclic_ones() {
    let rig = Rig::enabled(8).await;
    rig.write(0x607F, 0, 60);
    rig.write(0x607A, 0, 5000);
    rig.wait(10).await;
    assert_eq!(rig.axis.position(), 5000);

    let rig = Rig::enabled(9).await;
    rig.write(0x60C5, 0, 10_000);
    rig.write(0x60FF, 0, 600);
    rig.wait(1).await;
    assert_eq!(rig.axis.position(), 100);
}

#[tokio::test(start_paused = true)]
async fn the_target_current_ends_at_the_rated_one() {
    let rig = Rig::new();
    let answers = [1000, 1001, -1001].map(|milliamps| rig.try_write(0x2180, 0, milliamps));
    assert_eq!(answers, [Ok(()), Err(0x0609_0031), Err(0x0609_0032)]);
}
