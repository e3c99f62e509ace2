//! What the tests across the Canvoy crates share.

pub mod circle;
mod tap;
mod wire;

pub use tap::Tap;
pub use wire::{Wire, frame};

/// A span in milliseconds.
pub const fn ms(millis: u64) -> std::time::Duration {
    std::time::Duration::from_millis(millis)
}
