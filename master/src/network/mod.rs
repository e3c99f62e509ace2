//! Bringing up a whole network, and keeping it up.

mod config;

pub use canopen_nmt::boot::{ExpectedIdentity, ResetPolicy};
pub use config::{NetworkConfig, NodeConfig, Parameter, Recovery, Supervision};
