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

mod binary;
mod decode;
mod entry;
mod input;
mod listen;
mod lss;
mod objects;
mod overview;
mod pdo;
mod read;
mod record;
mod sdo;
mod text;
mod write;

pub use decode::{Decoded, Decoder, Service};
pub use listen::{Heard, Listener};
pub use objects::SeenValue;
pub use overview::{NodeView, Overview, Track};
pub use read::{Counts, Damage, Reader};
pub use record::Record;
pub use write::{Format, Writer};
