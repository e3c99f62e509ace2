//! CiA 402 drive control over any object access, with no I/O and no allocator.

#![cfg_attr(not(test), no_std)]

mod arming;
mod drive;
mod family;
mod fault;
mod mode;
pub mod objects;
mod profile;
pub mod welcon;
mod words;

pub use arming::{Arming, Unprotected};
pub use drive::{Drive, DriveAccess, Error, ErrorKind, Fault, Move, Status, Timeouts};
pub use family::{AxisObject, Family, Generic};
pub use fault::FaultInfo;
pub use mode::{HomingMethod, Mode};
pub use profile::{AxisNumber, InvalidAxis, Profile, Quirks};
pub use welcon::Welcon;
pub use words::{Controlword, PowerState, Statusword};
