//! Telling an entry that a node lacks from a lost frame, a slow answer and a silent node.
//!
//! Some servers ignore a request for an entry that they lack. So each silence is followed by a read
//! of [`WITNESS`]. A server answers in order: once that answer is in, the request before it was
//! either ignored or lost, and only asking again tells which.

use core::time::Duration;

use crate::object::Address;

/// The device type, which every node has. An abort for it shows life as well.
pub(crate) const WITNESS: Address = Address::new(0x1000, 0);

/// The unanswered requests after which the first entry of a node counts as absent.
const FIRST_SILENCES: u8 = 4;
/// The same, once the node is known to ignore what it lacks.
pub(crate) const LATER_SILENCES: u8 = 2;

/// The least wait for an answer, in milliseconds. One that takes longer is noticed all the same.
const LEAST_WAIT: u32 = 25;

/// What has been learned of one node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Absence {
    ignores_absent_entries: bool,
    /// How long it last took to answer [`WITNESS`], in milliseconds.
    round_trip: u16,
}

impl Absence {
    pub(super) const UNKNOWN: Self = Self { ignores_absent_entries: false, round_trip: 0 };

    /// How long to wait for the answer to an optional read that has met `silences` so far.
    pub(super) fn wait(self, silences: u8, timeout: Duration) -> Duration {
        if silences == 0 && !self.ignores_absent_entries {
            return timeout;
        }
        timeout.min(Duration::from_millis((LEAST_WAIT + 4 * u32::from(self.round_trip)).into()))
    }

    /// The node has answered [`WITNESS`] after `micros`. Returns whether the entry is absent.
    pub(super) fn handle_witness(&mut self, silences: u8, micros: u32) -> bool {
        self.round_trip = u16::try_from(micros / 1000).unwrap_or(u16::MAX);
        let enough = if self.ignores_absent_entries { LATER_SILENCES } else { FIRST_SILENCES };
        self.ignores_absent_entries |= silences >= enough;
        silences >= enough
    }
}
