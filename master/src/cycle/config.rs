//! How to produce SYNC.

use std::time::Duration;

use canopen_core::CanId;

/// How to produce SYNC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncConfig {
    /// The period: from 100 µs to an hour.
    pub period: Duration,
    /// How many to send; `None` for no end.
    pub count: Option<u64>,
    /// The identifier.
    pub can_id: CanId,
    /// Where the counter in each SYNC wraps to 1: from 2 to 240, as in the nodes' 0x1019.
    /// `None` for a SYNC with no data.
    pub counter_overflow: Option<u8>,
}

impl SyncConfig {
    /// SYNC at 0x080 every `period`, with no end.
    pub const fn new(period: Duration) -> Self {
        Self { period, count: None, can_id: CanId::SYNC, counter_overflow: None }
    }

    /// The same, ending after `count`.
    pub const fn with_count(self, count: u64) -> Self {
        Self { count: Some(count), ..self }
    }

    /// The same, with a counter from 1 to `overflow`.
    pub const fn with_counter_overflow(self, overflow: u8) -> Self {
        Self { counter_overflow: Some(overflow), ..self }
    }
}

impl From<Duration> for SyncConfig {
    fn from(period: Duration) -> Self {
        Self::new(period)
    }
}
