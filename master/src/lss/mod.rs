//! The layer setting services (CiA 305): node IDs and bit rates, set over the bus.
//!
//! ```
//! use canvoy::{Master, NodeId, lss::FastscanOptions};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> canvoy::Result<()> {
//! # let simulation = canvoy::sim::Simulation::new(canvoy::Clock::simulated());
//! # simulation.add_lss_device([1, 2, 3, 4], None);
//! # let master = Master::new(simulation.link());
//! let mut lss = master.lss()?;
//! let found = lss.fastscan(FastscanOptions::default(), |_| {}).await?;
//! let mut device = lss.select(found.devices[0]).await?;
//! device.set_node_id(Some(NodeId::new(5)?)).await?;
//! device.store().await?;
//! device.release().await?;
//! # Ok(())
//! # }
//! ```

pub(crate) mod error;
mod handle;
mod search;
mod selected;

pub use canopen_nmt::lss::{
    Bitrate, InvalidBitrate, InvalidLssAddress, KnownIdentity, LssAddress, Part,
};

pub use self::{
    error::{Error, NothingFound},
    handle::Lss,
    search::{FastscanOptions, Found, Progress},
    selected::Selected,
};
