//! The forms that several commands take as arguments.

use std::{collections::BTreeSet, str::FromStr, time::Duration};

use canvoy::{DataType, NodeId, Value};

/// A whole number in decimal or hex that fits `T`, the Rust type of `data_type`.
fn integer<T: TryFrom<i128>>(data_type: DataType, text: &str) -> Result<T, String> {
    let value = Value::parse(data_type, text).map_err(|error| error.to_string())?;
    value.encode(data_type).map_err(|error| error.to_string())?;
    value.as_integer().and_then(|number| number.try_into().ok()).ok_or("out of range".into())
}

macro_rules! integers {
    ($($rust:ident: $data_type:ident),*) => {$(
        pub(crate) fn $rust(text: &str) -> Result<$rust, String> {
            integer(DataType::$data_type, text)
        }
    )*};
}

integers!(i8: I8, i16: I16, i64: I64, u8: U8, u32: U32);

/// A time with its unit, from 0 to a year.
pub(crate) fn span(text: &str) -> Result<Duration, String> {
    canvoy::parse_duration(text).map_err(|error| error.to_string())
}

/// A time above zero.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let span = span(text)?;
    if span.is_zero() { Err("the shortest time is 1us".into()) } else { Ok(span) }
}

/// A bit rate or a baud rate, written as in a bus string.
pub(crate) fn rate(text: &str) -> Result<u32, String> {
    canvoy::link::parse_rate(text).ok_or_else(|| "a rate reads 250000, 250k or 1M".into())
}

/// Node IDs such as `1,2,10-20`, in rising order.
#[derive(Clone, Debug)]
pub(crate) struct Nodes(pub(crate) Vec<NodeId>);

impl FromStr for Nodes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let id = |text: &str| text.trim().parse::<NodeId>().map_err(|error| error.to_string());
        let mut nodes = BTreeSet::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let range = id(first)?..=id(last)?;
            if range.is_empty() {
                return Err(format!("the range {part} runs backwards"));
            }
            nodes.extend(NodeId::all().filter(|node| range.contains(node)));
        }
        Ok(Self(nodes.into_iter().collect()))
    }
}

/// The names that `--type` takes.
const TYPES: [(&str, DataType); 22] = {
    use DataType::*;
    [
        ("bool", Boolean),
        ("u8", U8),
        ("u16", U16),
        ("u24", U24),
        ("u32", U32),
        ("u40", U40),
        ("u48", U48),
        ("u56", U56),
        ("u64", U64),
        ("i8", I8),
        ("i16", I16),
        ("i24", I24),
        ("i32", I32),
        ("i40", I40),
        ("i48", I48),
        ("i56", I56),
        ("i64", I64),
        ("f32", F32),
        ("f64", F64),
        ("str", VisibleString),
        ("utf16", UnicodeString),
        ("hex", Domain),
    ]
};

/// The type that `--type` calls `text`.
pub(crate) fn data_type(text: &str) -> Result<DataType, String> {
    let found = TYPES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    let names = || format!("the types are {}", TYPES.map(|(name, _)| name).join(", "));
    found.map(|&(_, data_type)| data_type).ok_or_else(names)
}

/// What `--type` calls `data_type`.
pub(crate) fn type_name(data_type: DataType) -> &'static str {
    let other = if data_type.size().is_some() { "u48" } else { "hex" };
    TYPES.iter().find(|(_, listed)| *listed == data_type).map_or(other, |(name, _)| name)
}

#[cfg(test)]
mod round_trips;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_a_unit_and_a_sane_size() {
        assert_eq!(duration("1.5s"), Ok(Duration::from_millis(1500)));
        assert_eq!(duration("250us"), Ok(Duration::from_micros(250)));
        assert_eq!(span("0"), Ok(Duration::ZERO));
        for text in ["2", "0s", "-1s", "infs", "1e9s", "99999999999999999999999h", "s", ""] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn node_lists_take_ranges() {
        let Nodes(nodes) = "9,0x02-4,3".parse().unwrap();
        assert_eq!(nodes.into_iter().map(NodeId::get).collect::<Vec<_>>(), [2, 3, 4, 9]);
        for text in ["0", "1-128", "5-3", "1,", ""] {
            assert!(text.parse::<Nodes>().is_err(), "{text}");
        }
    }
}
