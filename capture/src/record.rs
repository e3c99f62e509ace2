//! One captured frame.

use std::{sync::Arc, time::Duration};

use canvoy_master::Frame;

/// The most buses that one capture may hold.
pub(crate) const MAX_CHANNELS: usize = 32;

/// A classic CAN frame, with when and where it was seen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// The time as the capture has it: since 1970, or since its start.
    pub time: Option<Duration>,
    /// The bus, such as `can0`.
    pub channel: Arc<str>,
    /// The frame.
    pub frame: Frame,
}

impl Record {
    /// A frame seen on `channel`.
    pub fn new(time: Option<Duration>, channel: impl Into<Arc<str>>, frame: Frame) -> Self {
        Self { time, channel: channel.into(), frame }
    }
}
