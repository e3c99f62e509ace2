//! The drive's dictionary, and one axis's view of it.

use std::sync::{Arc, LazyLock};

use canopen_core::Address;
use cia402::{Family, Welcon};

use super::model::WelconModel;
use crate::device::{
    application::Core,
    store::{Entry, Initial, Layout},
};

/// From an object of the first axis to that of the second.
const STRIDE: u16 = 0x800;

/// The objects of a Welcon drive. All drives of the usual model share them.
pub(super) fn layout(model: WelconModel) -> Arc<Layout> {
    static USUAL: LazyLock<Arc<Layout>> = LazyLock::new(|| build(WelconModel::default()));
    let is_usual = model.has_second_axis && !model.has_old_firmware;
    if is_usual { Arc::clone(&USUAL) } else { build(model) }
}

fn build(model: WelconModel) -> Arc<Layout> {
    let objects = <&Family>::from(Welcon).objects().filter(|object| {
        (model.has_second_axis || object.axis.is_none_or(|axis| axis.get() == 1))
            && !(model.has_old_firmware && object.info.address.index == 0x2303)
    });
    let entries = objects.map(|object| {
        let mut entry = Entry::from_row(object.address, object.info);
        if object.info.default.is_none() {
            entry.initial = invented(object.info.address, model).unwrap_or(entry.initial);
        }
        entry
    });
    Arc::new(Layout::new(entries.collect()))
}

/// Values that the manual leaves to the individual drive.
fn invented(address: Address, model: WelconModel) -> Option<Initial> {
    let text = |text: &str| Initial::Bytes(text.into());
    Some(match (address.index, address.sub) {
        (0x1008, 0) => text("Simulated Welcon drive"),
        (0x1009, 0) => text("simulated"),
        (0x100A, 0) => text(if model.has_old_firmware { "0.2024" } else { "0.2041" }),
        (0x5010, 0) => Initial::Number(35),
        (0x5011, 0) => Initial::Number(24_000),
        (0x5012, 2) => Initial::Number(60_000),
        _ => return None,
    })
}

/// The axis (from 0) that owns an index, and that index on the first axis.
pub(super) fn owner(index: u16) -> Option<(usize, u16)> {
    let first = match index {
        0x2000..=0x2FFF => 0x2000,
        0x6000..=0x9FFF => 0x6000,
        _ => return None,
    };
    Some((usize::from((index - first) / STRIDE), first + index % STRIDE))
}

/// Where `axis` has what the first axis has at `index`.
pub(super) fn on_axis(axis: usize, index: u16) -> u16 {
    index + axis as u16 * STRIDE
}

/// The objects of one axis, by their addresses on the first.
pub(super) struct AxisObjects<'a> {
    pub(super) core: &'a mut Core,
    pub(super) axis: usize,
}

impl AxisObjects<'_> {
    pub(super) fn get(&self, index: u16, sub: u8) -> i64 {
        self.core.store.get(on_axis(self.axis, index), sub)
    }

    pub(super) fn put(&mut self, index: u16, sub: u8, value: i64) {
        self.core.store.put(on_axis(self.axis, index), sub, value);
    }

    /// The interpolation period, in seconds.
    pub(super) fn period(&self) -> f64 {
        self.get(0x60C2, 1) as f64 * 10f64.powi(self.get(0x60C2, 2) as i32)
    }

    /// Gives the chosen objects their values from the factory.
    pub(super) fn load_defaults(&mut self, chosen: impl Fn(u16) -> bool) {
        self.core.store.load(self.core.node, false, |entry| {
            let owner = owner(entry.address.index);
            entry.stored && owner.is_some_and(|(axis, index)| axis == self.axis && chosen(index))
        });
    }
}
