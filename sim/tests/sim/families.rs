//! The drives of EZmotion, Megmeet and MyActuator. Their 0x6064 and 0x606C are exact.

use crate::rig::Rig;

const MMS: &str = "sim:ezmotion-mms";
const MMJ: &str = "sim:ezmotion-mmj";
const M6L: &str = "sim:megmeet-m6l";
const MYACTUATOR: &str = "sim:myactuator";

/// An enabled drive, once a Megmeet has released its brake.
async fn enabled(bus: &str, mode: i8) -> Rig {
    let rig = Rig::on_bus(bus).enable(mode).await;
    rig.wait(250).await;
    rig
}

/// A drive in a long move at 100,000 units/s, with ramps of 100 ms and a quick one of 20 ms.
async fn moving(bus: &str) -> Rig {
    let rig = enabled(bus, 1).await;
    let settings = [
        (0x6081, 100_000),
        (0x6083, 1_000_000),
        (0x6084, 1_000_000),
        (0x6085, 5_000_000),
        (0x607A, 1_000_000),
    ];
    settings.into_iter().for_each(|(index, value)| rig.write(index, 0, value));
    rig.control(&[0x1F, 0x0F]).await;
    rig.wait(200).await;
    assert_eq!(rig.read(0x606C, 0), 100_000);
    rig
}

#[tokio::test(start_paused = true)]
async fn option_codes_choose_the_ramp_of_each_stop() {
    for (bus, option, code, word, during, millis) in [
        (M6L, 0x605D, 1, 0x10F, 0x27, 100),
        (M6L, 0x605D, 2, 0x10F, 0x27, 20),
        (M6L, 0x605A, 0, 0x02, 0x40, 100),
        (M6L, 0x605A, 1, 0x02, 0x07, 100),
        (M6L, 0x605A, 2, 0x02, 0x07, 20),
        (M6L, 0x605B, 1, 0x06, 0x27, 100),
        (M6L, 0x605C, 0, 0x07, 0x23, 100),
        (M6L, 0x605C, 1, 0x07, 0x27, 100),
        (MMS, 0x605D, 0, 0x10F, 0x27, 16),
        (MMS, 0x605A, 5, 0x02, 0x07, 100),
        (MMJ, 0x605D, 1, 0x10F, 0x27, 1000),
        (MMJ, 0x605D, 2, 0x10F, 0x27, 1),
        (MMJ, 0x605A, 1, 0x0B, 0x07, 1000),
        (MMJ, 0x605A, 2, 0x0B, 0x07, 1),
        (MYACTUATOR, 0x605A, 0, 0x02, 0x07, 20),
    ] {
        let (rig, case) = (moving(bus).await, format!("{bus}, {option:X} = {code}"));
        rig.write(option, 0, code);
        rig.control(&[word]).await;
        assert_eq!(rig.state(), during, "{case}");
        let mut taken = 1;
        while rig.read(0x606C, 0) != 0 && taken < 2000 {
            rig.wait(1).await;
            taken += 1;
        }
        assert_eq!(taken, millis, "{case}");
    }
}

#[tokio::test(start_paused = true)]
async fn halt_holds_in_the_cyclic_modes() {
    for (bus, halted) in [(MMS, 0), (M6L, 0x400)] {
        for (mode, object) in [(8, 0x607A), (9, 0x60FF), (10, 0x6071)] {
            let rig = Rig::on_bus(bus);
            rig.write(0x6071, 0, 0);
            let rig = rig.enable(mode).await;
            rig.control(&[0x10F]).await;
            rig.write(object, 0, 500);
            rig.wait(300).await;
            assert_eq!((rig.read(0x6064, 0), rig.status() & 0x1000), (0, 0), "{bus} {mode}");
            if mode != 10 {
                assert_eq!(rig.status() & 0x400, halted, "{bus} {mode}");
            }
            rig.control(&[0x0F; 10]).await;
            assert!(rig.read(0x6064, 0) > 0 && rig.status() & 0x1000 != 0, "{bus} {mode}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn offsets_add_to_the_cyclic_targets() {
    for (mode, offset) in [(8, 0x60B0), (9, 0x60B1), (10, 0x60B2)] {
        let rig = enabled(MYACTUATOR, mode).await;
        assert_eq!(rig.read(0x6064, 0), 0);
        rig.write(offset, 0, 500);
        rig.wait(10).await;
        assert!(rig.read(0x6064, 0) > 0, "{mode}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_myactuator_cuts_a_target_at_its_limit_and_needs_a_position_window() {
    for (window, reached) in [(100, 0x400), (0, 0)] {
        let rig = enabled(MYACTUATOR, 1).await;
        rig.write(0x6067, 0, window);
        rig.write(0x607D, 2, 800);
        rig.write(0x607A, 0, 20_000);
        rig.control(&[0x1F]).await;
        rig.wait(500).await;
        assert_eq!((rig.read(0x6064, 0), rig.status() & 0x400), (800, reached));
    }
}

#[tokio::test(start_paused = true)]
async fn enable_voltage_bit_ignored() {
    for (bus, on, states) in
        [(MMS, true, [0x27, 0x07]), (MMS, false, [0x40, 0x40]), (MMJ, true, [0x40, 0x40])]
    {
        let rig = moving(bus).await;
        rig.choose(|it| it.enable_voltage_bit_ignored = on);
        for (word, state) in [0x0D, 0x00].into_iter().zip(states) {
            rig.control(&[word]).await;
            assert_eq!(rig.state(), state);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn following_error_bit_inverted() {
    for (bus, on, bit) in [(MMS, true, 0x2000), (MMS, false, 0), (M6L, true, 0)] {
        let rig = enabled(bus, 8).await;
        rig.choose(|it| it.following_error_bit_inverted = on);
        rig.control(&[0x0F]).await;
        assert_eq!(rig.status() & 0x2000, bit);
    }
}

#[tokio::test(start_paused = true)]
async fn halt_in_csp_and_jog() {
    for on in [false, true] {
        for (mode, object, value) in [(8, 0x607A, 500), (-1, 0x2013, 1)] {
            let rig = Rig::on_bus(MMJ);
            rig.choose(|it| it.halt_in_csp_and_jog = on);
            rig.write(0x607A, 0, 0);
            [0x2010, 0x2011, 0x2012].into_iter().for_each(|index| rig.write(index, 0, 100_000));
            let rig = rig.enable(mode).await;
            rig.control(&[0x10F]).await;
            rig.write(object, 0, value);
            rig.wait(100).await;
            assert_eq!(rig.read(0x6064, 0) == 0, on, "{mode}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn unstated_halt_bit_works() {
    for on in [false, true] {
        let rig = moving(MYACTUATOR).await;
        rig.choose(|it| it.unstated_halt_bit_works = on);
        rig.control(&[0x10F]).await;
        rig.wait(200).await;
        assert_eq!(rig.read(0x606C, 0), if on { 0 } else { 100_000 });
    }
}
