//! Which answers may still come, and how to flush them.
//!
//! An answer names its entry but not its request. A server answers in order, so once it has
//! answered a later request, the fence, no earlier answer is left to be mistaken.

use crate::object::Address;

/// They never change, so no answer for them is ever out of date. An abort serves as well.
const FENCES: [Address; COUNT as usize] = [
    Address::new(0x1000, 0),
    Address::new(0x1018, 0),
    Address::new(0x1018, 1),
    Address::new(0x1018, 2),
    Address::new(0x1018, 3),
    Address::new(0x1018, 4),
];
const COUNT: u8 = 6;
/// Every device has this many of them, and may meet the others with silence.
const MANDATORY: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Entries {
    None,
    One(Address),
    Several,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Overdue {
    entries: Entries,
    /// A bit for each of [`FENCES`] whose answer may still come.
    fences: u8,
    /// The one to use. Unless all are overdue, it has no request older than those for `entries`.
    fence: u8,
}

fn fence_bit(address: Address) -> Option<u8> {
    FENCES.iter().position(|&fence| fence == address).map(|place| 1 << place)
}

impl Overdue {
    pub(super) const NONE: Self = Self { entries: Entries::None, fences: 0, fence: 0 };

    pub(super) fn fence(self) -> Address {
        FENCES[usize::from(self.fence) % FENCES.len()]
    }

    /// Whether the answer for any entry but a fence may still come.
    pub(super) fn has_entries(self) -> bool {
        self.entries != Entries::None
    }

    /// Whether an old answer could pass for that to a new request.
    pub(super) fn includes(self, address: Address) -> bool {
        fence_bit(address).is_none()
            && [Entries::Several, Entries::One(address)].contains(&self.entries)
    }

    /// A request was given up.
    pub(super) fn add(&mut self, address: Address) {
        match (fence_bit(address), self.entries) {
            (Some(bit), _) => {
                self.fences |= bit;
                if address == self.fence() && self.fence >= MANDATORY {
                    self.choose_fence();
                }
            }
            (None, Entries::None) => self.set(Entries::One(address)),
            (None, _) => self.add_any(),
        }
    }

    /// What may still come can look like any answer.
    pub(super) fn add_any(&mut self) {
        self.set(Entries::Several);
    }

    fn set(&mut self, entries: Entries) {
        self.entries = entries;
        self.choose_fence();
    }

    /// An overdue answer for the fence would come ahead of the one that it is to flush.
    fn choose_fence(&mut self) {
        let mut in_turn = (0..COUNT).map(|step| (self.fence + step) % COUNT);
        let free = in_turn.find(|place| self.fences & 1 << place == 0);
        self.fence = free.unwrap_or((self.fence + 1) % COUNT);
    }

    /// An answer came that nothing waits for.
    pub(super) fn handle_stray(&mut self, address: Address) {
        if self.entries == Entries::One(address) {
            self.entries = Entries::None;
        }
    }

    /// An answer was taken. All earlier ones have passed, unless this may be one of them.
    pub(super) fn handle_answer(&mut self, address: Address) {
        if fence_bit(address).is_some_and(|bit| self.fences & bit != 0) {
            if address == self.fence() {
                self.entries = Entries::None;
            }
        } else if !self.includes(address) {
            *self = Self::NONE;
        }
    }
}
