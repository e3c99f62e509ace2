//! Welcon servo drives: their objects, and what they offer beyond CiA 402.
//!
//! [`Axis::welcon`](crate::Axis::welcon) leads to what each axis has.
//! [`Links`] and [`factory_reset`] concern the whole drive.
//! All of it follows the maker's manual and was tested on the simulator alone.
//!
//! ```
//! use canvoy::{Master, Welcon, welcon::{MotionTable, RunTable}};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> canvoy::Result<()> {
//! let table = MotionTable::parse(r#"
//!     version = 1
//!     [record.0]
//!     mode = "position"
//!     target = 500
//!     velocity = 600
//!     acceleration = 10000
//!     deceleration = 10000
//!     exit_a = { when = "reached", then = "complete" }
//! "#)?;
//! let master = Master::open("sim:welcon").await?;
//! let mut axis = master.node(1)?.axis(Welcon, 1).await?;
//! axis.welcon()?.write_table(&table).await?;
//! axis.welcon()?.enable_table().await?;
//! assert!(axis.welcon()?.run_table(RunTable::default()).await?.complete);
//! axis.disable().await?;
//! # Ok(())
//! # }
//! ```

mod axis;
mod history;
mod links;
mod signals;
mod table;
mod table_file;
mod table_text;

pub use cia402::welcon::*;

pub use self::{
    axis::WelconAxis,
    history::TableError,
    links::{Links, Port, factory_reset},
    signals::{Landing, PositionOutput, SoftLanding, Zone},
    table::MotionTable,
};
