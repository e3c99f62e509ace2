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

/// The arguments that take a number in decimal and not in hex, and so have a reader of their own.
fn with_other_readers(command: &clap::Command) -> Vec<String> {
    let takes = |argument: &clap::Arg, text| {
        let alone = clap::Arg::new("value").value_parser(argument.get_value_parser().clone());
        clap::Command::new("alone").arg(alone).try_get_matches_from(["alone", text]).is_ok()
    };
    let arguments = command.get_arguments().filter(|it| it.get_action().takes_values());
    let own = arguments.filter(|it| takes(it, "2") && !takes(it, "0x2"));
    let own = own.map(|it| format!("{} {}", command.get_name(), it.get_id()));
    own.chain(command.get_subcommands().flat_map(with_other_readers)).collect()
}

#[test]
fn every_numeric_argument_has_a_shared_reader() {
    let own = clap::Arg::new("count").value_parser(clap::value_parser!(u8));
    let program = <crate::Arguments as clap::CommandFactory>::command().arg(own);
    assert_eq!(with_other_readers(&program), ["canvoy count"]);
}
