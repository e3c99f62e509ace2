//! What has been written to one node.

use std::collections::BTreeMap;

use canopen_core::{Address, Instant};

#[derive(Debug, Default)]
pub(super) struct Written {
    /// When it was last written to. What it sent before that may no longer hold.
    pub(super) at: Option<Instant>,
    pub(super) values: BTreeMap<Address, Confirmed>,
}

/// A value that the node is known to hold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Confirmed {
    pub(super) bits: u64,
    /// Until when it may fill its place in a PDO that is sent for another object.
    pub(super) repeatable_until: Option<Instant>,
}
