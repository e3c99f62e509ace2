//! Real units for an axis.

use std::fmt::Display;

use cia402::units::{Mechanics, UnitError, Units};

use super::{context::Context, handle::Axis};
use crate::error::{Error, Result};

impl Axis {
    /// States what the drive cannot know, such as the lead of a screw.
    pub fn set_mechanics(&self, mechanics: Mechanics) {
        self.shared.settings.lock().mechanics = mechanics;
    }

    /// Reads what the drive says of its units, and adds the [mechanics](Self::set_mechanics).
    ///
    /// A call that is given a real unit does this each time, so that it never uses an old scale.
    /// A fast loop reads them once, and passes integers.
    pub async fn units(&self) -> Result<Units> {
        let units = self.told(self.beside().await?.units().await)?;
        Ok(units.with_mechanics(self.shared.settings.lock().mechanics))
    }

    /// Reads the motor's current, in mA.
    pub async fn current(&self) -> Result<i64> {
        self.told(self.beside().await?.current().await)
    }
}

impl Context {
    /// `quantity` in the drive's units.
    pub(super) async fn native<Q: Copy + Display>(
        &mut self,
        quantity: Q,
        is_native: bool,
        convert: fn(&Units, Q) -> Result<i32, UnitError>,
    ) -> Result<i32> {
        if let (true, Ok(value)) = (is_native, convert(&Units::default(), quantity)) {
            return Ok(value);
        }
        let units = self.drive.units().await?;
        let units = units.with_mechanics(self.shared.settings.lock().mechanics);
        convert(&units, quantity).map_err(|error| {
            let (node, axis) = (self.interlock().node(), self.interlock().axis());
            Error::Unit { node, axis, value: quantity.to_string(), error }
        })
    }
}
