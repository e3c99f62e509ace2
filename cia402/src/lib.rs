//! CiA 402 drive control over any object access, with no I/O and no allocator.

#![cfg_attr(not(test), no_std)]

mod family;
mod fault;
pub mod objects;
mod profile;
pub mod welcon;

pub use family::{AxisObject, Family, Generic};
pub use fault::FaultInfo;
pub use profile::{AxisNumber, InvalidAxis, Profile, Quirks};
pub use welcon::Welcon;
