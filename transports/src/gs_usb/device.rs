//! Starting and stopping an adapter's channel. All of it blocks.

use super::usb::{Request, Usb};
use crate::{codec::gs_usb::timing::Limits, error::LinkError};

/// The data of `Request::Mode`: the mode, then its flags.
const STOP: [u8; 8] = [0; 8];
const START: [u8; 8] = [1, 0, 0, 0, 0, 0, 0, 0];
const LISTEN: [u8; 8] = [1, 0, 0, 0, 1, 0, 0, 0];
/// Listen-only and loop-back together: frames are sent inside the controller, and reach no wire.
const SEND_INWARDS: [u8; 8] = [1, 0, 0, 0, 3, 0, 0, 0];

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) bitrate: u32,
    pub(super) channel: u8,
    pub(super) listen_only: bool,
}

/// A started channel. Dropping it takes the channel off the bus.
pub(super) struct Device<U: Usb> {
    pub(super) usb: U,
    pub(super) channel: u8,
    pub(super) needs_padding: bool,
}

impl<U: Usb> Device<U> {
    /// `link` is the name for an error.
    pub(super) fn start(mut usb: U, settings: Settings, link: &str) -> Result<Self, LinkError> {
        let Settings { bitrate, channel, listen_only } = settings;
        let unavailable = |reason| LinkError::Unavailable { link: link.into(), reason };
        let limits = read_limits(&mut usb, channel).map_err(unavailable)?;
        let timing = limits.timing(bitrate).ok_or_else(|| {
            let clock = limits.clock();
            unavailable(format!(
                "the adapter cannot make {bitrate} bit/s from its {clock} Hz clock"
            ))
        })?;
        if listen_only && !limits.can_listen_only() {
            return Err(LinkError::NoListenOnly { link: link.into(), certain: true });
        }
        let mut device = Self { usb, channel, needs_padding: limits.needs_padding() };
        let (timing, mode) = (timing.encode(), if listen_only { LISTEN } else { START });
        device
            .clear(&limits, &timing)
            .and_then(|()| device.run(&timing, mode))
            .map_err(unavailable)?;
        Ok(device)
    }

    fn run(&mut self, timing: &[u8], mode: [u8; 8]) -> Result<(), String> {
        self.usb.write(Request::BitTiming, self.channel, timing)?;
        self.usb.write(Request::Mode, self.channel, &mode)
    }

    fn stop(&mut self) -> Result<(), String> {
        self.usb.write(Request::Mode, self.channel, &STOP)
    }

    /// Empties the adapter, so that no old command goes out and no old answer passes for a new one.
    fn clear(&mut self, limits: &Limits, timing: &[u8]) -> Result<(), String> {
        // A program that was killed leaves the channel running.
        self.stop()?;
        // candleLight 2.1 and older keep their queue over a stop, and send it at the next start.
        let is_purging = limits.can_listen_only()
            && limits.can_loop_back()
            && self.run(timing, SEND_INWARDS).is_ok();
        self.usb.discard_input();
        if is_purging { self.stop() } else { Ok(()) }
    }
}

impl<U: Usb> Drop for Device<U> {
    fn drop(&mut self) {
        self.usb.cancel_writes();
        // An adapter that is gone has stopped already.
        let _ = self.stop();
    }
}

fn read_limits(usb: &mut impl Usb, channel: u8) -> Result<Limits, String> {
    // Only the first firmware heeds this, and some that came later refuse it.
    let _ = usb.write(Request::HostFormat, 1, &0xBEEF_u32.to_le_bytes());
    let config = usb.read(Request::DeviceConfig, 1, 12)?;
    let last = *config.get(3).ok_or("the adapter's description is cut short")?;
    if channel > last {
        return Err(format!("it has no channel {channel}; its last is channel={last}"));
    }
    let limits = usb.read(Request::BitTimingLimits, channel, 40)?;
    Limits::decode(&limits).ok_or_else(|| "the adapter's limits are cut short".into())
}
