//! Node IDs, CAN identifiers and COB-IDs.

use core::{fmt, str::FromStr};

use crate::parse::number::integer;

/// The ID of a node: 1 to 127.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u8);

/// A node ID was not a number from 1 to 127.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a node ID is a number from 1 to 127")]
#[non_exhaustive]
pub struct InvalidNodeId;

impl NodeId {
    /// The lowest ID, 1.
    pub const MIN: Self = Self(1);
    /// The highest ID, 127.
    pub const MAX: Self = Self(127);

    /// Checks that `id` is from 1 to 127.
    pub const fn new(id: u8) -> Result<Self, InvalidNodeId> {
        match id {
            1..=127 => Ok(Self(id)),
            _ => Err(InvalidNodeId),
        }
    }

    /// The ID as a number.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// Every ID, in rising order.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (1..=127).map(Self)
    }
}

impl From<NodeId> for u8 {
    fn from(id: NodeId) -> Self {
        id.0
    }
}

impl FromStr for NodeId {
    type Err = InvalidNodeId;

    /// Reads a [whole number](crate::parse::integer), such as `12` or `0x0C`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::new(integer(text).map_err(|_| InvalidNodeId)?)
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

const EXTENDED: u32 = 1 << 29;
const MAX_STANDARD: u32 = 0x7FF;
const MAX_EXTENDED: u32 = EXTENDED - 1;

/// The identifier of a CAN frame, of 11 or 29 bits. Equal numbers of different width differ.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CanId(u32);

impl CanId {
    /// An 11-bit identifier, or `None` above 0x7FF.
    pub const fn standard(id: u16) -> Option<Self> {
        if id as u32 <= MAX_STANDARD { Some(Self(id as u32)) } else { None }
    }

    /// The identifier of NMT commands.
    pub const NMT: Self = Self(0x000);
    /// The usual identifier of SYNC.
    pub const SYNC: Self = Self(0x080);
    /// The default identifier of TIME.
    pub const TIME: Self = Self(0x100);

    /// A 29-bit identifier, or `None` above 0x1FFFFFFF.
    pub const fn extended(id: u32) -> Option<Self> {
        if id <= MAX_EXTENDED { Some(Self(id | EXTENDED)) } else { None }
    }

    /// The identifier of the pre-defined connection set, such as 0x600 + node.
    ///
    /// Only the function code of `base` (bits 7 to 10) counts.
    pub const fn predefined(base: u16, node: NodeId) -> Self {
        Self((base & 0x780) as u32 | node.0 as u32)
    }

    /// The node whose pre-defined identifier at `base` this is.
    pub const fn node_at(self, base: u16) -> Option<NodeId> {
        if self.0 & !0x7F == base as u32 && self.0 & 0x7F != 0 {
            Some(NodeId(self.0 as u8 & 0x7F))
        } else {
            None
        }
    }

    /// The identifier as a number.
    pub const fn get(self) -> u32 {
        self.0 & MAX_EXTENDED
    }

    /// Whether it has 29 bits.
    pub const fn is_extended(self) -> bool {
        self.0 & EXTENDED != 0
    }

    /// Whether CiA 301 §7.3.5 keeps it from PDOs and other configurable services.
    pub const fn is_restricted(self) -> bool {
        matches!(
            self.0,
            0x000..=0x07F | 0x101..=0x180 | 0x581..=0x5FF | 0x601..=0x67F | 0x6E0..=0x6FF | 0x701..=0x7FF
        )
    }
}

impl From<embedded_can::Id> for CanId {
    fn from(id: embedded_can::Id) -> Self {
        match id {
            embedded_can::Id::Standard(id) => Self(id.as_raw().into()),
            embedded_can::Id::Extended(id) => Self(id.as_raw() | EXTENDED),
        }
    }
}

impl From<CanId> for embedded_can::Id {
    fn from(id: CanId) -> Self {
        use embedded_can::{ExtendedId, StandardId};
        // The constructors of `CanId` keep it in range, so neither fall-back is ever taken.
        if id.is_extended() {
            ExtendedId::new(id.get()).unwrap_or(ExtendedId::MAX).into()
        } else {
            StandardId::new(id.get() as u16).unwrap_or(StandardId::MAX).into()
        }
    }
}

impl fmt::Display for CanId {
    /// Hex digits as candump prints them: three, or eight for 29 bits.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = if self.is_extended() { 8 } else { 3 };
        write!(f, "{:0width$X}", self.get())
    }
}

impl fmt::Debug for CanId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The value of a COB-ID object: a CAN identifier, and flags that are kept as they were read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CobId(u32);

impl CobId {
    const DISABLED: u32 = 1 << 31;
    const FLAGS: u32 = 3 << 30;

    /// An enabled COB-ID with no flag set.
    pub const fn new(id: CanId) -> Self {
        Self(id.0)
    }

    /// Checks the value of a COB-ID object.
    ///
    /// `None` for an enabled one whose number needs 29 bits while its frame bit (29) says 11.
    /// A disabled one passes, since devices leave anything in those.
    pub const fn from_bits(bits: u32) -> Option<Self> {
        if bits & (Self::DISABLED | EXTENDED) == 0 && bits & MAX_EXTENDED > MAX_STANDARD {
            None
        } else {
            Some(Self(bits))
        }
    }

    /// The value to write to the object.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The identifier on the wire.
    pub const fn can_id(self) -> CanId {
        if self.0 & EXTENDED != 0 {
            CanId(self.0 & !Self::FLAGS)
        } else {
            CanId(self.0 & MAX_STANDARD)
        }
    }

    /// Whether bit 31 is clear.
    pub const fn is_enabled(self) -> bool {
        self.0 & Self::DISABLED == 0
    }

    /// The same with bit 31 cleared (`true`) or set (`false`).
    pub const fn with_enabled(self, enabled: bool) -> Self {
        if enabled {
            Self(self.with_can_id(self.can_id()).0 & !Self::DISABLED)
        } else {
            Self(self.0 | Self::DISABLED)
        }
    }

    /// The same flags with another identifier.
    pub const fn with_can_id(self, id: CanId) -> Self {
        Self(self.0 & Self::FLAGS | id.0)
    }
}

impl fmt::Display for CobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0x{:08X}", self.0)
    }
}

impl fmt::Debug for CobId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn node_ids_are_checked() {
        assert_eq!("0x7F".parse(), Ok(NodeId::MAX));
        for text in ["0", "128", "-1", "", "one", "257"] {
            assert_eq!(text.parse::<NodeId>(), Err(InvalidNodeId), "{text}");
        }
    }

    #[test]
    fn a_29_bit_identifier_belongs_to_no_node() {
        assert_eq!(CanId::standard(0x581).unwrap().node_at(0x580), Some(NodeId::MIN));
        assert_eq!(CanId::extended(0x581).unwrap().node_at(0x580), None);
        assert_eq!(CanId::standard(0x580).unwrap().node_at(0x580), None);
    }

    #[test]
    fn cob_ids_keep_their_flags() {
        let id = CobId::from_bits(0x4000_0181).unwrap();
        assert_eq!(id.with_enabled(false).bits(), 0xC000_0181);
        assert_eq!(id.with_enabled(false).with_enabled(true), id);
        assert_eq!(id.with_can_id(CanId::extended(0x12345).unwrap()).bits(), 0x6001_2345);
        assert_eq!(CobId::from_bits(0x0001_2345), None);
    }
}
