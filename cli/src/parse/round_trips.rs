//! Each number that is written in a known form is read as itself, or refused if it does not fit.

use std::time::Duration;

use canvoy::NodeId;
use proptest::{prelude::*, test_runner::RngSeed};

use crate::parse;

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..Default::default()
    })]

    #[test]
    fn integers(bits: i128, shift in 60..128_u32) {
        let number = bits >> shift;
        let (sign, size) = (if number < 0 { "-" } else { "" }, number.unsigned_abs());
        for digits in [format!("{size}"), format!("0{size}"), format!("{size:#x}"), format!("{size:#b}")] {
            let text = format!("{sign}{digits}");
            prop_assert_eq!(parse::i8(&text).ok(), number.try_into().ok());
            prop_assert_eq!(parse::i16(&text).ok(), number.try_into().ok());
            prop_assert_eq!(parse::i64(&text).ok(), number.try_into().ok());
            prop_assert_eq!(parse::u8(&text).ok(), number.try_into().ok());
            prop_assert_eq!(parse::u32(&text).ok(), number.try_into().ok());
        }
    }

    #[test]
    fn times_and_rates(number in 1..=u32::MAX) {
        prop_assert_eq!(parse::duration(&format!("{number}us")), Ok(Duration::from_micros(number.into())));
        prop_assert_eq!(parse::span(&format!("{number}ms")), Ok(Duration::from_millis(number.into())));
        prop_assert_eq!(parse::rate(&number.to_string()), Ok(number));
    }

    #[test]
    fn node_lists(single in 1..=127_u8, a in 1..=127_u8, b in 1..=127_u8) {
        let (low, high) = (a.min(b), a.max(b));
        let parse::Nodes(nodes) = format!("{single:#x},{low}-{high}").parse().unwrap();
        let wanted = NodeId::all().filter(|id| id.get() == single || (low..=high).contains(&id.get()));
        prop_assert_eq!(nodes, wanted.collect::<Vec<_>>());
    }
}
