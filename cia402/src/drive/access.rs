//! The seam between the procedures and a node.

use core::time::Duration;

use canopen_core::{Address, Emcy, ObjectAccess, Payload, sdo};

/// What a [`Drive`](super::Drive) asks of a node beyond its objects. Every method has a default.
#[allow(async_fn_in_trait)]
pub trait DriveAccess: ObjectAccess {
    /// The last emergency message of the node, where the link carries them.
    fn last_emcy(&self) -> Option<Emcy> {
        None
    }

    /// A number that changes whenever the node boots, where the link shows that.
    fn boot_count(&self) -> u32 {
        0
    }

    /// Whether the axis may carry a load that only its motor holds, from the moment it is enabled.
    /// It then loses its power for a change of mode only with
    /// [`Quirks::MODE_CHANGE_DISABLES`](crate::Quirks::MODE_CHANGE_DISABLES).
    fn holds_load(&self) -> bool {
        false
    }

    /// The `size` bytes of an object from process data, in place of a read. They must have come
    /// within `max_age`, and have been sampled after the last write to the node.
    fn sample(&self, _address: Address, _size: usize, _max_age: Duration) -> Option<Payload> {
        None
    }

    /// Writes an object that process data may carry, and returns once the node is known to hold
    /// the value. Only one that is `repeatable` may be sent again beside another object.
    async fn write_output(
        &mut self,
        address: Address,
        data: &[u8],
        _repeatable: bool,
    ) -> Result<(), sdo::Error> {
        self.write_raw(address, data).await
    }

    /// Writes a command that stops the axis, with the least delay. Its effect is checked
    /// afterwards, so its confirmation need not be reliable.
    async fn write_urgent(&mut self, address: Address, data: &[u8]) -> Result<(), sdo::Error> {
        self.write_raw(address, data).await
    }
}
