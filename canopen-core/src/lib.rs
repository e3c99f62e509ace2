//! CANopen (CiA 301) frames, data types and services, with no I/O, no clock and no allocator.
//!
//! Services that speak in frames are state machines: give them frames and the time
//! (`handle_frame`, `handle_timeout`), and ask for frames and the next deadline (`poll_transmit`,
//! `poll_timeout`). Procedures that speak in objects are `async fn`s over [`ObjectAccess`].

#![cfg_attr(not(test), no_std)]

mod access;
mod data_type;
mod emcy;
mod frame;
mod id;
mod instant;
mod object;
pub mod objects;
pub mod parse;
pub mod pdo;
mod quirks;
mod scalar;
pub mod sdo;
pub mod sync;
mod table;
mod time;
mod wire_bits;

pub use access::{ObjectAccess, Presence};
pub use data_type::DataType;
pub use emcy::{Emcy, ErrorRegister};
pub use frame::Frame;
pub use id::{CanId, CobId, InvalidNodeId, NodeId};
pub use instant::Instant;
pub use object::{Address, InvalidAddress, Object};
pub use quirks::DeviceQuirks;
pub use scalar::{Bytes, DecodeError, ObjectType, Payload, Scalar, Text};
pub use table::{Access, Literal, ObjectInfo};
pub use time::TimeOfDay;
pub use wire_bits::WireBits;
