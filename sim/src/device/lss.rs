//! An LSS slave, written from CiA 305.

use canopen_core::{Access, Address, CanId, DataType, NodeId};

use super::{
    application::Core,
    store::{Entry, Initial, Layout},
};

pub(super) const REQUEST: CanId = CanId::standard(0x7E5).unwrap();
const RESPONSE: CanId = CanId::standard(0x7E4).unwrap();

#[derive(Default)]
pub(super) struct Slave {
    stored: Option<NodeId>,
    pub(super) pending: Option<NodeId>,
    /// It has power but no node ID, and takes part in nothing but LSS.
    pub(super) unconfigured: bool,
    pub(super) configuring: bool,
    /// The specifier that continues a selection or an identification which has matched so far.
    expected: u8,
    scan_position: u8,
}

impl Slave {
    pub(super) fn new(node: Option<NodeId>) -> Self {
        Self { stored: node, pending: node, ..Self::default() }
    }

    pub(super) fn power_off(&mut self) {
        *self = Self { stored: self.stored, pending: self.stored, ..Self::default() };
    }

    /// Whether the device now leaves the unconfigured state.
    pub(super) fn handle(&mut self, data: &[u8], core: &mut Core) -> bool {
        let [specifier, a, b, c, d, bit, sub, next] = *data else { return false };
        let value = u32::from_le_bytes([a, b, c, d]);
        let identity = [1, 2, 3, 4].map(|sub| core.store.get(0x1018, sub) as u32);
        let response = match (specifier, self.configuring) {
            (0x04, _) if a <= 1 => {
                self.configuring = a == 1;
                return a == 0 && self.unconfigured && self.pending.is_some();
            }
            (0x40..=0x43, false) => {
                let matches = value == identity[usize::from(specifier - 0x40)];
                self.configuring = self.follow(specifier, 0x40, matches) && specifier == 0x43;
                self.configuring.then_some((0x44, 0))
            }
            (0x46..=0x4B, _) => {
                let matches = match specifier {
                    0x46 => identity[0] == value,
                    0x47 => identity[1] == value,
                    0x48 => identity[2] >= value,
                    0x49 => identity[2] <= value,
                    0x4A => identity[3] >= value,
                    _ => identity[3] <= value,
                };
                (self.follow(specifier, 0x46, matches) && specifier == 0x4B).then_some((0x4F, 0))
            }
            (0x4C, _) => self.unconfigured.then_some((0x50, 0)),
            (0x51, false) if self.unconfigured || core.switches.fastscan_when_configured => {
                self.fastscan(identity, value, [bit, sub, next]).then_some((0x4F, 0))
            }
            (0x11, true) if matches!(a, 1..=127 | 255) => {
                self.pending = NodeId::new(a).ok();
                Some((0x11, 0))
            }
            (0x11, true) => Some((0x11, 1)),
            (0x13, true) => Some((0x13, u32::from(a != 0 || !matches!(b, 0..=4 | 6..=8)))),
            (0x17, true) => {
                self.stored = self.pending;
                Some((0x17, 0))
            }
            (0x5A..=0x5D, true) => Some((specifier, identity[usize::from(specifier - 0x5A)])),
            (0x5E, true) if self.unconfigured => Some((0x5E, 0xFF)),
            (0x5E, true) => Some((0x5E, core.node.get().into())),
            _ => None,
        };
        if let Some((specifier, value)) = response {
            core.send(RESPONSE, &(u64::from(value) << 8 | u64::from(specifier)).to_le_bytes());
        }
        false
    }

    fn follow(&mut self, specifier: u8, first: u8, matches: bool) -> bool {
        let follows = matches && (specifier == first || specifier == self.expected);
        self.expected = if follows { specifier + 1 } else { 0 };
        follows
    }

    fn fastscan(&mut self, identity: [u32; 4], value: u32, [bit, sub, next]: [u8; 3]) -> bool {
        if bit == 0x80 {
            self.scan_position = 0;
            return true;
        }
        let matches = bit < 32
            && next < 4
            && sub == self.scan_position
            && (identity[usize::from(sub)] ^ value) >> bit == 0;
        if matches {
            self.scan_position = next;
            self.configuring = bit == 0 && next < sub;
        }
        matches
    }
}

/// The objects of a device with LSS and little else.
pub(super) fn layout(identity: [u32; 4]) -> Layout {
    let entry = |index, sub, data_type, access, value: u32| Entry {
        address: Address::new(index, sub),
        data_type,
        access,
        limits: None,
        initial: Initial::Number(value.into()),
        stored: false,
        rx_mappable: false,
        tx_mappable: false,
    };
    let mut entries = vec![
        entry(0x1000, 0, DataType::U32, Access::ReadOnly, 0),
        entry(0x1001, 0, DataType::U8, Access::ReadOnly, 0),
        entry(0x100C, 0, DataType::U16, Access::ReadWrite, 0),
        entry(0x100D, 0, DataType::U8, Access::ReadWrite, 0),
        entry(0x1017, 0, DataType::U16, Access::ReadWrite, 0),
        entry(0x1018, 0, DataType::U8, Access::ReadOnly, 4),
    ];
    let parts = (1..).zip(identity);
    entries.extend(parts.map(|(sub, it)| entry(0x1018, sub, DataType::U32, Access::ReadOnly, it)));
    Layout::new(entries)
}
