//! Claiming an adapter, and starting and stopping its channel. All of it blocks.

use std::time::Duration;

use nusb::{
    DeviceInfo, Endpoint, ErrorKind, Interface, MaybeFuture,
    descriptors::TransferType,
    transfer::{
        Buffer, Bulk, ControlIn, ControlOut, ControlType, Direction, EndpointDirection, In, Out,
        Recipient,
    },
};

use super::find;
use crate::codec::gs_usb::timing::Limits;

const PATIENCE: Duration = Duration::from_secs(1);
/// An adapter that is silent for this long has handed over all that it held.
const SILENCE: Duration = Duration::from_millis(20);
const MAX_LEFTOVERS: usize = 1024;
/// Reads kept waiting, so that frames keep coming while the task is busy.
const READS: usize = 64;
/// A CAN FD frame with a timestamp.
const LONGEST_MESSAGE: usize = 80;

#[derive(Clone, Copy, Debug)]
enum Request {
    HostFormat = 0,
    BitTiming = 1,
    Mode = 2,
    BitTimingLimits = 4,
    DeviceConfig = 5,
}

/// The data of `Request::Mode`: the mode, then its flags.
const STOP: [u8; 8] = [0; 8];
const START: [u8; 8] = [1, 0, 0, 0, 0, 0, 0, 0];
const LISTEN: [u8; 8] = [1, 0, 0, 0, 1, 0, 0, 0];

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) bitrate: u32,
    pub(super) channel: u8,
    pub(super) listen_only: bool,
}

/// A started channel. Dropping it takes the channel off the bus.
pub(super) struct Device {
    interface: Interface,
    pub(super) reads: Endpoint<Bulk, In>,
    pub(super) writes: Endpoint<Bulk, Out>,
    pub(super) channel: u8,
    pub(super) needs_padding: bool,
}

impl Device {
    /// The error says why not, and what to try.
    pub(super) fn start(serial: &str, settings: Settings) -> Result<Self, String> {
        let Settings { bitrate, channel, listen_only } = settings;
        let info = find::choose(serial)?;
        let interface = claim(&info, channel)?;
        // Only the first firmware heeds this, and some that came later refuse it.
        let _ = write(&interface, Request::HostFormat, 1, &0xBEEF_u32.to_le_bytes());
        let config = read(&interface, Request::DeviceConfig, 1, 12)?;
        let last = *config.get(3).ok_or("the adapter's description is cut short")?;
        if channel > last {
            return Err(format!("it has no channel {channel}; its last is channel={last}"));
        }
        let limits = read(&interface, Request::BitTimingLimits, channel, 40)?;
        let limits = Limits::decode(&limits).ok_or("the adapter's limits are cut short")?;
        let timing = limits.timing(bitrate).ok_or_else(|| {
            format!("the adapter cannot make {bitrate} bit/s from its {} Hz clock", limits.clock())
        })?;
        if listen_only && !limits.can_listen_only() {
            return Err("the adapter has no listen-only mode".into());
        }
        let mut device = Self {
            reads: endpoint(&interface, Direction::In)?,
            writes: endpoint(&interface, Direction::Out)?,
            interface,
            channel,
            // The CANtact Pro has the erratum, and its early firmware does not say so.
            needs_padding: limits.needs_padding() || info.product_string() == Some("CANtact Pro"),
        };
        // A program that was killed leaves the channel running.
        write(&device.interface, Request::Mode, channel, &STOP)?;
        device.start_reading();
        write(&device.interface, Request::BitTiming, channel, &timing.encode())?;
        write(
            &device.interface,
            Request::Mode,
            channel,
            if listen_only { &LISTEN } else { &START },
        )?;
        Ok(device)
    }

    /// Discards what the adapter still holds, so that no old answer passes for a new one.
    fn start_reading(&mut self) {
        let size = LONGEST_MESSAGE.next_multiple_of(self.reads.max_packet_size().max(1));
        for _ in 0..READS {
            self.reads.submit(Buffer::new(size));
        }
        for _ in 0..MAX_LEFTOVERS {
            let Some(leftover) = self.reads.wait_next_complete(SILENCE) else { break };
            self.reads.submit(leftover.buffer);
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.writes.cancel_all();
        // An adapter that is gone has stopped already.
        let _ = write(&self.interface, Request::Mode, self.channel, &STOP);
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

fn read(interface: &Interface, what: Request, value: u8, length: u16) -> Result<Vec<u8>, String> {
    let (control_type, recipient) = (ControlType::Vendor, Recipient::Interface);
    let (request, value) = (what as u8, value.into());
    let transfer = ControlIn { control_type, recipient, request, value, index: 0, length };
    let answer = interface.control_in(transfer, PATIENCE).wait();
    answer.map_err(|error| format!("the request {what:?} failed: {error}"))
}

fn write(interface: &Interface, what: Request, value: u8, data: &[u8]) -> Result<(), String> {
    let (control_type, recipient) = (ControlType::Vendor, Recipient::Interface);
    let (request, value) = (what as u8, value.into());
    let transfer = ControlOut { control_type, recipient, request, value, index: 0, data };
    let answer = interface.control_out(transfer, PATIENCE).wait();
    answer.map_err(|error| format!("the request {what:?} failed: {error}"))
}
