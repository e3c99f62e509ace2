//! Captured traffic: reading it, putting it in words, and writing it.
//!
//! ```
//! use canvoy::{Description, capture::{Decoder, Reader}};
//!
//! let log = "(0.1) can0 601#4041600000000000\n(0.2) can0 581#4B41600037020000\n";
//! let mut decoder = Decoder::new(Description::default());
//! let mut last = String::new();
//! for record in Reader::new(log.as_bytes()) {
//!     last = decoder.decode(&record?).text;
//! }
//! assert_eq!(last, "read 0x6041:00 statusword = 0x0237 (Operation enabled)");
//! # Ok::<(), std::io::Error>(())
//! ```

mod decode;
mod formats;
mod lines;
mod listen;
mod lss;
mod objects;
mod overview;
mod pdo;
mod read;
mod sdo;
mod write;

use std::{sync::Arc, time::Duration};

pub use decode::{Decoded, Decoder, Service};
pub use listen::{Heard, Listener};
pub use objects::SeenValue;
pub use overview::{NodeView, Overview, Track};
pub use read::{Counts, Reader};
pub use write::{Format, Writer};

use crate::Frame;

/// The most buses that one capture may hold.
const MAX_CHANNELS: usize = 32;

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
