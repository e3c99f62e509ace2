//! Real units for an axis.

use std::fmt::Display;

use cia402::units::{Mechanics, Position, UnitError, Units, Velocity};

use super::{Axis, Call, Stop};
use crate::{Error, Result};

impl Axis {
    /// States what the drive cannot know, such as the lead of a screw.
    pub fn set_mechanics(&mut self, mechanics: Mechanics) {
        self.mechanics = mechanics;
    }

    /// Reads what the drive says of its units, and adds the [mechanics](Self::set_mechanics).
    ///
    /// A call that is given a real unit does this each time, so that it never uses an old scale.
    /// A fast loop reads them once, and passes integers.
    pub async fn units(&mut self) -> Result<Units> {
        Ok(call!(self, None, units())?.with_mechanics(self.mechanics))
    }

    /// Reads the motor's current, in mA.
    pub async fn current(&mut self) -> Result<i64> {
        call!(self, None, current())
    }

    pub(super) async fn native_position(&mut self, position: Position) -> Result<i32> {
        self.native(position, position.is_native(), Units::position).await
    }

    pub(super) async fn native_velocity(&mut self, velocity: Velocity) -> Result<i32> {
        self.native(velocity, velocity.is_native(), Units::velocity).await
    }

    /// The first part of a motion call: if it fails or is dropped, a moving axis halts.
    async fn native<Q: Copy + Display>(
        &mut self,
        quantity: Q,
        is_native: bool,
        convert: fn(&Units, Q) -> Result<i32, UnitError>,
    ) -> Result<i32> {
        if let (true, Ok(value)) = (is_native, convert(&Units::default(), quantity)) {
            return Ok(value);
        }
        let mut call = Call::begin(&self.shared, Some(Stop::Motion)).await?;
        let units = self.shared.supervise(Some(Stop::Motion), call.drive().units()).await??;
        let value = convert(&units.with_mechanics(self.mechanics), quantity).map_err(|error| {
            let (node, axis) = (self.node().id(), self.number);
            Error::Unit { node, axis, value: quantity.to_string(), error }
        })?;
        call.end(Ok(Ok(value)))
    }
}
