//! The host's end of the gs_usb protocol of candleLight and its kin. Numbers are little-endian.

pub(crate) mod timing;

use canopen_core::{CanId, Frame, Instant};
pub use timing::{BitTiming, Limits};

/// The echo ID of a frame from the bus. Any other marks the echo of a frame that the host sent.
const RECEIVED: u32 = u32::MAX;
const EXTENDED: u32 = 1 << 31;
const REMOTE: u32 = 1 << 30;
const ERROR: u32 = 1 << 29;
const FLAG_OVERFLOW: u8 = 1 << 0;
const FLAG_FD: u8 = 1 << 1;

/// One bulk transfer from the adapter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The CAN channel that it concerns.
    pub channel: u8,
    /// Whether the adapter lost received frames before this one.
    pub overflow: bool,
    /// What it says.
    pub content: Content,
}

/// What a [`Message`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// A frame from another station.
    Received(Frame),
    /// The adapter is done with the frame that had this echo ID.
    Echo(u32),
    /// An error frame, laid out as Linux does.
    Error {
        /// The error flag and the classes of error.
        can_id: u32,
        /// The details.
        data: [u8; 8],
    },
    /// A CAN FD frame, which CANopen does not use.
    Fd,
}

impl Message {
    /// Reads a transfer, less any timestamp or padding. `None` if it is short or its ID is invalid.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (echo_id, rest) = bytes.split_first_chunk()?;
        let (can_id, rest) = rest.split_first_chunk()?;
        let (&[dlc, channel, flags, _], data) = rest.split_first_chunk()?;
        let can_id = u32::from_le_bytes(*can_id);
        let content = match u32::from_le_bytes(*echo_id) {
            RECEIVED if flags & FLAG_FD != 0 => Content::Fd,
            RECEIVED if can_id & ERROR != 0 => {
                Content::Error { can_id, data: *data.first_chunk()? }
            }
            RECEIVED => Content::Received(frame(can_id, dlc, data)?),
            echo_id => Content::Echo(echo_id),
        };
        Some(Self { channel, overflow: flags & FLAG_OVERFLOW != 0, content })
    }
}

fn frame(can_id: u32, dlc: u8, data: &[u8]) -> Option<Frame> {
    let number = can_id & !(EXTENDED | REMOTE);
    let id = match can_id & EXTENDED {
        0 => CanId::standard(number.try_into().ok()?)?,
        _ => CanId::extended(number)?,
    };
    // In classic CAN, the length codes 9 to 15 mean eight bytes.
    let len = (dlc < 16).then_some(usize::from(dlc.min(8)))?;
    if can_id & REMOTE != 0 { Frame::remote(id, len) } else { Frame::new(id, data.get(..len)?) }
}

/// The bulk transfer that sends `frame`. Take `echo_id` from a [`Window`].
pub fn encode(frame: &Frame, channel: u8, echo_id: u32) -> [u8; 20] {
    let extended = if frame.id().is_extended() { EXTENDED } else { 0 };
    let remote = if frame.is_remote() { REMOTE } else { 0 };
    let mut bytes = [0; 20];
    bytes[..4].copy_from_slice(&echo_id.to_le_bytes());
    bytes[4..8].copy_from_slice(&(frame.id().get() | extended | remote).to_le_bytes());
    bytes[8] = frame.dlc() as u8;
    bytes[9] = channel;
    bytes[12..][..frame.data().len()].copy_from_slice(frame.data());
    bytes
}

/// The frames that await their echoes, which can come in any order, and when each was sent.
#[derive(Clone, Debug, Default)]
pub struct Window([Option<Instant>; Self::SIZE]);

impl Window {
    /// The most frames that an adapter is given at once. Firmware is written for Linux's ten.
    pub const SIZE: usize = 10;

    /// The echo ID for a frame sent `now`, unless all IDs are in use.
    pub fn take(&mut self, now: Instant) -> Option<u32> {
        let (echo_id, slot) = (0..).zip(&mut self.0).find(|(_, slot)| slot.is_none())?;
        *slot = Some(now);
        Some(echo_id)
    }

    /// Frees an echo ID. One that is not in use frees nothing.
    pub fn echoed(&mut self, echo_id: u32) {
        if let Some(slot) = usize::try_from(echo_id).ok().and_then(|at| self.0.get_mut(at)) {
            *slot = None;
        }
    }

    #[cfg(feature = "gs_usb")]
    pub(crate) fn count(&self) -> usize {
        self.0.iter().flatten().count()
    }

    /// Whether the next frame has to wait.
    pub fn is_full(&self) -> bool {
        self.0.iter().all(Option::is_some)
    }

    /// When the frame that has waited longest was sent.
    pub fn oldest(&self) -> Option<Instant> {
        self.0.iter().flatten().min().copied()
    }
}
