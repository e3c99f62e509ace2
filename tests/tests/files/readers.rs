//! Each shared reader gives back the value that was written, and names what is ambiguous.

use std::time::Duration;

use canvoy::{
    Acceleration, Address, NodeId, Position, Velocity,
    parse::{self, ParseError},
};
use proptest::{collection::vec, prelude::*, sample::select, test_runner::RngSeed};

fn grouped(size: u64, mark: &str) -> String {
    let digits = size.to_string().into_bytes();
    let groups: Vec<_> = digits.rchunks(3).rev().map(|it| str::from_utf8(it).unwrap()).collect();
    groups.join(mark)
}

/// The text as it is, in each case, between odd spaces, and from an East Asian keyboard.
fn typings(text: &str) -> [String; 5] {
    let wide = |it: char| match it {
        '!'..='~' => char::from_u32(u32::from(it) + 0xFEE0).unwrap(),
        _ => it,
    };
    let pasted = format!("\u{A0}{}\u{200B} ", text.replace(' ', "\u{202F}").replace('-', "−"));
    [
        text.into(),
        text.to_ascii_uppercase(),
        text.to_lowercase(),
        pasted,
        text.chars().map(wide).collect(),
    ]
}

fn all(forms: impl IntoIterator<Item = String>) -> impl Iterator<Item = String> {
    forms.into_iter().flat_map(|form| typings(&form))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(5), failure_persistence: None, cases: 64, ..Default::default()
    })]

    #[test]
    fn whole_numbers(bits: i64, shift in 0..64_u32) {
        let number = bits >> shift;
        let (sign, size) = (if number < 0 { "-" } else { "" }, number.unsigned_abs());
        let forms = [
            format!("{size}"), format!("0{size}"), format!("{size}.0"), format!("{size:#x}"),
            format!("{size:X}h"), format!("16#{size:X}"), format!("#x{size:X}"), format!("{size:#b}"),
            format!("{size:#o}"), grouped(size, "_"), grouped(size, " "), grouped(size, "'"),
        ];
        for text in all(forms.map(|digits| format!("{sign}{digits}"))) {
            prop_assert_eq!(parse::integer(&text), Ok(number), "{}", text);
            prop_assert_eq!(parse::integer(&text).ok(), u16::try_from(number).ok());
            prop_assert_eq!(parse::integer_in(&text, -5..=500_i64).is_ok(), (-5..=500).contains(&number));
        }
    }

    #[test]
    fn decimals(real in prop_oneof![-1e4..1e4, prop::num::f64::NORMAL], whole: u32) {
        for text in all([format!("{real}"), format!("{real:+e}")]) {
            prop_assert_eq!(parse::decimal(&text), Ok(real), "{}", text);
        }
        for text in all(["_", " "].map(|mark| grouped(whole.into(), mark) + ".5")) {
            prop_assert_eq!(parse::decimal(&text), Ok(f64::from(whole) + 0.5), "{}", text);
        }
    }

    #[test]
    fn addresses(index in 0x1000..0xA000_u16, sub: u8) {
        let forms = [
            format!("{index:#x}:{sub:02X}"), format!("{index:X}:{sub:X}"), format!("{index:X}sub{sub:X}"),
            format!("{index:X}.{sub:X}"), format!("{index:X}h:{sub:02X}h"), format!("{index:#x} sub {sub:#x}"),
        ];
        for text in all(forms) {
            prop_assert_eq!(parse::address(&text), Ok(Address::new(index, sub)), "{}", text);
            prop_assert_eq!(text.parse(), Ok(Address::new(index, sub)));
        }
        for text in all([format!("{index:#x}"), format!("{index:X}h"), format!("#x{index:X}")]) {
            prop_assert_eq!(parse::address(&text), Ok(Address::new(index, 0)), "{}", text);
        }
    }

    #[test]
    fn nodes(
        ranges in vec((1..=127_u8, 0..5_u8), 1..6),
        between in select(&[",", ", ", ";", " "][..]),
        to in select(&["-", " - ", ".."][..]),
    ) {
        let ranges = ranges.into_iter().map(|(first, more)| (first, 127.min(first + more)));
        let items = ranges.clone().map(|(a, b)| if a == b { format!("{a:#x}") } else { format!("{a}{to}{b}") });
        let (mut ids, mut repeated) = (Vec::new(), None);
        for id in ranges.flat_map(|(a, b)| a..=b).map(|id| NodeId::new(id).unwrap()) {
            prop_assert_eq!(parse::node_id(&format!("{:X}h", id.get())), Ok(id));
            if ids.contains(&id) { repeated = repeated.or(Some(id)) } else { ids.push(id) }
        }
        for text in typings(&items.collect::<Vec<_>>().join(between)) {
            let list = parse::node_list(&text).unwrap();
            prop_assert_eq!((list.ids(), list.repeated()), (&ids[..], repeated), "{}", text);
        }
    }

    #[test]
    fn times(millis in 0..100_000_000_u64) {
        let seconds = format!("{}.{:03}", millis / 1000, millis % 1000);
        let forms = [
            format!("{millis}ms"), format!("{millis} msec"), format!("{millis}000 µs"),
            format!("{seconds} seconds"), format!("{millis}e-3s"), grouped(millis, "_") + "ms",
        ];
        for text in all(forms) {
            prop_assert_eq!(parse::duration(&text), Ok(Duration::from_millis(millis)), "{}", text);
            prop_assert_eq!(parse::period(&text), Ok(Duration::from_millis(millis)));
        }
    }

    #[test]
    fn bit_rates(rate in 1..=u32::MAX, unit in select(&["", "bit", "bit/s", "bps", "Bd", "baud"][..])) {
        let kilo = format!("{}.{:03}", rate / 1000, rate % 1000);
        let mega = format!("{}.{:06}", rate / 1_000_000, rate % 1_000_000);
        for text in all([format!("{rate}{unit}"), format!("{kilo}k{unit}"), format!("{mega} M{unit}")]) {
            prop_assert_eq!(parse::bit_rate(&text), Ok(rate), "{}", text);
        }
    }

    #[test]
    fn frequencies(hertz in 0.001..1e5_f64, kilo in 1..1000_u32) {
        for text in all([format!("{hertz}"), format!("{hertz}Hz"), format!("{hertz:e} Hz")]) {
            prop_assert_eq!(parse::frequency(&text), Ok(hertz), "{}", text);
        }
        prop_assert_eq!(parse::frequency(&format!("{kilo}kHz")), Ok(f64::from(kilo * 1000)));
        let micros = (1e6 / f64::from(kilo)).round() as u64;
        prop_assert_eq!(parse::period(&format!("{kilo}Hz")), Ok(Duration::from_micros(micros)));
    }

    #[test]
    fn quantities(real in -1e6..1e6_f64) {
        let with = |units: &[&str]| all(units.iter().map(|it| format!("{real}{it}")).collect::<Vec<_>>());
        for text in with(&["deg", " degrees", "°"]) {
            prop_assert_eq!(text.parse(), Ok(Position::degrees(real)), "{}", text);
        }
        for text in with(&["rpm", " r/min", " 1/min", " rev/min"]) {
            prop_assert_eq!(text.parse(), Ok(Velocity::rpm(real)), "{}", text);
        }
        for text in with(&["mm/s2", " mm/s²", " mm / sec^2"]) {
            prop_assert_eq!(text.parse(), Ok(Acceleration::millimetres_per_second2(real)), "{}", text);
        }
    }

    #[test]
    fn truth_values(value: bool, form in select(&[["false", "true"], ["No", "Yes"], ["off", "on"], ["0", "1"]][..])) {
        for text in typings(form[usize::from(value)]) {
            prop_assert_eq!(parse::truth(&text), Ok(value), "{}", text);
        }
    }

    #[test]
    fn no_text_makes_a_reader_panic(text in "([-+0-9a-fhxkms_.,:/ '’é°µ０]|sub|1/min){0,8}") {
        // Whatever is a whole number is the same decimal.
        if let Ok(whole) = parse::integer::<i32>(&text) {
            prop_assert_eq!(parse::decimal(&text), Ok(whole.into()));
        }
        let _ = (parse::address(&text), parse::node_list(&text), parse::period(&text), parse::bit_rate(&text));
    }
}

