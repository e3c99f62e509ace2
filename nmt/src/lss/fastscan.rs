//! The search for the addresses of devices with no node ID.
//!
//! The four parts form one 128-bit number, and the addresses on the bus a binary tree, which is
//! walked depth first. So all devices are found without giving any of them an ID.

use super::{
    address::{KnownIdentity, LssAddress, Part},
    request::Request,
};

/// What a fastscan has come to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// A device seems to have this address, and is now in configuration. Fastscan answers name
    /// no request, so a late one can mislead: confirm it with [`Request::Select`].
    Candidate(LssAddress),
    /// There are no more devices.
    End,
    /// The answers contradict each other: one was late or lost, or a device has left.
    Contradiction,
}

#[derive(Clone, Copy, Debug)]
enum Goal {
    /// Does a device have a 0 in this bit?
    Descend(u32),
    /// Does another device have a 1 in this bit?
    Branch(u32),
    Complete,
}

/// Finds unconfigured devices in the order of their addresses.
///
/// Send each [`request`](Self::request), listen for a fixed time, and tell
/// [`handle_answer`](Self::handle_answer) whether any device answered. A copy is a point to
/// try again from.
#[derive(Clone, Copy, Debug)]
pub struct Fastscan {
    address: u128,
    unknown: u128,
    /// How many parts the devices have been led past; `None` before a reset.
    passed: Option<usize>,
    goal: Option<Goal>,
    mismatch: Option<Part>,
}

impl Fastscan {
    /// A search among the devices that fit `known`.
    pub fn new(known: KnownIdentity) -> Self {
        let (mut address, mut unknown) = (0, 0);
        for part in [known.vendor_id, known.product_code, known.revision, known.serial_number] {
            address = address << 32 | u128::from(part.unwrap_or(0));
            unknown = unknown << 32 | u128::from(part.map_or(u32::MAX, |_| 0));
        }
        let mut scan = Self { address, unknown, passed: None, goal: None, mismatch: None };
        scan.descend_below(128);
        scan
    }

    /// What to ask next; `None` at the end.
    pub fn request(&self) -> Option<Request> {
        let (wanted, bit, address) = match self.goal? {
            Goal::Descend(bit) => (part_of(bit), bit, self.address),
            Goal::Branch(bit) => (part_of(bit), bit, self.branched(bit)),
            Goal::Complete => (4, 0, self.address),
        };
        let Some(passed) = self.passed.filter(|&passed| passed <= wanted) else {
            return Some(Request::FastscanReset);
        };
        let (bit, next) = if passed == wanted { (bit % 32, passed) } else { (0, (passed + 1) % 4) };
        let (value, part, next) = (word(address, passed), Part::ALL[passed], Part::ALL[next]);
        Some(Request::Fastscan { value, bit: bit as u8, part, next })
    }

    /// Takes the outcome of the last request. After a candidate, the search can go on.
    pub fn handle_answer(&mut self, answered: bool) -> Option<Finding> {
        match (self.request(), self.goal) {
            (Some(Request::Fastscan { part, next, .. }), _) if part != next => {
                if let Some(finding) = self.pass(part, answered) {
                    return Some(finding);
                }
            }
            (Some(Request::Fastscan { .. }), Some(Goal::Descend(bit))) => {
                self.address |= u128::from(!answered) << bit;
                self.descend_below(bit);
            }
            (Some(Request::Fastscan { .. }), Some(Goal::Branch(bit))) if answered => {
                self.address = self.branched(bit);
                self.descend_below(bit);
            }
            (Some(Request::Fastscan { .. }), Some(Goal::Branch(bit))) => self.branch_from(bit + 1),
            _ if answered => self.passed = Some(0),
            _ => self.goal = None,
        }
        self.goal.is_none().then_some(Finding::End)
    }

    /// The last known part that the devices in question turned out not to have.
    pub const fn mismatch(&self) -> Option<Part> {
        self.mismatch
    }

    /// The part that is being asked for.
    pub fn part(&self) -> Part {
        Part::ALL[self.passed.unwrap_or(0) % 4]
    }

    fn pass(&mut self, part: Part, answered: bool) -> Option<Finding> {
        let index = part as usize;
        if !answered && word(self.unknown, index) != 0 {
            self.goal = None;
            return Some(Finding::Contradiction);
        } else if !answered {
            self.mismatch = Some(part);
            self.branch_from(128 - 32 * index as u32);
        } else if part == Part::SerialNumber {
            self.passed = None;
            self.branch_from(0);
            return Some(Finding::Candidate([0, 1, 2, 3].map(|it| word(self.address, it)).into()));
        } else {
            self.passed = Some(index + 1);
        }
        None
    }

    fn descend_below(&mut self, bit: u32) {
        let open = self.unknown & below(bit);
        self.goal = Some(open.checked_ilog2().map_or(Goal::Complete, Goal::Descend));
    }

    fn branch_from(&mut self, bit: u32) {
        let zeros = self.unknown & !self.address & !below(bit);
        self.goal = (zeros != 0).then(|| Goal::Branch(zeros.trailing_zeros()));
    }

    fn branched(&self, bit: u32) -> u128 {
        self.address & !(self.unknown & below(bit)) | 1 << bit
    }
}

const fn below(bit: u32) -> u128 {
    !u128::MAX.unbounded_shl(bit)
}

const fn part_of(bit: u32) -> usize {
    3 - bit as usize / 32
}

const fn word(address: u128, part: usize) -> u32 {
    (address >> (96 - 32 * part)) as u32
}
