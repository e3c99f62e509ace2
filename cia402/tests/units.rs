//! Units, with the numbers of the makers' manuals and of real device files.

#[allow(dead_code, unreachable_pub)]
mod fake;

use std::time::Duration;

use canopen_core::{
    Address, Instant, NodeId, ObjectAccess, Payload,
    sdo::{AbortCode, Cause, Direction, Error},
};
use cia402::{
    Drive, DriveAccess, EzmotionMmj, EzmotionMms, Generic, MegmeetM6l, MyActuator, Profile, Welcon,
    units::{Acceleration, Mechanics, Position, Rate, UnitError, Units, Velocity},
};
use proptest::prelude::*;

/// Index, sub-index, value.
struct Objects(Vec<(u16, u8, i64)>);

impl DriveAccess for Objects {}

impl ObjectAccess for Objects {
    fn node_id(&self) -> NodeId {
        NodeId::MIN
    }

    async fn read_raw(&mut self, address: Address) -> Result<Payload, Error> {
        let found = self.0.iter().rfind(|it| Address::new(it.0, it.1) == address);
        let missing = Cause::Refused(AbortCode(0x0602_0000));
        let value = found.ok_or(Error::new(NodeId::MIN, address, Direction::Read, missing))?.2;
        let size = if (0x6089..=0x608E).contains(&address.index) { 1 } else { 4 };
        Ok(Payload::from_bits(value as u64, size))
    }

    async fn write_raw(&mut self, address: Address, _: &[u8]) -> Result<(), Error> {
        panic!("wrote {address}")
    }

    fn now(&self) -> Instant {
        Instant::ZERO
    }

    async fn sleep(&mut self, _: Duration) {}
}

fn read(profile: impl Into<&'static Profile>, axis: u8, parts: &[&[(u16, u8, i64)]]) -> Units {
    fake::run(Drive::new(Objects(parts.concat()), profile, axis).unwrap().units()).unwrap()
}

fn ratio(index: u16, above: i64, below: i64) -> [(u16, u8, i64); 2] {
    [(index, 1, above), (index, 2, below)]
}

fn position(units: &Units, text: &str) -> Result<i32, UnitError> {
    units.position(text.parse().unwrap())
}

fn velocity(units: &Units, text: &str) -> Result<i32, UnitError> {
    units.velocity(text.parse().unwrap())
}

fn acceleration(units: &Units, text: &str) -> Result<u32, UnitError> {
    units.acceleration(text.parse().unwrap())
}

fn feed(millimetres: f64) -> Mechanics {
    Mechanics::default().with_feed(Position::millimetres(millimetres)).unwrap()
}

const WELCON: &[(u16, u8, i64)] =
    &[(0x608A, 0, 0xAC), (0x608C, 0, 0xA4), (0x608E, 0, 0xA4), (0x608F, 1, 10_000), (0x608F, 2, 1)];

#[test]
fn a_welcon_counts_steps_and_rpm_by_default() {
    let units = read(Welcon, 1, &[WELCON]);
    assert_eq!(position(&units, "90deg"), Ok(2500));
    assert_eq!(position(&units, "-2.5 rev"), Ok(-25_000));
    assert_eq!(velocity(&units, "300rpm"), Ok(300));
    assert_eq!(acceleration(&units, "10rev/s²"), Ok(600));
    assert_eq!(position(&units, "12mm"), Err(UnitError::NoFeed));
    let screw = units.with_mechanics(feed(5.0));
    assert_eq!(position(&screw, "12mm"), Ok(24_000));
    assert_eq!(velocity(&screw, "25mm/s"), Ok(300));
    assert_eq!(screw.real_position(24_000).unwrap().to_string(), "12 mm");
}

#[test]
fn a_welcon_follows_its_notation_and_dimension() {
    let changed = [(0x6089, 0, -2), (0x608A, 0, 0x41), (0x608C, 0, 0xFC), (0x608D, 0, 1)];
    let units = read(Welcon, 1, &[WELCON, &changed]);
    assert_eq!(position(&units, "1rev"), Ok(36_000));
    assert_eq!(velocity(&units, "300rpm"), Ok(50_000));
    assert_eq!(acceleration(&units, "3000rpm/s"), Ok(300));

    let linear = [(0x6089, 0, -6), (0x608A, 0, 0x42), (0x608B, 0, -3), (0x608C, 0, 0xA6)];
    let units = read(Welcon, 1, &[WELCON, &linear]);
    assert_eq!(position(&units, "12mm"), Ok(12_000));
    assert_eq!(velocity(&units, "0.5m/s"), Ok(500));
    assert_eq!(position(&units, "90deg"), Err(UnitError::NoFeed));
    assert_eq!(position(&read(Welcon, 2, &[WELCON]), "1rev"), Err(UnitError::NoTurn));
}

#[test]
fn the_ezmotion_examples_hold() {
    let mms = read(EzmotionMms, 1, &[&ratio(0x6092, 65_536, 1), &ratio(0x608F, 65_536, 1)]);
    assert_eq!(position(&mms, "10rev"), Ok(0x000A_0000));
    assert_eq!(velocity(&mms, "120rpm"), Ok(0x0002_0000));
    assert_eq!(velocity(&mms, "1000rpm"), Ok(0x0010_AAAB));
    assert_eq!(acceleration(&mms, "3000rpm/s"), Ok(0x0032_0000));
    let fifth = read(EzmotionMmj, 5, &[&ratio(0x8092, 25_600, 1)]);
    assert_eq!(position(&fifth, "10rev"), Ok(256_000));
}

