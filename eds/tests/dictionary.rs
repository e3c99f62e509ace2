//! Entries and their look-up.

use canopen_core::{Access, Address, DataType, NodeId};
use canopen_eds::{Dictionary, Entry, LookupError, ObjectKind, Preset, Value, ValueError};

canopen_core::objects! {
    const TABLE;
    PUMP_COUNT: u8 = 0x2000:0, ReadOnly, "Pump entries";
    PUMP_FLOW: u16 = 0x2000:1, ReadOnly, "Flow";
    TARGET_SPEED: i16 = 0x2001:0, ReadWrite, "Wanted speed" .range(-900, 900);
    GAIN: f32 = 0x2002:0, ReadWrite, "Gain" .real_range(0.0, 0.1);
    WINDOW: u16 = 0x2003:0, ReadWrite, "Window" .size_uncertain();
}

fn dictionary() -> Dictionary {
    let mut dictionary: Dictionary = TABLE.iter().map(Entry::from).collect();
    for (index, name) in [(0x3000, "Left valve"), (0x3001, "Right valve")] {
        dictionary.declare(index, name, ObjectKind::Array);
        for (sub, name) in [(0, "Count"), (1, "Opening")] {
            let address = Address::new(index, sub);
            dictionary.insert(Entry::new(address, name, DataType::U8, Access::ReadWrite));
        }
    }
    dictionary
}

#[test]
fn names_are_found_in_any_spelling() {
    let dictionary = dictionary();
    for (name, address) in [
        ("Target-Speed", TARGET_SPEED.address()),
        ("wanted speed", TARGET_SPEED.address()),
        ("pump.flow", PUMP_FLOW.address()),
        ("right_valve.opening", Address::new(0x3001, 1)),
    ] {
        assert_eq!(dictionary.find(name).map(|entry| entry.address), Ok(address));
    }
    let pump = dictionary.object(0x2000).unwrap();
    assert_eq!((pump.name(), pump.kind()), ("pump", ObjectKind::Record));
}

#[test]
fn an_unclear_name_is_an_error_that_helps() {
    let dictionary = dictionary();
    for name in ["opening", "left valve", "pump"] {
        assert!(matches!(dictionary.find(name), Err(LookupError::Ambiguous { .. })), "{name}");
    }
    let message = |name| dictionary.find(name).unwrap_err().to_string();
    assert!(message("opening").contains("Right valve.Opening (0x3001:01)"));
    assert!(message("tagret_speed").ends_with("did you mean target_speed?"));
    assert!(message("speed").ends_with("did you mean target_speed?"));
    assert_eq!(message("xyzzy"), "no object is named `xyzzy`");
}

#[test]
fn an_entry_refuses_what_the_device_would() {
    let dictionary = dictionary();
    let encode = |name, value| dictionary.find(name).unwrap().encode(NodeId::MIN, &value);
    assert_eq!(encode("flow", Value::Unsigned(1)), Err(ValueError::ReadOnly));
    assert_eq!(encode("target_speed", Value::Signed(-900)), Ok(vec![0x7C, 0xFC]));
    let error = encode("target_speed", Value::Signed(70_000)).unwrap_err();
    assert_eq!(error.to_string(), "70000 is out of range: the range is -900 to 900");
    assert!(encode("gain", Value::Real(0.1f32.into())).is_ok());
    assert!(encode("gain", Value::Real(0.1001)).is_err());
}

#[test]
fn another_type_is_no_way_round_the_range() {
    let dictionary = dictionary();
    let entry = dictionary.get(TARGET_SPEED.address()).unwrap();
    let encode = |data_type, value| entry.encode_as(NodeId::MIN, data_type, &value);
    assert_eq!(encode(DataType::I32, Value::Signed(-1)), Ok(vec![0xFF; 4]));
    assert_eq!(encode(DataType::Domain, Value::Bytes(vec![0x84, 3])), Ok(vec![0x84, 3]));
    assert!(encode(DataType::Domain, Value::Bytes(vec![0x85, 3])).is_err());
    assert!(encode(DataType::U16, Value::Unsigned(0xFFFF)).is_err());
}

#[test]
fn a_limit_follows_the_node_id() {
    let mut entry = Entry::new(Address::new(0x1400, 1), "id", DataType::U32, Access::ReadWrite);
    entry.low_limit = Some(Preset::NodeIdPlus(0x200));
    assert!(entry.encode(NodeId::MIN, &Value::Unsigned(0x201)).is_ok());
    assert!(entry.encode(NodeId::MAX, &Value::Unsigned(0x201)).is_err());
}

#[test]
fn an_uncertain_size_is_the_devices() {
    let dictionary = dictionary();
    let window = dictionary.get(WINDOW.address()).unwrap();
    assert_eq!(window.decode(&[0, 0, 1, 0]), Ok(Value::Unsigned(0x1_0000)));
    assert_eq!(window.with_reported_size(4).data_type, DataType::U32);
    assert!(dictionary.get(PUMP_FLOW.address()).unwrap().decode(&[0, 0, 1, 0]).is_err());
}
