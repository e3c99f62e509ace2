//! Keeping a device's parameters in a DCF, comparing them, and putting them back.
//!
//! ```
//! use canvoy::{Master, Welcon, backup::{Backup, RestoreOptions}};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> canvoy::Result<()> {
//! let master = Master::open("sim:welcon?nodes=1,2").await?;
//! let (tuned, spare) = (master.node(1)?, master.node(2)?);
//! tuned.set_description(Welcon);
//! let (backup, _skipped) = Backup::take(&tuned, |_| {}).await?;
//! backup.restore(&spare, RestoreOptions::default(), |_| {}).await?;
//! # Ok(())
//! # }
//! ```

mod axes;
mod compare;
pub(crate) mod difference;
mod file;
mod parameter;
mod restore;
mod take;

pub use self::{
    compare::Comparison,
    difference::{Difference, Restored},
    file::Backup,
    restore::RestoreOptions,
};
pub use crate::error::backup::Failure;
