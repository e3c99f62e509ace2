//! One axis's view of the dictionary.

use crate::{device::store::Store, readings::Readings};

/// The objects of one axis, by their addresses on the first.
pub(super) struct Objects<'a> {
    pub(super) store: &'a mut Store,
    pub(super) axis: u16,
    pub(super) readings: Readings,
}

impl Objects<'_> {
    /// Only the MMJ has further axes.
    fn locate(&self, index: u16) -> u16 {
        match index {
            0x2000..=0x20FF => index + self.axis * 0x100,
            0x6000..=0x67FF => index + self.axis * 0x800,
            _ => index,
        }
    }

    pub(super) fn get(&self, index: u16, sub: u8) -> i64 {
        self.store.get(self.locate(index), sub)
    }

    pub(super) fn real(&self, index: u16) -> f64 {
        self.get(index, 0) as f64
    }

    pub(super) fn put(&mut self, index: u16, sub: u8, value: i64) {
        self.store.put(self.locate(index), sub, value);
    }
}
