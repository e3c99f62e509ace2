//! Welcon servo drives: their objects, and what they offer beyond CiA 402.
//!
//! [`Axis::welcon`] leads to what each axis has; [`Links`] and [`factory_reset`] concern the whole
//! drive. All of it follows the maker's manual and was tested on the simulator alone.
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
//! axis.enable().await?;
//! assert!(axis.welcon()?.run_table(RunTable::default()).await?.complete);
//! axis.disable().await?;
//! # Ok(())
//! # }
//! ```

mod history;
mod links;
mod signals;
mod table;
mod table_file;
mod table_text;

use canopen_core::{Address, DataType, Object};
pub use cia402::welcon::*;

pub use self::{
    history::TableError,
    links::{Links, Port, factory_reset},
    signals::{Landing, PositionOutput, SoftLanding, Zone},
    table::MotionTable,
};
use crate::{Axis, Error, Result, Value};

/// What an axis of a Welcon drive offers beyond CiA 402.
///
/// Its motions are as cancel-safe as those of [`Axis`]. Any other call that is cancelled may have
/// made a part of its writes. Nothing here stores to flash.
#[derive(Debug)]
pub struct WelconAxis<'a>(&'a mut Axis);

impl Axis {
    /// The vendor's part of this axis. It is an error unless the axis was taken as [`Welcon`].
    pub fn welcon(&mut self) -> Result<WelconAxis<'_>> {
        match self.profile().name {
            "welcon" => Ok(WelconAxis(self)),
            other => Err(Error::Invalid(format!("this needs the profile welcon, not {other}"))),
        }
    }
}

impl WelconAxis<'_> {
    /// Gives one of the drive's controllers its set-point. The axis follows it until it is told
    /// otherwise, and [`Axis::halt`] stops it.
    pub async fn regulate(&mut self, regulation: Regulation) -> Result<()> {
        let (mode, values) = regulation.command();
        self.0.start_mode(mode, &values).await
    }

    /// Sets the current at which [`POSITIVE_HARD_STOP`] and [`NEGATIVE_HARD_STOP`] take the stop
    /// for found, and returns what it was. It must lie above the current of free travel.
    pub async fn set_hard_stop_threshold(&self, milliamps: u32) -> Result<u32> {
        let milliamps = i32::try_from(milliamps)
            .ok()
            .filter(|&it| it > 0)
            .ok_or_else(|| Error::Invalid(format!("a threshold is 1 to {} mA", i32::MAX)))?;
        self.put(HOMING_CURRENT_THRESHOLD.address(), false, milliamps).await.map(|it| it as u32)
    }

    /// Reads an integer of whatever size the drive has it in, and returns that size too.
    async fn get(&self, address: Address, signed: bool) -> Result<(i32, DataType)> {
        let address = self.0.locate(Object::<i32>::at(address))?.address();
        Ok(match (&self.0.node().read_bytes(address).await?[..], signed) {
            (&[a], true) => ((a as i8).into(), DataType::I8),
            (&[a], false) => (a.into(), DataType::U8),
            (&[a, b], true) => (i16::from_le_bytes([a, b]).into(), DataType::I16),
            (&[a, b], false) => (u16::from_le_bytes([a, b]).into(), DataType::U16),
            (&[a, b, c, d], _) => (i32::from_le_bytes([a, b, c, d]), DataType::I32),
            (other, _) => {
                return Err(self.unexpected(format!("{address} has {} bytes", other.len())));
            }
        })
    }

    /// Writes an integer in the drive's size unless it is there, reads it back, and returns the old.
    async fn put(&self, address: Address, signed: bool, value: i32) -> Result<i32> {
        let (before, data_type) = self.get(address, signed).await?;
        if before != value {
            let located = self.0.locate(Object::<i32>::at(address))?.address();
            let data = Value::Signed(value.into()).encode(data_type);
            let data = data.map_err(|error| self.unexpected(format!("{located}: {error}")))?;
            self.0.node().write_bytes(located, &data).await?;
            let (after, _) = self.get(address, signed).await?;
            if after != value {
                let what = format!("{located} holds {after} after {value} was written");
                return Err(self.unexpected(what));
            }
        }
        Ok(before)
    }

    fn unexpected(&self, what: String) -> Error {
        let what = format!("axis {}: {what}", self.0.number());
        Error::DriveSetting { node: self.0.node().id(), what }
    }
}
