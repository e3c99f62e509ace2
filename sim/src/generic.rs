//! A plain CiA 301 device, made from any dictionary.

use std::ops::RangeInclusive;

use canopen_core::{Address, DataType, Literal, NodeId, sdo::AbortCode};
use canopen_eds::{self as eds, Dictionary, ObjectDescription, ObjectKind, Preset};

use crate::device::{
    Device,
    application::{Application, Core},
    departures::check_communication_object,
    store::{Entry, Initial, Layout, Store},
};

pub(crate) struct Generic;

/// A device without power that has the objects of `dictionary`.
pub(crate) fn device(node: NodeId, dictionary: &Dictionary) -> Device {
    // A device file does not say what a save keeps.
    let stores_all = !dictionary.entries().any(|entry| entry.stored);
    let entries = || {
        dictionary.objects().flat_map(|object| {
            object.entries().map(move |entry| Entry {
                address: entry.address,
                data_type: entry.data_type,
                access: entry.access,
                limits: limits(entry),
                initial: initial(object, entry),
                stored: entry.stored || stores_all && entry.access.is_writable(),
                rx_mappable: entry.rx_mappable,
                tx_mappable: entry.tx_mappable,
            })
        })
    };
    let mut store = Store::new(Layout::shared(entries), node);
    store.takes_dummies = true;
    let serial = dictionary.get(Address::new(0x1018, 4));
    if serial.is_some_and(|serial| serial.value.is_none() && serial.default.is_none()) {
        store.put(0x1018, 4, node.get().into());
    }
    let mut device = Device::new(node, store, Box::new(Generic));
    device.set_block_support(Some(Default::default()));
    device
}

fn limits(entry: &eds::Entry) -> Option<(Literal, Literal)> {
    let (low, high) = (entry.low_limit.as_ref(), entry.high_limit.as_ref());
    low.or(high)?;
    let Some(range) = entry.data_type.integer_range() else {
        let real = |limit: Option<&Preset>, open| match limit {
            Some(Preset::Fixed(limit)) => Literal::Real(limit.as_real().unwrap_or(open)),
            _ => Literal::Real(open),
        };
        return Some((real(low, f64::NEG_INFINITY), real(high, f64::INFINITY)));
    };
    let (min, max) = range.into_inner();
    let whole = |limit: Option<&Preset>, open: i128| match limit {
        Some(&Preset::NodeIdPlus(base)) => Literal::NodeIdPlus(base),
        Some(Preset::Fixed(limit)) => {
            Literal::Int(limit.as_integer().unwrap_or(open).clamp(min, max) as i64)
        }
        _ => Literal::Int(open as i64),
    };
    Some((whole(low, min), whole(high, max)))
}

fn initial(object: &ObjectDescription, entry: &eds::Entry) -> Initial {
    let given = entry.value.as_ref().or(entry.default.as_ref());
    let fixed = if let Some(Preset::Fixed(value)) = given { Some(value) } else { None };
    if entry.data_type.size().is_none() {
        let bytes = fixed.and_then(|value| value.encode(entry.data_type).ok());
        return Initial::Bytes(bytes.unwrap_or_default());
    }
    let number = fixed.and_then(|value| match entry.data_type {
        DataType::F32 => value.as_real().map(|real| (real as f32).to_bits().into()),
        DataType::F64 => value.as_real().map(|real| real.to_bits() as i64),
        _ => value.as_integer().map(|whole| whole as i64),
    });
    match (given, number) {
        (Some(&Preset::NodeIdPlus(base)), _) => Initial::NodeIdPlus(base),
        (_, Some(number)) => Initial::Number(number),
        _ => {
            let last = object.entries().last().filter(|_| object.kind() != ObjectKind::Var);
            standard_default(entry.address, last.map(|last| last.address.sub))
        }
    }
}

/// What CiA 301 lays down for an entry that the file gives no value.
pub(crate) fn standard_default(Address { index, sub }: Address, last_sub: Option<u8>) -> Initial {
    let step = u32::from(index & 3) * 0x100;
    match (index, sub) {
        (0x1005, 0) => Initial::Number(0x80),
        (0x1012, 0) => Initial::Number(0x100),
        (0x1014, 0) => Initial::NodeIdPlus(0x80),
        (0x1010 | 0x1011, 1..) => Initial::Number(1),
        (0x1200, 1) => Initial::NodeIdPlus(0x600),
        (0x1200, 2) => Initial::NodeIdPlus(0x580),
        (0x1400..=0x1403, 1) => Initial::NodeIdPlus(0x200 + step),
        (0x1800..=0x1803, 1) => Initial::NodeIdPlus(0x180 + step),
        (0x1400..=0x15FF | 0x1800..=0x19FF, 1) => Initial::Number(0x8000_0000),
        // These count the entries in use, not those that exist.
        (0x1003 | 0x1600..=0x17FF | 0x1A00..=0x1BFF, 0) => Initial::Number(0),
        (_, 0) => Initial::Number(last_sub.unwrap_or(0).into()),
        _ => Initial::Number(0),
    }
}

/// The indexes that a sub-index of 0x1010 or 0x1011 stands for.
fn area(sub: u8) -> RangeInclusive<u16> {
    match sub {
        0 | 1 => 0..=0xFFFF,
        2 => 0x1000..=0x1FFF,
        3 => 0x6000..=0x9FFF,
        _ => 0x2000..=0x5FFF,
    }
}

impl Application for Generic {
    fn check_write(&self, core: &Core, address: Address, value: i64) -> Result<(), AbortCode> {
        check_communication_object(core, address, value)
    }

    fn save(&mut self, core: &mut Core, sub: u8) {
        core.store.save(area(sub));
    }

    fn restore_defaults(&mut self, core: &mut Core, sub: u8) {
        core.store.erase_flash(area(sub));
    }
}