#[test]
fn the_megmeet_and_myactuator_examples_hold() {
    let settings = [(0x2005, 6, 8_388_608), (0x2014, 0x10, 1)];
    let units = read(MegmeetM6l, 1, &[&settings, &ratio(0x6091, 8_388_608, 10)]);
    assert_eq!(position(&units, "4rev"), Ok(40));
    assert_eq!(position(&units.with_mechanics(feed(10.0)), "40mm"), Ok(40));
    assert_eq!(velocity(&units, "600rpm"), Ok(100));
    assert_eq!(
        velocity(&read(MegmeetM6l, 1, &[&settings, &[(0x2014, 0x10, 0)]]), "600rpm"),
        Ok(600)
    );

    let geared = read(MegmeetM6l, 1, &[&settings, &[(0x2005, 6, 0)]]);
    assert_eq!(position(&geared, "1rev"), Err(UnitError::NoTurn));
    let stated =
        |units, lead| geared.with_mechanics(feed(lead).with_units_per_turn(units).unwrap());
    assert_eq!(position(&stated(5000.0, 5.0), "1um"), Ok(1));
    assert_eq!(position(&stated(36_000.0, 1.0), "0.01deg"), Ok(1));
    assert_eq!(position(&stated(62_800.0, 314.0), "1mm"), Ok(200));
    assert_eq!(position(&read(MyActuator, 1, &[]), "1rev"), Ok(131_072));
}

#[test]
fn a_generic_drive_is_taken_at_its_word_and_no_further() {
    let ones = [ratio(0x608F, 1, 1), ratio(0x6091, 1, 1), ratio(0x6092, 1, 1)].concat();
    assert_eq!(position(&read(Generic, 1, &[&ones]), "1rev"), Err(UnitError::NoTurn));

    let geared = read(Generic, 1, &[&ones, &ratio(0x608F, 2000, 1), &ratio(0x6091, 7, 2)]);
    assert_eq!(position(&geared, "1rev"), Ok(7000));
    assert_eq!(velocity(&geared, "1rpm"), Err(UnitError::NoRate(Rate::Velocity)));

    let tenths = read(Generic, 1, &[&ones, &[(0x60A8, 0, 0xFF41_0000), (0x60A9, 0, 0x00B4_4700)]]);
    assert_eq!((position(&tenths, "1rev"), velocity(&tenths, "1rev/s")), (Ok(3600), Ok(60)));
    assert_eq!(acceleration(&tenths, "1rpm/s"), Err(UnitError::NoRate(Rate::Acceleration)));

    let counts = [(0x60A8, 0, 0xB5_0000), (0x60A9, 0, 0xB5_0300), (0x60AA, 0, 0xB5_5700)];
    let counts = read(Generic, 1, &[&ones, &ratio(0x608F, 2000, 1), &counts]);
    assert_eq!(
        (velocity(&counts, "60rpm"), acceleration(&counts, "60rpm/s")),
        (Ok(2000), Ok(2000))
    );

    let screw = read(Generic, 1, &[&ratio(0x6092, 5000, 1), &[(0x60A8, 0, 0xFA01_0000)]]);
    assert_eq!((position(&screw, "12mm"), position(&screw, "1rev")), (Ok(12_000), Ok(5000)));
    assert_eq!(velocity(&screw, "60rpm"), Ok(5000));

    let factored = read(Generic, 1, &[&ratio(0x6092, 5000, 1), &ratio(0x6096, 1, 4096)]);
    assert_eq!(velocity(&factored, "60rpm"), Err(UnitError::NoRate(Rate::Velocity)));
}

#[test]
fn what_cannot_be_given_is_an_error() {
    let units = read(Welcon, 1, &[WELCON]);
    assert_eq!(position(&units, "214748.3647rev"), Ok(i32::MAX));
    for text in ["214748.3648rev", "2147483648", "-99999999999999999999999999rev"] {
        assert_eq!(position(&units, text), Err(UnitError::OutOfRange), "{text}");
    }
    assert_eq!(units.position(Position::degrees(f64::NAN)), Err(UnitError::OutOfRange));
    assert_eq!(velocity(&units, "0.4rpm"), Err(UnitError::TooFine));
    assert_eq!(velocity(&units, "1.5rpm"), Err(UnitError::TooFine));
    assert_eq!(velocity(&units, "0rpm"), Ok(0));
    assert_eq!(units.speed(Velocity::rpm(-1.0)), Err(UnitError::OutOfPositiveRange));
    assert_eq!(units.acceleration(Acceleration::from(0)), Err(UnitError::OutOfPositiveRange));
    assert!(Mechanics::default().with_feed(Position::degrees(5.0)).is_err());
    for text in ["", "1.5", "deg", "90rpm", "1edeg", "1,5mm", "0x-1", "90mmm", "--1", "infdeg"] {
        assert!(text.parse::<Position>().is_err(), "{text}");
    }
    assert_eq!(position(&units, "-0x10"), Ok(-16));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(402), ..Default::default() })]

    #[test]
    fn a_position_survives_real_units_and_text(native: i32, above in 2..=u32::MAX, below in 1..=1000u32) {
        prop_assume!(above != below);
        let units = read(Generic, 1, &[&ratio(0x6092, above.into(), below.into())]);
        for units in [units, units.with_mechanics(feed(3.175))] {
            let text = units.real_position(native.into()).unwrap().to_string();
            prop_assert_eq!(position(&units, &text), Ok(native));
        }
    }
}
