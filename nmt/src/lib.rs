//! CANopen network management (CiA 301 §7.2.8), with no I/O, no clock and no allocator.

#![cfg_attr(not(test), no_std)]

pub mod boot;
mod command;
pub mod consumer;
mod guard;
mod heartbeat;
pub mod lss;
pub mod setting;
mod state;
mod watch;

pub use command::NmtCommand;
pub use heartbeat::HeartbeatProducer;
pub use state::NmtState;
pub use watch::{NodeChange, NodeWatch};
