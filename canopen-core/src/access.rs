//! The seam between procedures and whatever carries their objects.

use core::time::Duration;

use crate::{
    id::NodeId,
    instant::Instant,
    object::{Address, Object},
    quirks::DeviceQuirks,
    scalar::{Payload, Scalar},
    sdo::{
        self,
        error::{Cause, Direction},
    },
    table::Access,
};

/// What a device's description says of an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// There is no description to ask.
    Unknown,
    /// The device lacks the entry.
    Absent,
    /// The device has the entry.
    Present(Access),
}

/// Reads and writes the objects of one node, and tells the time.
///
/// A procedure of many steps is an `async fn` over this trait. The compiler turns it into a state
/// machine that needs no allocator, and that tokio or a bare polling loop can drive.
// No `Send` bound, since bare metal has none to offer. With a concrete implementor the futures
// are `Send` whenever it is.
#[allow(async_fn_in_trait)]
pub trait ObjectAccess {
    /// The node.
    fn node_id(&self) -> NodeId;

    /// Reads an entry of up to eight bytes.
    async fn read_raw(&mut self, address: Address) -> Result<Payload, sdo::Error>;

    /// Writes an entry, once: a write is never retried.
    async fn write_raw(&mut self, address: Address, data: &[u8]) -> Result<(), sdo::Error>;

    /// The time.
    fn now(&self) -> Instant;

    /// Lets at least `span` pass.
    async fn sleep(&mut self, span: Duration);

    /// What is known of an entry without asking the device.
    fn presence(&self, _address: Address) -> Presence {
        Presence::Unknown
    }

    /// Where the device departs from CiA 301.
    fn quirks(&self) -> DeviceQuirks {
        DeviceQuirks::empty()
    }

    /// Reads a number.
    async fn read<T: Scalar>(&mut self, object: Object<T>) -> Result<T, sdo::Error> {
        let data = self.read_raw(object.address()).await?;
        T::decode(&data).map_err(|error| {
            sdo::Error::new(self.node_id(), object.address(), Direction::Read, Cause::Value(error))
        })
    }

    /// Reads a number that the device may lack: `None` if it says so.
    async fn read_optional<T: Scalar>(
        &mut self,
        object: Object<T>,
    ) -> Result<Option<T>, sdo::Error> {
        match self.read(object).await {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_missing_object() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Writes a number.
    async fn write<T: Scalar>(&mut self, object: Object<T>, value: T) -> Result<(), sdo::Error> {
        self.write_raw(object.address(), &value.encode()).await
    }
}
