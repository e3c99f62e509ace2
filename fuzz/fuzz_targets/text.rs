//! Bus names, addresses, times, units and values. No bus is opened.

#![no_main]

use canvoy::{
    Acceleration, Address, DataType, NodeId, ParameterGroup, Position, Value, Velocity, link::Bus,
    lss::LssAddress, pdo::PdoId,
};
use canvoy_fuzz::spell;

/// What is printed must be read, and be printed the same.
macro_rules! read_back {
    ($text:expr, $($kind:ty),*) => {$(
        if let Some(shown) = spell($text.parse::<$kind>()).map(|it| it.to_string()) {
            assert_eq!(shown.parse::<$kind>().expect(&shown).to_string(), shown);
        }
    )*};
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    read_back!(text, Address, NodeId, PdoId, LssAddress, Position, Velocity, Acceleration);
    spell(text.parse::<ParameterGroup>());
    spell(canvoy::parse_duration(text));
    if let Some(bus) = spell(text.parse::<Bus>()) {
        spell(bus.rate("bitrate", 1));
        spell(bus.check_options(&["bitrate"]));
    }
    for data_type in (1..=0x1C).map(DataType::from_code) {
        spell(Value::decode(data_type, text.as_bytes()));
        if let Some(value) = spell(Value::parse(data_type, text))
            && let Some(data) = spell(value.encode(data_type))
        {
            let shown = value.to_string();
            assert_eq!(Value::parse(data_type, &shown).expect(&shown).encode(data_type), Ok(data));
        }
    }
});
