//! Each point on which Welcon's manual can be read two ways, under both readings.

use canopen_transports::Clock;
use canvoy_sim::{Readings, Simulation};

use crate::rig::Rig;

const BOTH: [bool; 2] = [false, true];
const REACHED: i64 = 1 << 10;

/// Lets a drive that watches node 127 hear one heartbeat and no more.
async fn lose_heartbeat(rig: &Rig) {
    rig.send("77F#05");
    rig.wait(400).await;
}

/// Whether 0x6007 stops a turning motor when the heartbeat is lost.
async fn stops_by_abort_option(rig: Rig) -> bool {
    let rig = rig.enable(3).await;
    rig.write(0x1016, 1, 0x7F_0064);
    rig.write(0x6007, 0, 3);
    rig.jog(600).await;
    lose_heartbeat(&rig).await;
    rig.axis.velocity() == 0.0
}

#[test]
fn seeds_draw_each_switch_both_ways() {
    let drawn: String = (0..32).map(|seed| format!("{:#?}", Readings::from_seed(seed))).collect();
    let default = format!("{:#?}", Readings::default());
    let names: Vec<_> = default.lines().filter_map(|line| Some(line.split_once(':')?.0)).collect();
    assert_eq!(names.len(), 26);
    for name in names {
        assert!(BOTH.iter().all(|value| drawn.contains(&format!("{name}: {value}"))), "{name}");
    }
}

#[tokio::test(start_paused = true)]
async fn abort_option_on_heartbeat_loss() {
    assert!(!stops_by_abort_option(Rig::new()).await);
    assert!(stops_by_abort_option(Rig::on_bus("sim:cia402")).await);
    let rig = Rig::new();
    rig.choose(|it| it.abort_option_on_heartbeat_loss = true);
    rig.drive.power_cycle();
    assert!(stops_by_abort_option(rig).await);
}

