//! Bringing up a whole network, and keeping it up.

mod access;
mod check;
mod check_pdos;
mod config;
mod file;
mod keeper;
mod load;
mod open;
mod planned;
mod reserved;
mod running;

pub use canopen_nmt::boot::{self, ExpectedIdentity, Fingerprint, ResetPolicy};
pub use config::{NetworkConfig, NodeConfig, Parameter, Recovery, Supervision};
pub use load::BusLoad;
use running::Board;
pub use running::{Network, NodeStatus};
