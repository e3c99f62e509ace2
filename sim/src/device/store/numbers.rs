//! The numbers in the entries of one device, by slot.

use std::collections::BTreeMap;

/// With more entries than this, a device keeps only what differs from the factory.
const MOST_DENSE: usize = 2048;

pub(super) enum Numbers {
    /// Each slot, for a drive, which reads dozens each millisecond.
    Dense(Vec<i64>),
    /// The slots that differ, so that a hundred devices of one large file take little memory.
    Sparse(BTreeMap<usize, i64>),
}

impl Numbers {
    pub(super) fn new(count: usize) -> Self {
        if count > MOST_DENSE { Self::Sparse(BTreeMap::new()) } else { Self::Dense(vec![0; count]) }
    }

    pub(super) fn get(&self, slot: usize, usual: impl FnOnce() -> i64) -> i64 {
        match self {
            Self::Dense(numbers) => numbers[slot],
            Self::Sparse(changed) => changed.get(&slot).copied().unwrap_or_else(usual),
        }
    }

    pub(super) fn set(&mut self, slot: usize, value: i64, usual: impl FnOnce() -> i64) {
        match self {
            Self::Dense(numbers) => numbers[slot] = value,
            Self::Sparse(changed) if value == usual() => _ = changed.remove(&slot),
            Self::Sparse(changed) => _ = changed.insert(slot, value),
        }
    }
}