#[tokio::test(start_paused = true)]
async fn a_bus_takes_the_seed_as_an_option() {
    for seed in 0..8 {
        let stops =
            stops_by_abort_option(Rig::on_bus(&format!("sim:welcon?readings={seed}"))).await;
        assert_eq!(stops, Readings::from_seed(seed).abort_option_on_heartbeat_loss);
    }
    for bus in ["sim:welcon?readings=x", "sim:welcon?readings=-1", "sim:bootloader?readings=1"] {
        let error = Simulation::from_bus(&bus.parse().unwrap(), Clock::simulated()).unwrap_err();
        assert!(error.to_string().matches("readings").count() > 1, "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn heartbeat_watch_resumes() {
    for on in BOTH {
        let rig = Rig::new();
        rig.choose(|it| it.heartbeat_watch_resumes = on);
        rig.write(0x1029, 1, 0);
        for (writes, notices) in [(true, true), (false, on), (true, true)] {
            if writes {
                rig.write(0x1016, 1, 0x7F_0064);
            }
            rig.send("000#0101");
            lose_heartbeat(&rig).await;
            assert_eq!(rig.drive.nmt_state(), if notices { 127 } else { 5 });
        }
    }
}

#[tokio::test(start_paused = true)]
async fn leaving_operational_faults_quick_stop() {
    for on in BOTH {
        let rig = Rig::enabled(3).await;
        rig.choose(|it| it.leaving_operational_faults_quick_stop = on);
        rig.send("000#0101");
        rig.control(&[0x02]).await;
        rig.send("000#8001");
        rig.wait(1).await;
        assert_eq!((rig.state(), rig.axis.has_torque()), if on { (8, false) } else { (7, true) });
    }
}

#[tokio::test(start_paused = true)]
async fn reset_communication_resets_all() {
    for on in BOTH {
        let rig = Rig::enabled(3).await;
        rig.choose(|it| it.reset_communication_resets_all = on);
        rig.write(0x6081, 0, 77);
        rig.jog(600).await;
        rig.send("000#8201");
        rig.wait(400).await;
        let found = (rig.read(0x6081, 0), rig.state(), rig.axis.velocity() > 0.0);
        assert_eq!(found, if on { (3000, 0x40, false) } else { (77, 0x27, true) });

        let rig = rig.enable(3).await;
        rig.send("000#0101");
        rig.send("000#8201");
        rig.wait(1).await;
        assert_eq!((rig.state(), rig.read(0x603F, 0)), (0x08, 0x7500));
    }
}

#[tokio::test(start_paused = true)]
async fn pdos_start_mapped() {
    for on in BOTH {
        let rig = Rig::new();
        rig.choose(|it| it.pdos_start_mapped = on);
        for _boot in 0..2 {
            rig.send("000#0101");
            rig.send("201#0000 03 E8030000");
            rig.send("301#05000000 07000000");
            rig.send("080#");
            // The axis stands on its home switch, which is input 2.
            let sent = ["181#5002 03 04000000", "281#00000000 00000000", "381#0000 0000"];
            rig.expect(if on { &sent } else { &[] });
            let values = [0x607A, 0x60FF, 0x6081].map(|index| rig.read(index, 0));
            assert_eq!(values, if on { [1000, 5, 7] } else { [0, 0, 3000] });
            rig.drive.power_cycle();
            rig.expect(&["701#00"]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn held_pdo_outlasts_operational() {
    for (on, remaps, applied) in [(false, false, 0), (true, false, 5), (true, true, 0)] {
        let rig = Rig::new();
        rig.choose(|it| it.held_pdo_outlasts_operational = on);
        rig.map(0x1600, &[0x607A_0020]);
        rig.write(0x1400, 2, 1);
        ["000#0101", "201#05000000", "000#8001", "080#"].iter().for_each(|it| rig.send(it));
        assert_eq!(rig.read(0x607A, 0), 0);
        if remaps {
            rig.map(0x1600, &[0x607A_0020]);
        }
        ["000#0101", "080#"].iter().for_each(|it| rig.send(it));
        assert_eq!(rig.read(0x607A, 0), applied);
    }
}

#[tokio::test(start_paused = true)]
async fn receive_pdo_counts_syncs() {
    for (on, expected) in [(false, [5, 5, 5]), (true, [0, 0, 5])] {
        let rig = Rig::new();
        rig.choose(|it| it.receive_pdo_counts_syncs = on);
        rig.map(0x1600, &[0x607A_0020]);
        rig.write(0x1400, 2, 3);
        rig.send("000#0101");
        rig.send("201#05000000");
        for value in expected {
            rig.send("080#");
            assert_eq!(rig.read(0x607A, 0), value);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn pdo_timers_run_late() {
    for (on, millis) in [(false, 10), (true, 12)] {
        for (sub, value, next) in [(5, 10, "181#03"), (3, 100, "181#01")] {
            let rig = Rig::new();
            rig.choose(|it| it.pdo_timers_run_late = on);
            rig.map(0x1A00, &[0x6061_0008]);
            rig.write(0x1800, 2, 255);
            rig.write(0x1800, sub, value);
            rig.send("000#0101");
            rig.write(0x6060, 0, if sub == 3 { 1 } else { 3 });
            rig.wait(millis - 1).await;
            rig.expect(&["181#03"]);
            rig.wait(1).await;
            rig.expect(&[next]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn standing_enable_counts() {
    for on in BOTH {
        let rig = Rig::new();
        rig.choose(|it| it.standing_enable_counts = on);
        rig.control(&[0x06, 0x0F]).await;
        assert_eq!(rig.state(), 0x23);
        rig.wait(10).await;
        assert_eq!(rig.axis.has_torque(), on);
    }
}

#[tokio::test(start_paused = true)]
async fn target_reached_in_every_mode() {
    for on in BOTH {
        for (mode, stop) in
            [1, 3, 6, 8, 9, 10, -9, -128].map(|it| [(it, 0x10F), (it, 0x02)]).concat()
        {
            let rig = Rig::enabled(mode).await;
            rig.choose(|it| it.target_reached_in_every_mode = on);
            rig.control(&[stop]).await;
            assert_eq!(rig.status() & REACHED != 0, on || matches!(mode, 1 | 3 | 6), "{mode}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn target_reached_after_homing() {
    for on in BOTH {
        let rig = Rig::enabled(6).await;
        rig.choose(|it| it.target_reached_after_homing = on);
        assert_eq!(rig.status() & 0x3400, 0x0400);
        rig.control(&[0x1F; 5]).await;
        assert_eq!(rig.status() & 0x3400, if on { 0x1400 } else { 0x1000 });
    }
}

/// Whether a search for the limit switch is moving some time after these controlwords.
async fn searches_after(words: &[u16], change: impl FnOnce(&mut Readings)) -> bool {
    let rig = Rig::enabled(6).await;
    rig.choose(change);
    rig.write(0x6098, 0, 17);
    rig.control(words).await;
    rig.wait(100).await;
    rig.axis.velocity() != 0.0
}

#[tokio::test(start_paused = true)]
async fn homing_outlasts_start_bit() {
    for on in BOTH {
        let reading = |it: &mut Readings| it.homing_outlasts_start_bit = on;
        assert_eq!(searches_after(&[0x1F, 0x0F], reading).await, on);
        assert!(!searches_after(&[0x1F, 0x10F, 0x0F], reading).await);
    }
}

#[tokio::test(start_paused = true)]
async fn homing_resumes_after_halt() {
    for on in BOTH {
        let reading = |it: &mut Readings| it.homing_resumes_after_halt = on;
        assert!(!searches_after(&[0x1F, 0x11F], reading).await);
        assert_eq!(searches_after(&[0x1F, 0x11F, 0x11F, 0x1F], reading).await, on);
        assert!(!searches_after(&[0x1F, 0x11F, 0x0F], reading).await);
    }
}

#[tokio::test(start_paused = true)]
async fn full_queue_blocks_immediate() {
    for on in BOTH {
        let rig = Rig::enabled(1).await;
        rig.choose(|it| it.full_queue_blocks_immediate = on);
        for (target, word) in [(9000, 0x1F), (1000, 0x1F), (5000, 0x3F)] {
            rig.write(0x607A, 0, target);
            rig.control(&[word, 0x0F]).await;
        }
        rig.wait(1000).await;
        assert_eq!(rig.axis.position(), if on { 1000 } else { 5000 });
    }
}

#[tokio::test(start_paused = true)]
async fn limit_bit_at_software_limits() {
    for on in BOTH {
        let rig = Rig::enabled(1).await;
        rig.choose(|it| it.limit_bit_at_software_limits = on);
        rig.write(0x607D, 2, 800);
        rig.write(0x607A, 0, 20_000);
        rig.control(&[0x1F, 0x0F]).await;
        rig.wait(500).await;
        assert_eq!(
            (rig.axis.position(), rig.status() & 0xC00),
            (800, if on { 0xC00 } else { 0x400 })
        );
    }
}

#[tokio::test(start_paused = true)]
async fn limit_switch_faults_at_rest() {
    for on in BOTH {
        let rig = Rig::enabled(3).await;
        rig.choose(|it| it.limit_switch_faults_at_rest = on);
        rig.write(0x2303, 1, 2);
        rig.axis.set_position(50_100);
        rig.jog(-60).await;
        assert_eq!(rig.read(0x603F, 0), if on { 0xFF03 } else { 0 });
        assert_eq!(rig.axis.position() < 50_000, !on);
    }
}
