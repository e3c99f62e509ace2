//! Each reader of numbers gives back the number that was written, in each form that it takes.
//!
//! The readers of the gateway and of the program have such tests beside their other ones.

use std::{fmt::Display, time::Duration};

use canvoy::{
    Acceleration, Address, CanId, DataType, Frame, NodeId, ParameterGroup, Position, Value,
    Velocity,
    bench::Plan,
    capture::Reader,
    eds::{DeviceFile, Preset},
    link::{Bus, parse_rate},
    lss::LssAddress,
    network::NetworkConfig,
    parse_duration,
    pdo::PdoId,
    welcon::{Action, MotionTable, RecordNumber},
};
use proptest::{prelude::*, test_runner::RngSeed};

const OBJECT: Address = Address::new(0x2000, 0);

/// Of every size, since most numbers that are drawn evenly are large.
fn any_size() -> impl Strategy<Value = i32> {
    (any::<i32>(), 0..32).prop_map(|(number, shift)| number >> shift)
}

fn finite() -> impl Strategy<Value = f64> {
    prop_oneof![-1e4..1e4, any::<f64>().prop_filter("finite", |it| it.is_finite())]
}

/// The sign, and the size.
fn split(number: i32) -> (&'static str, u32) {
    (if number < 0 { "-" } else { "" }, number.unsigned_abs())
}

/// TOML allows a sign only in decimal.
fn toml_forms(number: i32) -> Vec<String> {
    let (sign, size) = split(number);
    let digits: Vec<_> = size.to_string().chars().map(String::from).collect();
    let mut forms = vec![format!("{number:+}"), format!("{sign}{}", digits.join("_"))];
    if number >= 0 {
        forms.extend([format!("{size:#x}"), format!("{size:#o}"), format!("{size:#b}")]);
    }
    forms
}

fn default_in(file: &str) -> Option<Preset> {
    DeviceFile::parse(file.as_bytes()).unwrap().dictionary.get(OBJECT).unwrap().default.clone()
}

fn eds_default(data_type: u16, text: impl Display) -> Option<Preset> {
    default_in(&format!(
        "[2000]\nParameterName=n\nObjectType=7\nDataType={data_type}\nAccessType=rw\nDefaultValue={text}\n"
    ))
}

fn xdd_default(data_type: u16, text: impl Display) -> Option<Preset> {
    default_in(&format!(
        "<?xml version='1.0'?><ISO15745ProfileContainer><CANopenObjectList>\
         <CANopenObject index='2000' name='n' objectType='7' dataType='{data_type:04X}' \
         accessType='rw' defaultValue='{text}'/></CANopenObjectList></ISO15745ProfileContainer>"
    ))
}

fn network(node: &str) -> NetworkConfig {
    NetworkConfig::parse(&format!("version = 1\n[[node]]\n{node}"), "").unwrap()
}

