//! A node's side of the seams that the procedures use.

use core::time::Duration;

use canopen_core::{Address, DeviceQuirks, Emcy, Instant, NodeId, ObjectAccess, Payload, sdo};
use cia402::DriveAccess;

use crate::{
    engine::Kind,
    link::Link,
    node::Node,
    time::Clock,
    transfer::{Transfer, Write},
};

impl<L: Link, C: Clock> ObjectAccess for Node<'_, L, C> {
    fn node_id(&self) -> NodeId {
        self.peer().id
    }

    fn read_raw(&mut self, address: Address) -> impl Future<Output = Result<Payload, sdo::Error>> {
        Transfer::new(self, Kind::Read, address, &[])
    }

    fn read_optional_raw(
        &mut self,
        address: Address,
    ) -> impl Future<Output = Result<Payload, sdo::Error>> {
        Transfer::new(self, Kind::Optional, address, &[])
    }

    fn write_raw(
        &mut self,
        address: Address,
        data: &[u8],
    ) -> impl Future<Output = Result<(), sdo::Error>> {
        Write(Transfer::new(self, Kind::Write, address, data))
    }

    fn now(&self) -> Instant {
        self.clock.now()
    }

    async fn sleep(&mut self, span: Duration) {
        self.until(span, |_| false).await;
    }

    fn quirks(&self) -> DeviceQuirks {
        self.peer().quirks
    }
}

impl<L: Link, C: Clock> DriveAccess for Node<'_, L, C> {
    fn last_emcy(&self) -> Option<Emcy> {
        self.peer().emcy
    }

    fn boot_count(&self) -> u32 {
        self.peer().boots
    }

    fn write_output(
        &mut self,
        address: Address,
        data: &[u8],
        _: bool,
    ) -> impl Future<Output = Result<(), sdo::Error>> {
        self.write_raw(address, data)
    }

    fn write_urgent(
        &mut self,
        address: Address,
        data: &[u8],
    ) -> impl Future<Output = Result<(), sdo::Error>> {
        Write(Transfer::new(self, Kind::Urgent, address, data))
    }
}
