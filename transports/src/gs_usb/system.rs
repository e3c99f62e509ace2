//! An adapter on the system's USB.

use std::{
    task::{Context, Poll, ready},
    time::Duration,
};

use nusb::{
    DeviceInfo, Endpoint, ErrorKind, Interface, MaybeFuture,
    descriptors::TransferType,
    transfer::{
        Buffer, Bulk, ControlIn, ControlOut, ControlType, Direction, EndpointDirection, In, Out,
        Recipient, TransferError,
    },
};

use super::{
    find,
    usb::{Request, Usb},
};
use crate::codec::gs_usb::Window;

const PATIENCE: Duration = Duration::from_secs(1);
/// An adapter that is silent for this long has handed over all that it held.
const SILENCE: Duration = Duration::from_millis(20);
const MAX_LEFTOVERS: usize = 1024;
/// Reads kept waiting, so that frames keep coming while the task is busy.
const READS: usize = 64;
/// A CAN FD frame with a timestamp.
const LONGEST_MESSAGE: usize = 80;

pub(super) struct SystemUsb {
    interface: Interface,
    reads: Endpoint<Bulk, In>,
    writes: Endpoint<Bulk, Out>,
    spare: Vec<Buffer>,
    /// The CANtact Pro has the erratum that padding avoids, and its early firmware does not say so.
    is_cantact_pro: bool,
}

impl SystemUsb {
    /// It blocks. The error says why not, and what to try.
    pub(super) fn open(serial: &str, channel: u8) -> Result<Self, String> {
        let info = find::choose(serial)?;
        let interface = claim(&info, channel)?;
        Ok(Self {
            reads: endpoint(&interface, Direction::In)?,
            writes: endpoint(&interface, Direction::Out)?,
            interface,
            spare: (0..Window::SIZE).map(|_| Buffer::new(32)).collect(),
            is_cantact_pro: info.product_string() == Some("CANtact Pro"),
        })
    }
}

impl Usb for SystemUsb {
    fn read(&mut self, what: Request, value: u8, length: u16) -> Result<Vec<u8>, String> {
        let (control_type, recipient) = (ControlType::Vendor, Recipient::Interface);
        let (request, value) = (what as u8, value.into());
        let transfer = ControlIn { control_type, recipient, request, value, index: 0, length };
        let answer = self.interface.control_in(transfer, PATIENCE).wait();
        answer.map_err(|error| format!("the request {what:?} failed: {error}"))
    }

    fn write(&mut self, what: Request, value: u8, data: &[u8]) -> Result<(), String> {
        let (control_type, recipient) = (ControlType::Vendor, Recipient::Interface);
        let (request, value) = (what as u8, value.into());
        let transfer = ControlOut { control_type, recipient, request, value, index: 0, data };
        let answer = self.interface.control_out(transfer, PATIENCE).wait();
        answer.map_err(|error| format!("the request {what:?} failed: {error}"))
    }

    fn discard_input(&mut self) {
        let size = LONGEST_MESSAGE.next_multiple_of(self.reads.max_packet_size().max(1));
        for _ in self.reads.pending()..READS {
            self.reads.submit(Buffer::new(size));
        }
        for _ in 0..MAX_LEFTOVERS {
            let Some(leftover) = self.reads.wait_next_complete(SILENCE) else { break };
            self.reads.submit(leftover.buffer);
        }
    }

    fn poll_read<T>(
        &mut self,
        cx: &mut Context<'_>,
        handle: impl FnOnce(&[u8]) -> T,
    ) -> Poll<Result<T, TransferError>> {
        let read = ready!(self.reads.poll_next_complete(cx));
        read.status?;
        let outcome = handle(&read.buffer);
        self.reads.submit(read.buffer);
        Poll::Ready(Ok(outcome))
    }

    fn reclaim(&mut self, cx: &mut Context<'_>) -> Result<(), TransferError> {
        while self.writes.pending() > 0
            && let Poll::Ready(write) = self.writes.poll_next_complete(cx)
        {
            write.status?;
            self.spare.push(write.buffer);
        }
        Ok(())
    }

    fn has_buffer(&self) -> bool {
        !self.spare.is_empty()
    }

    fn submit(&mut self, bytes: &[u8], padding: usize) {
        let Some(mut buffer) = self.spare.pop() else { return };
        buffer.clear();
        buffer.extend_from_slice(bytes);
        buffer.extend_fill(padding.max(self.is_cantact_pro.into()), 0);
        self.writes.submit(buffer);
    }

    fn cancel_writes(&mut self) {
        self.writes.cancel_all();
    }
}

fn claim(info: &DeviceInfo, channel: u8) -> Result<Interface, String> {
    let held = find::describe(info).interfaces;
    if let Some(name) = held.get(usize::from(channel)).or(held.first()) {
        return Err(format!("the kernel's gs_usb driver holds the adapter; use --bus {name}"));
    }
    let claimed = info.open().wait().and_then(|device| device.claim_interface(0).wait());
    claimed.map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied if cfg!(target_os = "linux") => format!(
            "no permission; put this line in /etc/udev/rules.d/70-gs_usb.rules, join the group \
             plugdev and plug the adapter in again: SUBSYSTEM==\"usb\", \
             ATTR{{idVendor}}==\"{:04x}\", ATTR{{idProduct}}==\"{:04x}\", GROUP=\"plugdev\", \
             MODE=\"0660\"",
            info.vendor_id(),
            info.product_id()
        ),
        ErrorKind::Busy => "the adapter is in use; close the program that holds it".into(),
        _ => error.to_string(),
    })
}

fn endpoint<D: EndpointDirection>(
    interface: &Interface,
    direction: Direction,
) -> Result<Endpoint<Bulk, D>, String> {
    // Where there are two for sending, take number 2, which Linux has long assumed.
    let address = interface.descriptor().and_then(|descriptor| {
        let bulk = descriptor.endpoints().filter(|it| it.transfer_type() == TransferType::Bulk);
        bulk.filter(|it| it.direction() == direction).map(|it| it.address()).max()
    });
    interface.endpoint(address.ok_or("it lacks a bulk endpoint")?).map_err(|it| it.to_string())
}
