//! Which PDO of a node is meant.

use core::{fmt, str::FromStr};

use crate::id::{CanId, NodeId};

const RX_BASE: u16 = 0x1400;
const TX_BASE: u16 = 0x1800;
const COUNT: u16 = 512;

/// One PDO of a node, named from the node's side: it transmits `tx1` and receives `rx1`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PdoId(u16);

/// A PDO's name or number was out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a PDO is named tx1 to tx512 or rx1 to rx512")]
#[non_exhaustive]
pub struct InvalidPdoId;

impl PdoId {
    /// The first receive PDO.
    pub const RX1: Self = Self(RX_BASE);
    /// The second receive PDO.
    pub const RX2: Self = Self(RX_BASE + 1);
    /// The third receive PDO.
    pub const RX3: Self = Self(RX_BASE + 2);
    /// The fourth receive PDO.
    pub const RX4: Self = Self(RX_BASE + 3);
    /// The first transmit PDO.
    pub const TX1: Self = Self(TX_BASE);
    /// The second transmit PDO.
    pub const TX2: Self = Self(TX_BASE + 1);
    /// The third transmit PDO.
    pub const TX3: Self = Self(TX_BASE + 2);
    /// The fourth transmit PDO.
    pub const TX4: Self = Self(TX_BASE + 3);

    const fn numbered(base: u16, number: u16) -> Result<Self, InvalidPdoId> {
        if number >= 1 && number <= COUNT { Ok(Self(base + number - 1)) } else { Err(InvalidPdoId) }
    }

    /// The receive PDO with this number, from 1 to 512.
    pub const fn rx(number: u16) -> Result<Self, InvalidPdoId> {
        Self::numbered(RX_BASE, number)
    }

    /// The transmit PDO with this number, from 1 to 512.
    pub const fn tx(number: u16) -> Result<Self, InvalidPdoId> {
        Self::numbered(TX_BASE, number)
    }

    /// The PDO whose communication or mapping record is at `index`.
    pub const fn at_index(index: u16) -> Option<Self> {
        match index {
            0x1400..=0x1BFF => Some(Self(index & !COUNT)),
            _ => None,
        }
    }

    /// Whether the node transmits it.
    pub const fn is_tx(self) -> bool {
        self.0 >= TX_BASE
    }

    /// Its number, from 1.
    pub const fn number(self) -> u16 {
        self.0 % COUNT + 1
    }

    /// The index of its communication record.
    pub const fn communication_index(self) -> u16 {
        self.0
    }

    /// The index of its mapping record.
    pub const fn mapping_index(self) -> u16 {
        self.0 + COUNT
    }

    /// Its pre-defined identifier; only the first four each way have one.
    pub const fn default_can_id(self, node: NodeId) -> Option<CanId> {
        if self.number() > 4 {
            return None;
        }
        let first = if self.is_tx() { 0x180 } else { 0x200 };
        Some(CanId::predefined(first + 0x100 * (self.number() - 1), node))
    }
}

impl FromStr for PdoId {
    type Err = InvalidPdoId;

    /// Reads `tx1` or `TPDO1`, in either case.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (kind, number) = text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let is = |names: [&str; 2]| names.iter().any(|name| kind.eq_ignore_ascii_case(name));
        match number.parse() {
            Ok(number) if is(["tx", "tpdo"]) => Self::tx(number),
            Ok(number) if is(["rx", "rpdo"]) => Self::rx(number),
            _ => Err(InvalidPdoId),
        }
    }
}

impl fmt::Display for PdoId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_tx() { "tx" } else { "rx" }, self.number())
    }
}

impl fmt::Debug for PdoId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
