//! Service data objects (CiA 301 §7.2.4): reading and writing a node's entries.

mod abort;
mod error;

pub use abort::AbortCode;
pub use error::{Cause, Direction, Error};