fn parameter(data_type: &str, text: &str) -> Vec<u8> {
    let node = format!("id = 1\nparameters.'0x2000' = {{ value = {text}, type = '{data_type}' }}");
    network(&node).nodes[0].parameters[0].data.clone()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn identifiers(id: u8, index: u16, sub: u8, pdo in 0..600_u16, parts: [u32; 4]) {
        for text in [format!("{id}"), format!("0{id}"), format!("{id:#x}"), format!("0X{id:02X}")] {
            prop_assert_eq!(text.parse().ok(), NodeId::new(id).ok());
        }
        prop_assert_eq!(id.to_string().parse().ok(), ParameterGroup::new(id));
        let address = Address::new(index, sub);
        for text in [address.to_string(), format!("{index:#x}:{sub:x}"), format!("{index:#X}:{sub:#X}")] {
            prop_assert_eq!(text.parse(), Ok(address));
        }
        prop_assert_eq!(format!("{index:#x}").parse(), Ok(Address::new(index, 0)));
        prop_assert_eq!(format!("tx{pdo}").parse().ok(), PdoId::tx(pdo).ok());
        prop_assert_eq!(format!("RPDO{pdo}").parse().ok(), PdoId::rx(pdo).ok());
        let lss = LssAddress::from(parts);
        for text in [lss.to_string(), parts.map(|it| it.to_string()).join(":")] {
            prop_assert_eq!(text.parse(), Ok(lss));
        }
    }

    #[test]
    fn times(micros in 0..365 * 24 * 3_600_000_000_u64, shift in 0..45, count in 0..=8760_u64) {
        let micros = micros >> shift;
        for text in [
            format!("{micros}us"),
            format!("{micros} µs"),
            format!("{}.{:03}ms", micros / 1000, micros % 1000),
            format!("{}.{:06}s", micros / 1_000_000, micros % 1_000_000),
        ] {
            prop_assert_eq!(parse_duration(&text).ok(), Some(Duration::from_micros(micros)));
        }
        for (unit, seconds) in [("min", 60), ("h", 3600)] {
            let read = parse_duration(&format!("{count}{unit}")).ok();
            prop_assert_eq!(read, Some(Duration::from_secs(count * seconds)));
        }
    }

    #[test]
    fn typed_values(number in any_size(), real in finite(), bytes: Vec<u8>) {
        let (sign, size) = split(number);
        for digits in [format!("{size}"), format!("0{size}"), format!("{size:#X}"), format!("{size:#b}")] {
            let read = Value::parse(DataType::I32, &format!("{sign}{digits}"));
            prop_assert_eq!(read, Ok(Value::Signed(number.into())));
        }
        for text in [format!("{real}"), format!("{real:e}")] {
            prop_assert_eq!(Value::parse(DataType::F64, &text), Ok(Value::Real(real)));
        }
        let pairs: Vec<_> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        for between in ["", " ", ":"] {
            let read = Value::parse(DataType::Domain, &pairs.join(between));
            prop_assert_eq!(read, Ok(Value::Bytes(bytes.clone())));
        }
    }

    #[test]
    fn units(number in any_size(), real in finite()) {
        let (sign, size) = split(number);
        for text in [format!("{number:+}"), format!("{sign}0{size}"), format!("{sign}{size:#x}")] {
            prop_assert_eq!(text.parse(), Ok(Position::from(number)));
            prop_assert_eq!(text.parse(), Ok(Velocity::from(number)));
            prop_assert_eq!(text.parse(), Ok(Acceleration::from(number)));
        }
        prop_assert_eq!(format!("{real}deg").parse(), Ok(Position::degrees(real)));
        prop_assert_eq!(format!("{real} rpm").parse(), Ok(Velocity::rpm(real)));
        let ramp: Acceleration = format!("{real}rev/s²").parse().unwrap();
        prop_assert_eq!(ramp.to_revolutions_per_second2(), Some(real));
        prop_assert_eq!(ramp.to_string().parse(), Ok(ramp));
    }

    #[test]
    fn bus_options(number in any_size()) {
        let number = number.unsigned_abs().max(1);
        for (suffix, factor) in [("", 1), ("k", 1000), ("K", 1000), ("M", 1_000_000)] {
            let (text, rate) = (format!("{number}{suffix}"), number.checked_mul(factor));
            prop_assert_eq!(parse_rate(&text), rate);
            let bus: Bus = format!("sim:welcon?bitrate={text}").parse().unwrap();
            prop_assert_eq!(bus.rate("bitrate", 0).ok(), rate);
        }
    }

    #[test]
    fn device_files(number in any_size(), real in finite(), base in 0..0x780_u16) {
        let ((sign, size), whole) = (split(number), Some(Preset::Fixed(Value::Signed(number.into()))));
        let common = [format!("{number}"), format!("{sign}{size:#X}"), format!("{number:#x}")];
        for text in &common {
            prop_assert_eq!(&eds_default(4, text), &whole, "{}", text);
            prop_assert_eq!(&xdd_default(4, text), &whole, "{}", text);
        }
        for digits in [format!("0{size:o}"), format!("{size:#b}"), format!("16#{size:X}"), format!("0{size:X}h"), format!("{size}UL")] {
            prop_assert_eq!(&eds_default(4, format!("{sign}{digits}")), &whole, "{}", digits);
        }
        for read in [eds_default as fn(u16, String) -> _, xdd_default] {
            prop_assert_eq!(read(0x11, format!("{real:e}")), Some(Preset::Fixed(Value::Real(real))));
            for text in [format!("$NODEID+{base:#x}"), format!("{base} + $NodeID")] {
                prop_assert_eq!(read(7, text), Some(Preset::NodeIdPlus(base.into())));
            }
        }
    }

    #[test]
    fn captures(id in 0..0x800_u16, data in prop::collection::vec(any::<u8>(), 0..=8), seconds: u32, micros in 0..1_000_000_u32) {
        let frame = Frame::new(CanId::standard(id).unwrap(), &data).unwrap();
        let (time, length) = (format!("{seconds}.{micros:06}"), data.len());
        let pairs: Vec<_> = data.iter().map(|byte| format!("{byte:02X}")).collect();
        let (hex, decimal) = (pairs.join(" "), data.iter().map(|it| format!(" {it}")).collect::<String>());
        let whole = Duration::new(seconds.into(), micros * 1000);
        let clock = format!("{}:{:02}:{:02}.{micros:06}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        for (text, time) in [
            (format!("({time}) can0 {id:03X}#{}", pairs.concat()), whole),
            (format!("({time}) can0 {id:03X} [{length}] {hex}"), whole),
            (format!("{time} 1 {id:X} Rx d {length} {hex}"), whole),
            (format!("base dec timestamps absolute\n{time} 1 {id} Rx d {length}{decimal}"), whole),
            (format!("1) {time} Rx {id:04X} {length} {hex}"), whole / 1000),
            (format!(";$FILEVERSION=2.0\n1 {time} DT {id:04X} Rx {length} {hex}"), whole / 1000),
            (format!("\"{clock}\";\"{id:X}\";\"Std\";\"\";\"{hex}\""), whole),
        ] {
            let text = text + "\n";
            let read: Vec<_> = Reader::new(text.as_bytes()).map(|it| it.map(|it| (it.time, it.frame)).unwrap()).collect();
            prop_assert_eq!(read, [(Some(time), frame)], "{}", text);
        }
    }

    #[test]
    fn network_files(number in any_size(), real in finite(), first in 1..120_u8) {
        for text in toml_forms(number) {
            prop_assert_eq!(parameter("i32", &text), number.to_le_bytes());
        }
        for text in [format!("{real:e}"), format!("'{real}'")] {
            prop_assert_eq!(parameter("f64", &text), real.to_le_bytes());
        }
        let nodes = network(&format!("id = '{first}-{:#x}'", first + 1)).nodes;
        prop_assert_eq!(nodes.iter().map(|it| it.id.get()).collect::<Vec<_>>(), [first, first + 1]);
        let pdo = format!("id = {first}\ntx1 = {{ map = ['statusword'], cob_id = '$NODEID+0x280' }}");
        let can_id = network(&pdo).nodes[0].pdos[0].1.can_id;
        prop_assert_eq!(can_id, CanId::standard(0x280 + u16::from(first)));
    }

    #[test]
    fn motion_tables(number in any_size(), record in 0..16_u8) {
        for text in toml_forms(number) {
            let table = MotionTable::parse(&format!(
                "version = 1\n[record.{record}]\nmode = 'velocity'\ntarget = {text}\nacceleration = 1\ndeceleration = 2"
            )).unwrap();
            let action = table.get(RecordNumber::new(record).unwrap()).unwrap().action;
            prop_assert_eq!(action, Action::Velocity { target: number, acceleration: 1, deceleration: 2 });
            prop_assert_eq!(MotionTable::parse(&table.to_string()).unwrap(), table);
        }
    }

    /// A plan shows its limits only in its debug form.
    #[test]
    fn test_plans(number in any_size(), volts in 0.0..2000.0_f64) {
        let number = number.saturating_abs();
        for text in toml_forms(number) {
            let text = format!("version = 1\nidentity.vendor_id = {text}\nsupply.max_volts = {volts:e}");
            let plan = format!("{:?}", Plan::parse(&text).unwrap());
            for field in [format!("vendor_id: Some({number})"), format!("max_volts: Some({volts:?})")] {
                prop_assert!(plan.contains(&field), "{}", plan);
            }
        }
    }
}
