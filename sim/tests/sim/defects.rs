//! What a test can do to a drive, and what it can see of the shaft.

use std::time::Duration;

use canopen_core::Address;

use crate::rig::{Rig, frame};

#[tokio::test(start_paused = true)]
async fn a_runaway_needs_a_command_and_ends_with_any_stop() {
    for (mode, target) in [(1, 0x607A), (3, 0x60FF), (8, 0x607A), (9, 0x60FF), (10, 0x6071)] {
        for stop in [0x10F, 0x02, 0x07, 0x00] {
            let rig = Rig::enabled(mode).await;
            rig.axis.set_runaway(Some(-500_000.0));
            rig.wait(50).await;
            assert_eq!(rig.axis.position(), 0);
            rig.write(target, 0, 500);
            rig.control(&[0x1F]).await;
            rig.wait(999).await;
            assert_eq!((rig.axis.position(), rig.state()), (-500_000, 0x27), "mode {mode}");
            rig.control(&[stop]).await;
            rig.wait(600).await;
            assert_eq!(rig.axis.velocity(), 0.0, "mode {mode}, controlword {stop:X}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_is_confirmed_and_then_reboots_the_node() {
    let rig = Rig::new();
    rig.drive.reboot_on_write(Some(Address::new(0x6081, 0)));
    rig.write(0x6083, 0, 77);
    rig.expect(&[]);
    let answer = rig.exchange(frame("601#23 8160 00 4D000000"));
    assert_eq!(answer, Some(frame("581#60 8160 00 00000000")));
    rig.expect(&["701#00"]);
    assert_eq!((rig.read(0x6081, 0), rig.read(0x6083, 0)), (3000, 10_000));

    rig.drive.set_boot_time(Duration::from_millis(50));
    rig.write(0x6081, 0, 77);
    rig.wait(49).await;
    rig.expect(&[]);
    rig.wait(1).await;
    rig.expect(&["701#00"]);

    rig.drive.reboot_on_write(None);
    rig.write(0x6081, 0, 77);
    assert_eq!(rig.read(0x6081, 0), 77);
}

#[tokio::test(start_paused = true)]
async fn the_trace_has_each_cycle_and_outlasts_a_reboot() {
    let rig = Rig::enabled(3).await;
    rig.jog(600).await;
    assert_eq!(rig.axis.take_trace(), []);
    rig.axis.start_trace();
    rig.wait(10).await;
    let trace = rig.axis.take_trace();
    let steps: Vec<_> = trace.windows(2).map(|it| (it[1].0 - it[0].0, it[1].1 - it[0].1)).collect();
    assert_eq!(steps, [(Duration::from_millis(1), 100); 10]);
    rig.drive.power_cycle();
    rig.wait(500).await;
    assert_eq!(rig.axis.take_trace().last().unwrap().1, rig.axis.position());
    rig.wait(500).await;
    assert_eq!(rig.axis.take_trace(), []);
}
