//! Process data objects (CiA 301 §7.2.2): mapping, routing and configuration.

mod config;
mod configure;
mod id;
mod mapping;
mod router;

pub use config::{PdoConfig, PdoSettings, Transmission};
pub use configure::{Error, Failure, Step, configure, read};
pub use id::{InvalidPdoId, PdoId};
pub use mapping::{Field, MappedObject, Mapping, MappingError};
pub use router::{RouteError, Router};
