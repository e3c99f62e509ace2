//! A node's entries as bytes.

use std::time::Duration;

use canopen_core::{
    Address, DeviceQuirks, Instant, NodeId, ObjectAccess, Payload, Presence, objects,
    pdo::PdoId,
    sdo::{self, Cause, Direction, Options},
};

use super::Node;
use crate::{Error, Result, engine::Request};

impl Node {
    /// Reads an entry as it comes. Cancel-safe.
    pub async fn read_bytes(&self, address: impl Into<Address>) -> Result<Vec<u8>> {
        self.read_any_length(address.into()).await.map_err(|error| self.explain(error))
    }

    pub(crate) async fn read_any_length(&self, address: Address) -> Result<Vec<u8>, sdo::Error> {
        self.transfer(address, Request::Read, self.size_limit).await
    }

    /// Writes bytes to an entry, unchecked by the description. Cancel-safe.
    pub async fn write_bytes(&self, address: impl Into<Address>, data: &[u8]) -> Result<()> {
        let outcome = self.transfer(address.into(), Request::Write(data), 0).await;
        outcome.map(drop).map_err(|error| self.explain(error))
    }

    /// The time of one SDO round trip: a read of 0x1000. Cancel-safe.
    pub async fn ping(&self) -> Result<Duration> {
        let clock = self.master.clock();
        let start = clock.now();
        self.read_bytes(objects::DEVICE_TYPE).await?;
        Ok(clock.now() - start)
    }

    async fn transfer(
        &self,
        address: Address,
        request: Request<'_>,
        size_limit: u32,
    ) -> Result<Vec<u8>, sdo::Error> {
        let direction = match request {
            Request::Read => Direction::Read,
            Request::Write(_) => Direction::Write,
        };
        let options = self.prepare(address, direction, size_limit);
        let written = match request {
            Request::Read => None,
            Request::Write(data) => Some(data),
        };
        let note_write = || self.engine().image.lock().note_write(self.id, address, self.now());
        // Before too, since a write that is dropped may still take effect.
        written.inspect(|_| note_write());
        let outcome = self.engine().transfer(self.id, address, request, options, self.urgent).await;
        written.inspect(|_| note_write());
        if let (Some(data), Ok(_)) = (written, &outcome) {
            self.engine().amend_outputs(self.id, address, data, false);
        }
        outcome
    }

    /// Does what comes before any transfer, and gives its settings.
    pub(super) fn prepare(
        &self,
        address: Address,
        direction: Direction,
        size_limit: u32,
    ) -> Options {
        let timeouts = self.master.timeouts();
        let usual = match direction {
            Direction::Read => timeouts.read,
            Direction::Write => timeouts.write,
        };
        let (own, quirks) = {
            let record = self.record();
            (record.timeout, record.description.quirks())
        };
        let mut options = Options::new(self.timeout.or(own).unwrap_or(usual));
        options.send_timeout = timeouts.send;
        options.size_limit = size_limit;
        options.quirks = quirks;
        options.fence = self.fence;
        options.abort_unanswered = self.abort_unanswered;
        options.block = self.block;

        // From this write on, the PDO may differ from what the master has read.
        if let (Direction::Write, Some(pdo)) = (direction, PdoId::at_index(address.index)) {
            self.engine().image.lock().forget(self.id, pdo);
        }
        options
    }

    /// Adds what only the master knows: the object's label, or why the link is down.
    pub(crate) fn explain(&self, error: sdo::Error) -> Error {
        if error.cause == Cause::Timeout && self.engine().is_unacknowledged() {
            return Error::Unacknowledged { error };
        }
        self.link_failure(&error)
            .unwrap_or_else(|| Error::Sdo { error, label: self.label(error.address) })
    }

    pub(crate) fn link_failure(&self, error: &sdo::Error) -> Option<Error> {
        self.engine()
            .check()
            .err()
            .filter(|_| matches!(error.cause, Cause::Link | Cause::Cancelled))
    }

    pub(crate) fn label(&self, address: Address) -> Option<String> {
        self.description().entry(address).map(|entry| entry.label.clone())
    }
}

/// Lets the procedures of the protocol crates run on a node.
impl ObjectAccess for Node {
    fn node_id(&self) -> NodeId {
        self.id
    }

    async fn read_raw(&mut self, address: Address) -> Result<Payload, sdo::Error> {
        let data = self.transfer(address, Request::Read, 8).await?;
        let too_large =
            || sdo::Error::new(self.id, address, Direction::Read, Cause::TooLarge { limit: 8 });
        Payload::new(&data).ok_or_else(too_large)
    }

    async fn write_raw(&mut self, address: Address, data: &[u8]) -> Result<(), sdo::Error> {
        self.transfer(address, Request::Write(data), 0).await.map(drop)
    }

    fn now(&self) -> Instant {
        self.master.clock().now()
    }

    async fn sleep(&mut self, span: Duration) {
        self.master.clock().sleep(span).await;
    }

    fn presence(&self, address: Address) -> Presence {
        self.record().description.presence(address)
    }

    fn quirks(&self) -> DeviceQuirks {
        self.record().description.quirks()
    }
}
