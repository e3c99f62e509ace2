//! The seam between the gs_usb link and the USB device.

use std::task::{Context, Poll};

use nusb::transfer::TransferError;

#[derive(Clone, Copy, Debug)]
pub(super) enum Request {
    HostFormat = 0,
    BitTiming = 1,
    Mode = 2,
    BitTimingLimits = 4,
    DeviceConfig = 5,
}

/// A claimed adapter. The first three calls block.
pub(super) trait Usb: Send + 'static {
    fn read(&mut self, what: Request, value: u8, length: u16) -> Result<Vec<u8>, String>;

    fn write(&mut self, what: Request, value: u8, data: &[u8]) -> Result<(), String>;

    /// Discards what the adapter sends, until it has fallen silent.
    fn discard_input(&mut self);

    /// Lets `handle` see the next bulk transfer from the adapter.
    fn poll_read<T>(
        &mut self,
        cx: &mut Context<'_>,
        handle: impl FnOnce(&[u8]) -> T,
    ) -> Poll<Result<T, TransferError>>;

    /// Takes back the buffers of the bulk transfers that have reached the adapter.
    fn reclaim(&mut self, cx: &mut Context<'_>) -> Result<(), TransferError>;

    fn has_buffer(&self) -> bool;

    /// Starts a bulk transfer of `bytes` and so many zeros, if there is a buffer.
    fn submit(&mut self, bytes: &[u8], padding: usize);

    fn cancel_writes(&mut self);
}
