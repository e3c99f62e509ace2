//! The boot-up of one node, after CiA 302-2.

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
