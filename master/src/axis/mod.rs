//! One axis of a drive: a task that owns it, and handles that ask that task.
//!
//! Only the task writes the axis's controlword, mode and targets. It runs one command at a time,
//! and drops that the moment a stop is asked for through the [interlock](crate::interlock).

mod access;
pub(crate) mod calls;
pub(crate) mod contact;
pub(crate) mod context;
pub(crate) mod handle;
mod heartbeat_id;
mod inbox;
mod io;
mod modes;
mod monitor;
mod operational;
mod owner;
pub(crate) mod protection;
pub(crate) mod registry;
mod shared;
mod units;
