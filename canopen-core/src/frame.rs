//! The classic CAN frame.

use core::fmt;

use crate::id::CanId;

/// A classic CAN frame: up to 8 data bytes, or a remote request.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame {
    id: CanId,
    data: [u8; 8],
    len: u8,
    remote: bool,
}

impl Frame {
    /// A data frame, or `None` for more than 8 bytes.
    pub fn new(id: CanId, data: &[u8]) -> Option<Self> {
        let mut bytes = [0; 8];
        bytes.get_mut(..data.len())?.copy_from_slice(data);
        Some(Self { id, data: bytes, len: data.len() as u8, remote: false })
    }

    /// A data frame whose length is checked at compile time.
    pub fn from_array<const N: usize>(id: CanId, data: [u8; N]) -> Self {
        const { assert!(N <= 8) };
        let mut bytes = [0; 8];
        bytes[..N].copy_from_slice(&data);
        Self { id, data: bytes, len: N as u8, remote: false }
    }

    /// A remote request for `dlc` bytes, or `None` for more than 8.
    pub fn remote(id: CanId, dlc: usize) -> Option<Self> {
        (dlc <= 8).then_some(Self { id, data: [0; 8], len: dlc as u8, remote: true })
    }

    /// The identifier.
    pub const fn id(&self) -> CanId {
        self.id
    }

    /// The data; empty in a remote request.
    pub fn data(&self) -> &[u8] {
        if self.remote { &[] } else { &self.data[..self.dlc().min(8)] }
    }

    /// The data length code.
    pub const fn dlc(&self) -> usize {
        self.len as usize
    }

    /// Whether this is a remote request.
    pub const fn is_remote(&self) -> bool {
        self.remote
    }
}

impl embedded_can::Frame for Frame {
    fn new(id: impl Into<embedded_can::Id>, data: &[u8]) -> Option<Self> {
        Self::new(id.into().into(), data)
    }

    fn new_remote(id: impl Into<embedded_can::Id>, dlc: usize) -> Option<Self> {
        Self::remote(id.into().into(), dlc)
    }

    fn is_extended(&self) -> bool {
        self.id.is_extended()
    }

    fn is_remote_frame(&self) -> bool {
        self.remote
    }

    fn id(&self) -> embedded_can::Id {
        self.id.into()
    }

    fn dlc(&self) -> usize {
        self.dlc()
    }

    fn data(&self) -> &[u8] {
        self.data()
    }
}

impl fmt::Display for Frame {
    /// The form that cansend reads: `601#4064600000000000`, `701#R1`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.id)?;
        if self.remote {
            return write!(f, "R{}", self.len);
        }
        self.data().iter().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use embedded_can::{ExtendedId, Frame as EmbeddedFrame, Id};

    use super::*;

    #[test]
    fn frames_work_through_the_embedded_can_trait() {
        let id = Id::Extended(ExtendedId::new(0x181).unwrap());
        let frame = <Frame as EmbeddedFrame>::new(id, &[1, 0xAB]).unwrap();
        assert_eq!(EmbeddedFrame::id(&frame), id);
        assert_eq!(frame.to_string(), "00000181#01AB");
        assert_eq!(<Frame as EmbeddedFrame>::new(id, &[0; 9]), None);
        assert_eq!(Frame::new_remote(id, 1).unwrap().data(), []);
    }
}
