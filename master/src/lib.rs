//! A CANopen master for tokio, with a CiA 402 drive layer.
//!
//! Open a [`Master`] on a bus, take a [`Node`] from it, and read and write its objects.
//!
//! ```
//! use canvoy::{Master, objects};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> canvoy::Result<()> {
//! let master = Master::open("sim:welcon").await?;
//! let node = master.node(1)?;
//! assert_eq!(node.read(objects::DEVICE_TYPE).await?, 0x0002_0192);
//! master.shutdown().await;
//! # Ok(())
//! # }
//! ```

mod axis;
pub mod backup;
pub mod bench;
pub mod capture;
mod cycle;
pub mod cyclic;
mod description;
mod duration;
mod engine;
mod error;
mod event;
pub mod firmware;
pub mod gateway;
pub mod lss;
mod master;
pub mod network;
mod node;
mod rate_search;
mod role;
mod scan;
mod subscription;
mod sync;
mod time;
mod timeouts;
mod timing;
mod toml_file;
pub mod welcon;

pub use axis::{Axis, Protection};
pub use canopen_core::{
    Access, Address, Bytes, CanId, CobId, DataType, DecodeError, DeviceQuirks, Emcy, ErrorRegister,
    Frame, Instant, InvalidAddress, InvalidNodeId, NodeId, Object, ObjectAccess, ObjectType,
    Payload, Presence, Scalar, Text, TimeOfDay, WireBits, objects,
};
pub use canopen_eds::{self as eds, Value};
pub use canopen_nmt::{NmtCommand, NmtState, NodeChange};
pub use canopen_transports::{self as link, Clock};
#[cfg(feature = "sim")]
pub use canvoy_sim as sim;
pub use cia402::units::{self, Acceleration, Position, Velocity};
pub use cia402::{self, AxisNumber, Generic, HomingMethod, Mode, Move, PowerState, Welcon};
pub use cia402::{EzmotionMmj, EzmotionMms, MegmeetM6l, MyActuator};
pub use description::Description;
pub use duration::parse_duration;
pub use engine::{Statistics, Traffic};
pub use error::{Error, Result};
pub use event::Event;
pub use master::Master;
pub use node::{Identity, Input, Node, ObjectValue, ParameterGroup, Progress, Reading};
pub use rate_search::RateSearch;
pub use scan::ScanProgress;
pub use subscription::{Lagged, Subscription};
pub use sync::{SyncConfig, SyncProducer, SyncReport};
pub use timeouts::Timeouts;
pub use timing::Timing;
/// The runtime that every call needs, so that a small program has to depend on nothing else.
///
/// It has the single-threaded runtime and `#[tokio::main]`. Depend on tokio yourself for more.
pub use tokio;
pub use toml_file::error::FileError;

/// How a read or a write fails.
pub mod sdo {
    pub use canopen_core::sdo::{AbortCode, Cause, Direction, Error};
}

/// Process data objects: their mappings, settings and samples.
pub mod pdo {
    pub use canopen_core::pdo::{
        Error, Failure, Field, InvalidPdoId, MappedObject, Mapping, MappingError, PdoConfig, PdoId,
        PdoSettings, Step, Transmission,
    };

    pub use crate::engine::PdoSample;
}
