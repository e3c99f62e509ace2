//! A test's view of the motor of a family's drive.

use super::drive::Drive;
use crate::handle::DeviceHandle;

/// What a motor truly does, whatever its drive reports.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shaft {
    /// In encoder counts. Homing and reboots do not shift this scale.
    pub position: i64,
    /// In encoder counts a second.
    pub velocity: f64,
    /// Whether the drive powers the motor.
    pub has_torque: bool,
}

impl DeviceHandle {
    /// The motor of an axis by its number, from 1; `None` if the device has no such axis. Unlike
    /// [`axis`](Self::axis), it serves the drives of every family.
    pub fn shaft(&self, number: u8) -> Option<Shaft> {
        if let Some(axis) = self.axis(number) {
            let (position, velocity) = (axis.position(), axis.velocity());
            return Some(Shaft { position, velocity, has_torque: axis.has_torque() });
        }
        self.with(|device| {
            let (drive, _) = device.application::<Drive>()?;
            let axis = drive.axes.get(usize::from(number.checked_sub(1)?))?;
            Some(Shaft {
                position: axis.true_position().round() as i64,
                velocity: axis.velocity(),
                has_torque: axis.has_torque(),
            })
        })
    }
}
