//! What Canvoy's TOML files share: decoding, the version, and errors that point at a line.

pub mod error;
pub mod format;
pub mod item;
mod mend;
pub mod source;
