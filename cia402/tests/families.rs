//! The built-in tables are sound, and Welcon's holds the values of its manual.

use std::collections::HashSet;

use canopen_core::{Access, Address, DataType, Literal, ObjectInfo};
use cia402::{AxisNumber, Family, Generic, Profile, Welcon, welcon};

fn welcon_family() -> &'static Family {
    Welcon.into()
}

fn row(index: u16, sub: u8) -> &'static ObjectInfo {
    welcon_family().object_at(Address::new(index, sub)).unwrap().info
}

#[test]
fn names_and_addresses_are_unique() {
    for family in Family::all() {
        let (mut names, mut addresses) = (HashSet::new(), HashSet::new());
        for info in family.rows() {
            assert!(names.insert(info.name), "{}", info.name);
        }
        for object in family.objects() {
            assert!(addresses.insert(object.address), "{}", object.address);
        }
    }
}

#[test]
fn defaults_lie_within_limits_and_limits_within_types() {
    let number = |literal| match literal {
        Literal::Int(value) => i128::from(value),
        Literal::NodeIdPlus(base) => i128::from(base) + 127,
        other => panic!("{other:?} in an integer row"),
    };
    for info in Family::all().iter().flat_map(|family| family.rows()) {
        let Some(whole) = info.data_type.integer_range() else {
            assert_eq!((info.limits, info.default), (None, None), "{}", info.name);
            continue;
        };
        let (min, max) = whole.into_inner();
        let (low, high) = info.limits.map_or((min, max), |(low, high)| (number(low), number(high)));
        let default = info.default.map_or(low, number);
        assert!([min, low, default, high, max].is_sorted(), "{}", info.name);
    }
}

#[test]
fn a_standard_object_keeps_its_name_and_type() {
    let standard: &Family = Generic.into();
    for info in welcon_family().rows() {
        for other in standard.rows().filter(|o| o.address == info.address || o.name == info.name) {
            assert_eq!(
                (info.name, info.address, info.data_type),
                (other.name, other.address, other.data_type)
            );
        }
    }
}

#[test]
fn every_welcon_record_has_a_count_and_no_gaps() {
    let addresses: HashSet<_> = welcon_family().rows().map(|info| info.address).collect();
    for address in addresses.iter().filter(|address| address.sub > 0) {
        assert!(addresses.contains(&Address::new(address.index, address.sub - 1)), "{address}");
        assert_eq!(row(address.index, 0).data_type, DataType::U8, "{address}");
    }
}

#[test]
fn welcon_rows_hold_the_manuals_values() {
    assert_eq!(welcon::DC_LINK_VOLTAGE.address(), Address::new(0x5011, 0));
    assert_eq!(row(0x5011, 0).unit, Some("mV"));
    assert_eq!(row(0x6078, 0).unit, Some("mA"));
    for (index, sub, default) in [
        (0x1000, 0, 0x0002_0192),
        (0x1029, 1, 1),
        (0x1400, 2, 255),
        (0x1800, 2, 0),
        (0x2004, 0, 75_000),
        (0x2F1F, 1, 1),
        (0x5002, 0, 5),
        (0x605A, 0, 6),
        (0x60C2, 2, -3),
        (0x6502, 0, 0x3AF),
    ] {
        assert_eq!(row(index, sub).default, Some(Literal::Int(default)), "{index:#X}");
    }
    assert_eq!(row(0x6098, 0).limits, Some((Literal::Int(-4), Literal::Int(37))));
    assert_eq!(row(0x1801, 1).access, Access::ReadOnly);
    assert_eq!(row(0x1801, 1).default, Some(Literal::NodeIdPlus(0x4000_0280)));
    assert!(row(0x6007, 0).stored && !row(0x1016, 1).stored);
    assert!(row(0x607A, 0).rx_mappable && !row(0x6081, 0).rx_mappable);
    assert!(row(0x606D, 0).size_uncertain);
    for absent in [0x1003, 0x1005, 0x1200, 0x1604, 0x1C12, 0x5004, 0x5811, 0x6092, 0x7040] {
        assert_eq!(welcon_family().object_at(Address::new(absent, 0)), None);
    }
    let count = |has: fn(&ObjectInfo) -> bool| welcon_family().rows().filter(|r| has(r)).count();
    assert_eq!((count(|r| r.rx_mappable), count(|r| r.tx_mappable)), (18, 38));
}

#[test]
fn only_the_objects_of_an_axis_move() {
    let profile: &Profile = Welcon.into();
    let second = profile.axis(2).unwrap();
    for (from, to) in [(0x1600, 0x1600), (0x27FF, 0x2FFF), (0x5011, 0x5011), (0x6502, 0x6D02)] {
        assert_eq!(profile.address(second, Address::new(from, 1)), Ok(Address::new(to, 1)));
    }
    let axis_at = |index| welcon_family().object_at(Address::new(index, 0)).unwrap().axis;
    assert_eq!(
        [0x5011, 0x6040, 0x6840].map(axis_at),
        [None, Some(AxisNumber::FIRST), Some(second)]
    );

    let generic: &Profile = Generic.into();
    let last = generic.axis(8).unwrap();
    assert_eq!(generic.address(last, Address::new(0x6040, 0)), Ok(Address::new(0x9840, 0)));
}

#[test]
fn an_axis_that_the_family_lacks_has_no_addresses() {
    // The pole pairs of a seventh axis would fall on the node ID.
    let seventh = AxisNumber::new(7).unwrap();
    let error = welcon_family().profile.address(seventh, Address::new(0x2000, 0)).unwrap_err();
    assert_eq!(error.to_string(), "there is no axis 7: the axes are numbered from 1 to 2");
    assert!(AxisNumber::new(0).is_err() && AxisNumber::new(9).is_err());
}

#[test]
#[should_panic(expected = "communication objects do not repeat")]
fn communication_objects_cannot_be_given_to_an_axis() {
    Profile::new("wrong").with_axes(2, &[0x1600..=0x1603], 0x10);
}

#[test]
fn a_fault_is_named_by_the_maker_then_the_standard_then_its_group() {
    let family = Family::by_name("Welcon").unwrap();
    let codes: HashSet<_> = family.faults.iter().map(|fault| fault.code).collect();
    assert_eq!(codes.len(), 19);
    assert!(family.faults.iter().all(|fault| fault.remedy.is_some()));
    for (code, text) in [
        (0x3220, "under-voltage (0x3220)"),
        (0x8130, "heartbeat or life guard lost (0x8130)"),
        (0x3211, "DC link over-voltage (0x3211)"),
        (0xFF99, "manufacturer-specific error (0xFF99)"),
        (0x0001, "unknown error (0x0001)"),
    ] {
        assert_eq!(family.fault(code).to_string(), text);
    }
}
