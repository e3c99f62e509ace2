//! The worked examples of the manuals: first their own writes, then ours beside them.

use std::time::Duration;

use canvoy::{
    Address, HomingMethod, Mode, Object, ParameterGroup,
    cia402::Service,
    cia402::{ezmotion_mmj, megmeet_m6l, myactuator},
};

use crate::{Bench, Write};

const fn control(word: i64) -> Write {
    (0x6040, 0, word)
}

const fn mode(number: i64) -> Write {
    (0x6060, 0, number)
}

const SHORT_ENABLE: [Write; 2] = [control(6), control(0x0F)];
const ENABLE: [Write; 3] = [control(6), control(7), control(0x0F)];

#[tokio::test(start_paused = true)]
async fn two_moves_in_profile_position() {
    let mmj = [(0x6081, 0, 100_000), (0x6082, 0, 0), (0x6083, 0, 100_000), (0x6084, 0, 100_000)];
    let myactuator = [(0x6081, 0, 10_000), (0x6083, 0, 50_000), (0x6084, 0, 50_000)];
    // The M6-L manual gives no numbers, and leaves bit 5 to the user.
    let cases: [(_, &[Write], &[Write], _, _, _); 4] = [
        ("ezmotion-mms", &[], &SHORT_ENABLE, [0xA_0000, 0x14_0000], 0x1F, 1500),
        ("ezmotion-mmj", &mmj, &SHORT_ENABLE, [0x6400, 0xC800], 0x1F, 1500),
        ("megmeet-m6l", &[(0x6081, 0, 50_000)], &ENABLE, [10_000, 20_000], 0x3F, 500),
        ("myactuator", &myactuator, &ENABLE, [131_072, 0], 0x1F, 14_000),
    ];
    for (name, settings, enable, targets, start, millis) in cases {
        let (raw, ours) = (Bench::new(name), Bench::new(name));
        raw.replay(&[&[mode(1)], settings, enable].concat()).await;
        raw.pass(250).await;
        for target in targets {
            raw.replay(&[(0x607A, 0, target.into()), control(0x0F), control(start)]).await;
            assert_eq!(raw.statusword() & 0x400, 0, "{name}");
            raw.pass(millis).await;
            assert_eq!((raw.position(), raw.statusword() & 0x400), (target, 0x400), "{name}");
        }

        ours.replay(settings).await;
        let axis = ours.enabled(1).await;
        ours.assert_wrote(enable);
        for target in targets {
            axis.move_to(target).await.unwrap();
            ours.assert_wrote(&[(0x607A, 0, target.into()), control(start), control(0x0F)]);
            assert_eq!(ours.position(), target, "{name}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn homing_by_a_search() {
    for (name, method, [switch, zero, ramp]) in [
        ("ezmotion-mms", 1, [0x2_0000, 0x1_0000, 0x32_0000]),
        ("ezmotion-mmj", 0x17, [50_000, 10_000, 100_000]),
        ("megmeet-m6l", 17, [20_000, 2000, 500_000]),
    ] {
        let settings = [(0x6099, 1, switch), (0x6099, 2, zero), (0x609A, 0, ramp)];
        let (raw, ours) = (Bench::new(name), Bench::new(name));
        raw.replay(&[&[mode(6)], &SHORT_ENABLE[..], &[(0x6098, 0, method)], &settings].concat())
            .await;
        raw.pass(250).await;
        raw.replay(&[control(0x1F)]).await;
        assert_eq!(raw.statusword() & 0x3400, 0, "{name}");
        raw.pass(1000).await;
        assert_eq!((raw.statusword() & 0x3400, raw.position()), (0x1400, 0), "{name}");

        ours.replay(&settings).await;
        ours.enabled(1).await.home(HomingMethod::from_number(method as i8)).await.unwrap();
        ours.assert_wrote(&[mode(6), (0x6098, 0, method), control(0x1F)]);
    }
}

#[tokio::test(start_paused = true)]
async fn mms_velocity_halt_and_torque() {
    let raw = Bench::new("ezmotion-mms");
    let ramps = [(0x6083, 0, 0x32_0000), (0x6084, 0, 0x32_0000)];
    let speed = (0x60FF, 0, 0x10_AAAB);
    raw.replay(&[mode(3), control(6), speed, ramps[0], ramps[1], control(0x0F)]).await;
    for (word, rpm) in [(0x0F, 1000), (0x10F, 0), (0x0F, 1000)] {
        raw.replay(&[control(word)]).await;
        raw.pass(400).await;
        assert_eq!(raw.velocity() * 60 / 65_536, rpm);
    }
    let raw = Bench::new("ezmotion-mms");
    raw.replay(&[mode(4), (0x6072, 0, 3000), (0x6087, 0, 1000), (0x6071, 0, 100)]).await;
    raw.replay(&SHORT_ENABLE).await;
    assert!(raw.velocity() > 0);
    raw.replay(&[(0x2030, 1, 4), (0x60B8, 0, 0x13)]).await;

    // Its target torque starts at 100, which must not turn the motor.
    let ours = Bench::new("ezmotion-mms");
    let axis = ours.enabled(1).await;
    axis.set_mode(Mode::ProfileTorque).await.unwrap();
    ours.pass(100).await;
    assert_eq!(ours.position(), 0);
    axis.start_torque(100).await.unwrap();
    ours.assert_wrote(&[mode(4), (0x6071, 0, 100), control(0x0F)]);
    axis.run_at(0x10_AAAB).await.unwrap();
    axis.halt().await.unwrap();
    ours.assert_wrote(&[mode(3), speed, control(0x0F), control(0x10F)]);
    assert_eq!(ours.velocity(), 0);
}

#[tokio::test(start_paused = true)]
async fn mmj_jog() {
    let raw = Bench::new("ezmotion-mmj");
    raw.replay(&[mode(-1), control(6), control(0x0F)]).await;
    raw.replay(&[(0x2010, 0, 100_000), (0x2011, 0, 100_000), (0x2012, 0, 100_000)]).await;
    for (run, velocity) in [(1, 100_000), (0, 0)] {
        raw.replay(&[(0x2013, 0, run)]).await;
        raw.pass(1100).await;
        assert_eq!(raw.velocity(), velocity);
    }

    let ours = Bench::new("ezmotion-mmj");
    let span = Duration::from_millis(200);
    for (number, index) in [(1, 0x2013), (3, 0x2213)] {
        let axis = ours.enabled(number).await;
        axis.run_mode(ezmotion_mmj::JOG, &[100_000, 1, 0], span).await.unwrap();
        let jog = (0x6060 + u16::from(number - 1) * 0x800, 0, 0xFF);
        ours.assert_wrote(&[jog, (index - 1, 0, 100_000), (index, 0, 1), (index, 0, 0)]);
        let status = axis.status().await.unwrap();
        assert!(status.position > 2000 && status.velocity == Some(0), "{status:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_mmj_example_for_csp_runs_ten_turns_and_ours_stands() {
    let raw = Bench::new("ezmotion-mmj");
    raw.replay(&[mode(8), control(6), control(0x0F)]).await;
    assert_eq!(raw.position(), 256_000);

    let ours = Bench::new("ezmotion-mmj");
    let axis = ours.node.axis(ours.family, 1).await.unwrap();
    axis.set_mode(Mode::CyclicPosition).await.unwrap();
    axis.enable().await.unwrap();
    ours.assert_wrote(&[(0x607A, 0, 0), mode(8), control(6), control(0x0F)]);
    assert_eq!(ours.position(), 0);
}

#[tokio::test(start_paused = true)]
async fn the_settings_of_the_examples_pass_the_tables() {
    #[rustfmt::skip]
    let cases: [(_, &[Write]); 2] = [
        ("ezmotion-mmj", &[
            (0x2070, 0, 0x0F07), (0x2071, 0, 50), (0x2072, 0, 256), (0x2074, 0, 758), (0x2075, 0, 2728),
            (0x2077, 0, 100), (0x2020, 0, 5_000_000), (0x6065, 0, 200_000), (0x2073, 0, 200),
            (0x2079, 0, 18_432), (0x207A, 0, 4608), (0x207B, 0, 150), (0x207C, 0, 125),
            (0x607D, 1, -2_000_000), (0x607D, 2, 2_000_000), (0x2040, 0, 6),
        ]),
        ("megmeet-m6l", &[
            (0x2002, 1, 8), (0x6091, 1, 8_388_608), (0x6091, 2, 10), (0x2005, 6, 0),
            (0x2005, 9, 838_860_800), (0x2005, 10, 36_000), (0x2005, 10, 62_800), (0x2018, 2, 0),
            (0x2001, 0x15, 1), (0x2003, 3, 49), (0x2003, 4, 50),
        ]),
    ];
    for (name, writes) in cases {
        let bench = Bench::new(name);
        for &(index, sub, number) in writes {
            let address = Address::new(index, sub);
            bench.node.write_value(address, None, &canvoy::Value::Signed(number)).await.unwrap();
            let held = bench.node.read_value(address, None).await.unwrap();
            assert_eq!(held.as_integer(), Some(number.into()), "{address}");
        }
    }
    for (group, number, index, sub) in
        [(0, 0, 0x2000, 1), (12, 10, 0x200C, 0x0B), (23, 20, 0x2017, 0x15)]
    {
        assert_eq!(megmeet_m6l::panel(group, number), Some(Address::new(index, sub)));
    }
    assert_eq!((megmeet_m6l::panel(4, 0), megmeet_m6l::panel(0, 255)), (None, None));
    assert_eq!(ezmotion_mmj::pdo_map(6, Address::new(0x1A01, 2)), Some(Address::new(0x1A51, 2)));
}

#[tokio::test(start_paused = true)]
async fn myactuator_states_and_velocity() {
    let raw = Bench::new("myactuator");
    assert_eq!(raw.statusword(), 0x250);
    raw.replay(&[mode(3)]).await;
    for (word, status) in
        [(6, 0x231), (7, 0x233), (0x0F, 0x237), (7, 0x233), (6, 0x231), (0, 0x250)]
    {
        raw.replay(&[control(word)]).await;
        assert_eq!(raw.statusword() & 0x3FF, status);
    }
    let speed = (0x60FF, 0, 65_536);
    raw.replay(&[&ENABLE[..], &[speed, control(0x0F)]].concat()).await;
    assert_eq!(raw.velocity(), 0);
    raw.replay(&[control(0x1F)]).await;
    raw.pass(100).await;
    assert_eq!((raw.velocity(), raw.statusword() & 0x400), (65_536, 0x400));
    raw.replay(&[control(2)]).await;
    raw.pass(100).await;
    assert_eq!((raw.velocity(), raw.statusword()), (0, 0x250));

    let ours = Bench::new("myactuator");
    let axis = ours.enabled(1).await;
    axis.run_at(65_536).await.unwrap();
    ours.assert_wrote(&[mode(3), speed, control(0x1F)]);
    axis.halt().await.unwrap();
    assert_eq!((ours.velocity(), ours.statusword() & 0x6F), (0, 0x27));
}

#[tokio::test(start_paused = true)]
async fn myactuator_homes_by_enabling_and_only_when_asked() {
    let bench = Bench::new("myactuator");
    let axis = bench.enabled(1).await;
    axis.move_to(5000).await.unwrap();
    bench.replay(&[control(0), mode(6)]).await;
    axis.enable().await.unwrap();
    assert_eq!(bench.position(), 5000);
    bench.writes();
    axis.home(HomingMethod::CurrentPosition).await.unwrap();
    bench.assert_wrote(&[&[mode(6)], &ENABLE[..], &[mode(1)]].concat());
    bench.pass(100).await;
    assert_eq!(bench.position(), 0);

    axis.move_to(5000).await.unwrap();
    bench.replay(&[&[control(0), mode(6)], &ENABLE[..]].concat()).await;
    assert_eq!(bench.position(), 0);
}

#[tokio::test(start_paused = true)]
async fn myactuator_pvt() {
    let point =
        [(0x607A, 0, 20_000), (0x60FF, 0, 0), (0x6071, 0, 0), (0x2000, 0, 5000), (0x2001, 0, 200)];
    let (raw, ours) = (Bench::new("myactuator"), Bench::new("myactuator"));
    raw.replay(&[&[mode(5)], &ENABLE[..], &point].concat()).await;
    let axis = ours.enabled(1).await;
    axis.start_mode(myactuator::PVT, &point.map(|it| it.2)).await.unwrap();
    ours.assert_wrote(&[&[mode(5)], &point[..]].concat());
    for bench in [raw, ours] {
        bench.pass(1000).await;
        assert!(bench.position().abs_diff(20_000) < 10, "{}", bench.position());
    }
}

#[tokio::test(start_paused = true)]
async fn saving_and_restoring() {
    let (save, load) = (0x6576_6173, 0x6461_6F6C);
    let cases: [(_, &[Write], &[Write]); 4] = [
        ("ezmotion-mms", &[(0x200D, 0, save)], &[(0x200D, 0, load)]),
        ("ezmotion-mmj", &[(0xF50B, 0, save)], &[(0xF50B, 0, load)]),
        ("megmeet-m6l", &[(0x2011, 0x1B, 2)], &[(0x2011, 0x1B, 1), (0x2002, 0x17, 2)]),
        ("myactuator", &[control(0), control(4096), control(0)], &[]),
    ];
    for (name, store, restore) in cases {
        let bench = Bench::new(name);
        let factory = bench.signed(0x6081);
        let after_power_cycle = async || {
            bench.device.power_cycle();
            bench.pass(10).await;
            bench.writes();
            bench.signed(0x6081)
        };
        bench.replay(&[(0x6081, 0, 111)]).await;
        assert_eq!(after_power_cycle().await, factory, "{name}");
        bench.replay(&[&[(0x6081, 0, 222)], store].concat()).await;
        assert_eq!(after_power_cycle().await, 222, "{name}");

        bench.device.set(Object::<u32>::new(0x6081, 0), 333).unwrap();
        bench.node.store_parameters(ParameterGroup::ALL).await.unwrap();
        assert_eq!(bench.writes(), store);
        assert_eq!(after_power_cycle().await, 333, "{name}");

        let restored = bench.node.restore_defaults(ParameterGroup::ALL).await;
        assert_eq!(bench.writes(), restore);
        assert_eq!(restored.is_ok(), !restore.is_empty(), "{name}");
        assert_eq!(bench.signed(0x6081) == factory, restored.is_ok(), "{name}");
    }

    let bench = Bench::new("myactuator");
    bench.node.write(myactuator::SPEED_KP, 2.5).await.unwrap();
    bench.node.write(myactuator::SPEED_KI, 0.01).await.unwrap();
    assert_eq!(bench.writes(), [(0x2004, 0, 0x4020_0000), (0x2005, 0, 0x3C23_D70A)]);

    let bench = Bench::new("ezmotion-mms");
    for service in [Service::Apply, Service::ClearFaultHistory, Service::Reboot] {
        bench.node.run_service(service).await.unwrap();
    }
    assert_eq!(bench.writes(), [0xAA55_55AA, 0x1111_1120, 0x626F_6F74].map(|it| (0x200D, 0, it)));
    bench.pass(20).await;
    assert_eq!(bench.device.nmt_state(), 0);
}
