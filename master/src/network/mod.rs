//! Bringing up a whole network, and keeping it up.

mod access;
mod config;
mod keeper;
mod running;

pub use canopen_nmt::boot::{self, ExpectedIdentity, Fingerprint, ResetPolicy};
pub use config::{NetworkConfig, NodeConfig, Parameter, Recovery, Supervision};
use running::Board;
pub use running::{Network, NodeStatus};