#[test]
fn what_has_two_readings_is_refused_with_the_cause() {
    assert_eq!(parse::integer::<i32>("1,000"), Err(ParseError::Comma));
    assert_eq!(parse::integer::<i32>("1.000"), Err(ParseError::Point));
    assert_eq!(parse::decimal("1,5"), Err(ParseError::Comma));
    assert_eq!(parse::duration("1,5s"), Err(ParseError::Comma));
    assert_eq!(parse::frequency("0,5Hz"), Err(ParseError::Comma));
    assert_eq!(parse::bit_rate("250.000"), Err(ParseError::Point));
    assert_eq!(parse::address("6064"), Err(ParseError::HexOrDecimal(0x6064)));
    assert!("1,5rev".parse::<Position>().unwrap_err().to_string().contains("use a point"));
}

#[test]
fn what_has_no_reading_is_refused() {
    for text in
        ["", "h", "0x", "1_", "_1", "1__0", "1 2", "1.5", "1e3", "--1", "0x-1", &"1".repeat(5000)]
    {
        assert!(parse::integer::<i64>(text).is_err(), "{text}");
    }
    for text in ["", "feed", "each", "24676.0", "606.0", "6064.", "1018sub100", "6064:1:2"] {
        assert!(parse::address(text).is_err(), "{text}");
    }
    for text in ["", "1,", "0-3", "5-3", "1-2-3", "1.5", "128"] {
        assert!(parse::node_list(text).is_err(), "{text}");
    }
    for text in ["5", "5m", "-1s", "infs", "8761h", "0Hz"] {
        assert!(parse::period(text).is_err(), "{text}");
    }
    for text in ["0", "-250k", "0.5", "1.0005k", "250kg", "5000M"] {
        assert!(parse::bit_rate(text).is_err(), "{text}");
    }
    assert!(parse::frequency("1MHz").is_err() && parse::truth("2").is_err());
}
