//! Reading, changing and restoring the entries that arm a drive.
//!
//! The futures know no types and pass no errors on, which keeps them small on a microcontroller.

use canopen_core::{
    Address, DataType, Object, ObjectAccess, Payload, Scalar,
    sdo::{self, Cause, Direction},
};

/// An entry that we set. It is noted before the write, which may take effect even if it fails.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change<T> {
    pub(super) object: Object<T>,
    pub(super) before: T,
    pub(super) ours: T,
}

/// An entry of up to four bytes.
#[derive(Clone, Copy)]
struct Entry(Address, DataType);

impl<T: Scalar> From<Object<T>> for Entry {
    fn from(object: Object<T>) -> Self {
        Self(object.address(), T::DATA_TYPE)
    }
}

/// A [`Change`] of any type.
#[derive(Clone, Copy)]
pub(super) struct AnyChange {
    entry: Entry,
    before: u32,
    ours: u32,
}

impl<T: Scalar> Change<T> {
    pub(super) fn any(self) -> AnyChange {
        AnyChange { entry: self.object.into(), before: bits(self.before), ours: bits(self.ours) }
    }
}

pub(super) fn bits(value: impl Scalar) -> u32 {
    value.encode().bits() as u32
}

/// A transfer failed; [`Entries::error`] says how.
pub(super) struct Failed;

pub(super) struct Entries<'a, A> {
    access: &'a mut A,
    /// That of the last transfer that failed.
    pub(super) error: sdo::Error,
}

impl<'a, A: ObjectAccess> Entries<'a, A> {
    pub(super) fn new(access: &'a mut A) -> Self {
        let none = Address::new(0, 0);
        let error = sdo::Error::new(access.node_id(), none, Direction::Read, Cause::Cancelled);
        Self { access, error }
    }

    fn failed(&mut self, error: sdo::Error) -> Failed {
        self.error = error;
        Failed
    }

    /// Each entry that arms a drive is optional.
    async fn read(&mut self, Entry(address, data_type): Entry) -> Result<u32, Failed> {
        let data =
            self.access.read_optional_raw(address).await.map_err(|error| self.failed(error))?;
        let data = data.cut_to(data_type.size().unwrap_or_default());
        data_type.fit(&data).map(|data| data.bits() as u32).map_err(|error| {
            let node = self.access.node_id();
            self.failed(sdo::Error::new(node, address, Direction::Read, Cause::Value(error)))
        })
    }

    async fn write(&mut self, Entry(address, data_type): Entry, bits: u32) -> Result<(), Failed> {
        let data = Payload::from_bits(bits.into(), data_type.size().unwrap_or_default());
        self.access.write_raw(address, &data).await.map_err(|error| self.failed(error))
    }

    /// The bits of an entry. Drives refuse one that they lack with many different codes.
    pub(super) fn offered<T: Scalar>(
        &mut self,
        object: Object<T>,
    ) -> impl Future<Output = Result<Option<u32>, Failed>> {
        self.read_if_offered(object.into())
    }

    async fn read_if_offered(&mut self, entry: Entry) -> Result<Option<u32>, Failed> {
        match self.read(entry).await {
            Err(Failed) if self.error.is_refusal() => Ok(None),
            other => other.map(Some),
        }
    }

    /// Whether the drive holds our value afterwards.
    pub(super) async fn apply(&mut self, change: AnyChange, held: u32) -> Result<bool, Failed> {
        if held == change.ours {
            return Ok(true);
        }
        match self.write(change.entry, change.ours).await {
            Err(Failed) if self.error.abort_code().is_some() => Ok(false),
            Err(Failed) => Err(Failed),
            Ok(()) => Ok(self.read(change.entry).await? == change.ours),
        }
    }

    pub(super) async fn undo(&mut self, change: Option<AnyChange>) -> Result<(), Failed> {
        if let Some(AnyChange { entry, before, ours }) = change
            && before != ours
            && self.read(entry).await? == ours
        {
            self.write(entry, before).await?;
        }
        Ok(())
    }
}
