//! From a frame's identifier to its owner, in constant time.

use core::num::NonZeroU16;

use heapless::index_map::FnvIndexMap;

use crate::id::CanId;

/// An identifier cannot be routed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RouteError {
    /// It has a route already.
    #[error("the identifier is in use")]
    Taken {
        /// Where it leads.
        slot: u16,
    },
    /// There is no room for another route.
    #[error("there is no room for another route")]
    Full,
}

/// Maps identifiers to slot numbers of the caller's choice.
///
/// An 11-bit identifier indexes a table (4 KB). Up to `EXTENDED` 29-bit identifiers, a power of
/// two, go in a hash table.
#[derive(Clone, Debug)]
pub struct Router<const EXTENDED: usize> {
    /// Each slot plus one, so that an entry takes two bytes.
    standard: [Option<NonZeroU16>; 2048],
    extended: FnvIndexMap<CanId, u16, EXTENDED>,
}

impl<const EXTENDED: usize> Default for Router<EXTENDED> {
    fn default() -> Self {
        Self { standard: [None; 2048], extended: FnvIndexMap::new() }
    }
}

impl<const EXTENDED: usize> Router<EXTENDED> {
    /// The slot that `id` leads to.
    pub fn get(&self, id: CanId) -> Option<u16> {
        if id.is_extended() {
            return self.extended.get(&id).copied();
        }
        self.standard[id.get() as usize].map(|slot| slot.get() - 1)
    }

    /// Leads `id` to `slot`, which is below 65535.
    pub fn insert(&mut self, id: CanId, slot: u16) -> Result<(), RouteError> {
        if let Some(slot) = self.get(id) {
            return Err(RouteError::Taken { slot });
        }
        if id.is_extended() {
            return self.extended.insert(id, slot).map(drop).map_err(|_| RouteError::Full);
        }
        let entry = NonZeroU16::new(slot.wrapping_add(1)).ok_or(RouteError::Full)?;
        self.standard[id.get() as usize] = Some(entry);
        Ok(())
    }

    /// Drops the route of `id`.
    pub fn remove(&mut self, id: CanId) {
        if id.is_extended() {
            self.extended.swap_remove(&id);
        } else {
            self.standard[id.get() as usize] = None;
        }
    }
}
