//! What a node should be.

use core::fmt;

use canopen_core::{
    Address, CanId, NodeId,
    pdo::{PdoId, PdoSettings},
};

use crate::command::NmtCommand;

/// What a node must say it is. What is `None` is not checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExpectedIdentity {
    /// 0x1000.
    pub device_type: Option<u32>,
    /// 0x1018:01.
    pub vendor_id: Option<u32>,
    /// 0x1018:02.
    pub product_code: Option<u32>,
    /// 0x1018:03. The major revision (the high half) must be equal, the minor one no lower.
    pub revision: Option<u32>,
    /// 0x1018:04.
    pub serial_number: Option<u32>,
}

/// How a node is reset before it is configured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResetPolicy {
    /// Reset node: all its parameters go back to the stored ones.
    Node,
    /// Reset communication.
    #[default]
    Communication,
    /// No reset; it is only made Pre-operational.
    None,
}

impl ResetPolicy {
    /// The commands after which the node is reset and Pre-operational.
    pub(super) const fn commands(self, may_start_itself: bool) -> &'static [NmtCommand] {
        use NmtCommand::{EnterPreOperational, ResetCommunication, ResetNode};
        match (self, may_start_itself) {
            (Self::Node, true) => &[ResetNode, EnterPreOperational],
            (Self::Node, false) => &[ResetNode],
            (Self::Communication, true) => &[ResetCommunication, EnterPreOperational],
            (Self::Communication, false) => &[ResetCommunication],
            (Self::None, _) => &[EnterPreOperational],
        }
    }
}

/// What a node said it is. What it lacks is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fingerprint {
    /// 0x1000.
    pub device_type: u32,
    /// 0x1018:01 to 04: vendor ID, product code, revision and serial number.
    pub identity: [Option<u32>; 4],
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "type 0x{:08X}", self.device_type)?;
        let named = ["vendor", "product", "revision", "serial"].into_iter().zip(self.identity);
        let mut known = named.filter_map(|(name, value)| Some((name, value?)));
        known.try_for_each(|(name, value)| write!(f, ", {name} 0x{value:08X}"))
    }
}

/// A value to write.
pub trait Setting {
    /// The entry.
    fn address(&self) -> Address;
    /// The value as it travels.
    fn data(&self) -> &[u8];
    /// Whether it must read back the same.
    fn verify(&self) -> bool {
        true
    }
}

impl Setting for (Address, &[u8]) {
    fn address(&self) -> Address {
        self.0
    }

    fn data(&self) -> &[u8] {
        self.1
    }
}

/// How to configure a node. Times are in milliseconds; what is `None` is left as it is.
#[derive(Debug)]
#[non_exhaustive]
pub struct Plan<'a, S> {
    /// How it is reset first.
    pub reset: ResetPolicy,
    /// Whether it may go Operational by itself after a reset, and so has to be made Pre-operational.
    pub may_start_itself: bool,
    /// The identifier of the SYNC that it gets, and where the counter wraps; 0 for no counter.
    pub sync: Option<(CanId, u8)>,
    /// Its heartbeat period (0x1017).
    pub heartbeat: Option<u16>,
    /// Its guard time and life time factor (0x100C, 0x100D). Its heartbeat is then switched off.
    pub guarding: Option<(u16, u8)>,
    /// A node whose heartbeat it watches, and the silence after which it reacts (0x1016).
    pub watches: Option<(NodeId, u16)>,
    /// Values to write, in order.
    pub settings: &'a [S],
    /// PDOs to switch off.
    pub unused_pdos: &'a [PdoId],
    /// PDOs to set.
    pub pdos: &'a [(PdoId, PdoSettings)],
}

impl<'a, S> Plan<'a, S> {
    /// A reset of the communication, then these settings.
    pub const fn new(settings: &'a [S]) -> Self {
        Self {
            reset: ResetPolicy::Communication,
            may_start_itself: true,
            sync: None,
            heartbeat: None,
            guarding: None,
            watches: None,
            settings,
            unused_pdos: &[],
            pdos: &[],
        }
    }
}
