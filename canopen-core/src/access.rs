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
        absence::{LATER_SILENCES, WITNESS},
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

    /// Reads an entry that the device may lack. If it does, the error
    /// [says so](sdo::Error::is_missing_object), also where the device meets the read with silence.
    ///
    /// The default waits out each silence. With an [`sdo::Client`], set
    /// [`Options::optional`](sdo::Options::optional) in its place.
    async fn read_optional_raw(&mut self, address: Address) -> Result<Payload, sdo::Error> {
        for _ in 0..LATER_SILENCES {
            let silence = match self.read_raw(address).await {
                Err(error) if error.cause == Cause::Timeout => error,
                outcome => return outcome,
            };
            if let Err(error) = self.read_raw(WITNESS).await
                && !error.is_refusal()
            {
                return Err(sdo::Error { cause: error.cause, ..silence });
            }
        }
        Err(sdo::Error::new(self.node_id(), address, Direction::Read, Cause::Absent))
    }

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
        decode(self.node_id(), object, data)
    }

    /// Reads a number that the device may lack: `None` if it [does](Self::read_optional_raw).
    async fn read_optional<T: Scalar>(
        &mut self,
        object: Object<T>,
    ) -> Result<Option<T>, sdo::Error> {
        match self.read_optional_raw(object.address()).await {
            Err(error) if error.is_missing_object() => Ok(None),
            data => decode(self.node_id(), object, data?).map(Some),
        }
    }

    /// Like [`read_optional`](Self::read_optional), and `None` after any other abort code too.
    async fn read_offered<T: Scalar>(
        &mut self,
        object: Object<T>,
    ) -> Result<Option<T>, sdo::Error> {
        match self.read_optional_raw(object.address()).await {
            Err(error) if error.is_refusal() => Ok(None),
            data => decode(self.node_id(), object, data?).map(Some),
        }
    }

    /// Whether the device lacks an entry that is about to be written. A write cannot tell: silence
    /// or the general error may as well mean that the entry is there, and has kept its old value.
    ///
    /// It asks with an [optional read](Self::read_optional_raw), unless the entry is known to be present.
    async fn lacks(&mut self, address: Address) -> Result<bool, sdo::Error> {
        if matches!(self.presence(address), Presence::Present(_)) {
            return Ok(false);
        }
        match self.read_optional_raw(address).await {
            Err(error) if error.is_refusal() => Ok(error.is_missing_object()),
            outcome => outcome.map(|_| false),
        }
    }

    /// Writes a number.
    async fn write<T: Scalar>(&mut self, object: Object<T>, value: T) -> Result<(), sdo::Error> {
        self.write_raw(object.address(), &value.encode()).await
    }
}

pub(crate) fn decode<T: Scalar>(
    node: NodeId,
    object: Object<T>,
    data: Payload,
) -> Result<T, sdo::Error> {
    T::decode(&data.cut_to(T::DATA_TYPE.size().unwrap_or(8))).map_err(|error| {
        sdo::Error::new(node, object.address(), Direction::Read, Cause::Value(error))
    })
}
