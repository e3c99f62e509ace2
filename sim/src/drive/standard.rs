//! The objects of a drive that follows CiA 402 and nothing else.

use canopen_core::Address;
use cia402::{Family, Generic, Welcon};

use super::objects::on_axis;
use crate::{
    device::store::{Entry, Initial, Layout},
    generic,
};

pub(super) fn layout(axes: u8) -> Layout {
    let family = <&Family>::from(Generic);
    let objects = family.objects().filter(|it| it.axis.is_none_or(|axis| axis.get() <= axes));
    let entries = objects.map(|object| {
        let first = object.info.address;
        let subs = family.rows().filter(|row| row.address.index == first.index);
        let last_sub = subs.map(|row| row.address.sub).max().filter(|&sub| sub > 0);
        let initial = match (first.index, default(first)) {
            (0x1008..=0x100A, _) => Initial::Bytes("Simulated CiA 402 drive".into()),
            (_, Some(number)) => Initial::Number(number),
            (_, None) => generic::standard_default(first, last_sub),
        };
        let is_command = matches!(first.index, 0x6040 | 0x6042 | 0x6071 | 0x607A | 0x60FF);
        let stored = object.info.access.is_writable() && !is_command;
        Entry { initial, stored, ..Entry::from_row(object.address, object.info) }
    });
    // It offers the homing methods that a Welcon does.
    let methods = <&Family>::from(Welcon).rows().filter(|row| row.address.index == 0x60E3);
    let methods = (0..axes.into()).flat_map(|axis| {
        let place = move |sub| Address::new(on_axis(axis, 0x60E3), sub);
        methods.clone().map(move |row| Entry::from_row(place(row.address.sub), row))
    });
    Layout::new(entries.chain(methods).collect())
}

fn default(Address { index, sub }: Address) -> Option<i64> {
    Some(match (index, sub) {
        (0x1000, 0) => 0x0002_0192,
        (0x1400..=0x1403 | 0x1800..=0x1803, 2) => 255,
        (0x6048 | 0x6049, 1) => 6000,
        (0x605A, 0) => 2,
        (0x605C | 0x605D, 0) => 1,
        (0x6060, 0) => 3,
        (0x6065, 0) => 100_000,
        (0x6066..=0x6068 | 0x606E, 0) => 10,
        (0x606D | 0x6076, 0) => 100,
        (0x6072, 0) => 2000,
        (0x6075, 0) => 1000,
        (0x6079, 0) => 24_000,
        (0x607F, 0) => 500_000,
        (0x6080, 0) => 3000,
        (0x6081, 0) | (0x6099, 1) => 50_000,
        (0x6083 | 0x6084 | 0x609A, 0) => 1_000_000,
        (0x6085 | 0x60C5 | 0x60C6, 0) => 5_000_000,
        (0x6087, 0) | (0x608F | 0x6092, 1) => 10_000,
        (0x6048 | 0x6049 | 0x608F | 0x6092, 2) | (0x6091, 1 | 2) => 1,
        (0x6098, 0) => 35,
        (0x6099, 2) => 2000,
        (0x60C2, 1) => 2,
        (0x60C2, 2) => -3,
        (0x6502, 0) => 0x3EF,
        _ => return None,
    })
}
