//! The master's side of the layer setting services (CiA 305).
//!
//! An [`Exchange`] carries one [`Request`] and gathers its answers. A [`Fastscan`] chooses the
//! requests that find devices with no node ID.

mod address;
mod exchange;
mod fastscan;
mod request;

pub use address::{InvalidLssAddress, KnownIdentity, LssAddress, Part};
pub use exchange::{Answers, Exchange};
pub use fastscan::{Fastscan, Finding};
pub use request::{ANSWER_ID, Bitrate, InvalidBitrate, Request};
