//! What a test can do to a drive, and what it can see of the shaft.

use std::time::Duration;

use canopen_core::Address;

use crate::bench::{Bench, frame};

#[tokio::test(start_paused = true)]
async fn a_runaway_needs_a_command_and_ends_with_any_stop() {
    for (mode, target) in [(1, 0x607A), (3, 0x60FF), (8, 0x607A), (9, 0x60FF), (10, 0x6071)] {
        for stop in [0x10F, 0x02, 0x07, 0x00] {
            let bench = Bench::enabled(mode).await;
            bench.axis.set_runaway(Some(-500_000.0));
            bench.wait(50).await;
            assert_eq!(bench.axis.position(), 0);
            bench.write(target, 0, 500);
            bench.control(&[0x1F]).await;
            bench.wait(999).await;
            assert_eq!((bench.axis.position(), bench.state()), (-500_000, 0x27), "mode {mode}");
            bench.control(&[stop]).await;
            bench.wait(600).await;
            assert_eq!(bench.axis.velocity(), 0.0, "mode {mode}, controlword {stop:X}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_is_confirmed_and_then_reboots_the_node() {
    let bench = Bench::new();
    bench.drive.reboot_on_write(Some(Address::new(0x6081, 0)));
    bench.write(0x6083, 0, 77);
    bench.expect(&[]);
    let answer = bench.exchange(frame("601#23 8160 00 4D000000"));
    assert_eq!(answer, Some(frame("581#60 8160 00 00000000")));
    bench.expect(&["701#00"]);
    assert_eq!((bench.read(0x6081, 0), bench.read(0x6083, 0)), (3000, 10_000));

    bench.drive.set_boot_time(Duration::from_millis(50));
    bench.write(0x6081, 0, 77);
    bench.wait(49).await;
    bench.expect(&[]);
    bench.wait(1).await;
    bench.expect(&["701#00"]);

    bench.drive.reboot_on_write(None);
    bench.write(0x6081, 0, 77);
    assert_eq!(bench.read(0x6081, 0), 77);
}

#[tokio::test(start_paused = true)]
async fn the_trace_has_each_cycle_and_outlasts_a_reboot() {
    let bench = Bench::enabled(3).await;
    bench.jog(600).await;
    assert_eq!(bench.axis.take_trace(), []);
    bench.axis.start_trace();
    bench.wait(10).await;
    let trace = bench.axis.take_trace();
    let steps: Vec<_> = trace.windows(2).map(|it| (it[1].0 - it[0].0, it[1].1 - it[0].1)).collect();
    assert_eq!(steps, [(Duration::from_millis(1), 100); 10]);
    bench.drive.power_cycle();
    bench.wait(500).await;
    assert_eq!(bench.axis.take_trace().last().unwrap().1, bench.axis.position());
    bench.wait(500).await;
    assert_eq!(bench.axis.take_trace(), []);
}
