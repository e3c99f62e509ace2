//! The objects that are no parameters: commands, and what the network's own settings write.

use canopen_core::{Address, objects, pdo::PdoId};

use super::NodeConfig;

const MOVES: &str = "can enable or move a drive, and parameters are written again at every \
    reboot; use `canvoy drive` or an `Axis`";
const STORES: &str = "stores or erases the device's settings, and parameters are written again at \
    every reboot; do it once, with `canvoy write`";

/// The set-points and commands of CiA 402, for the first axis.
const MOTION: [u16; 9] = [0x6040, 0x6042, 0x6071, 0x607A, 0x60B0, 0x60B1, 0x60B2, 0x60C1, 0x60FF];
const AXIS_STRIDE: u16 = 0x800;

impl NodeConfig {
    /// Why `data` must not be written to `address` as a parameter, and what to do instead.
    pub(super) fn reserved(&self, address: Address, data: &[u8]) -> Option<String> {
        if let Some(pdo) = PdoId::at_index(address.index) {
            return Some(format!("is part of a PDO; set it with `{pdo}`"));
        }
        let reason = match address.index {
            0x1010 | 0x1011 => STORES,
            // Makers have store commands of their own, with the same signatures.
            _ if data == b"save" || data == b"load" => STORES,
            0x1F50 | 0x1F51 => "changes the device's program; use `canvoy flash`",
            0x1017 => "is the node's heartbeat; set it with `heartbeat`",
            0x100C | 0x100D => "is part of node guarding; set it with `guarding` and `life_factor`",
            _ if self.moves(address) => MOVES,
            _ => return None,
        };
        Some(reason.to_owned())
    }

    fn moves(&self, address: Address) -> bool {
        let family = self.description.family();
        let row = family.and_then(|family| family.object_at(address)).map(|object| object.info);
        let is_set_point = row.is_some_and(|row| {
            MOTION.contains(&row.address.index) || row.rx_mappable && row.name.starts_with("TARGET")
        });
        let in_profile = (0x6000..0xA000).contains(&address.index);
        let first_axis = 0x6000 + address.index % AXIS_STRIDE;
        is_set_point || in_profile && MOTION.contains(&first_axis) && self.may_be_drive()
    }

    /// Other device profiles give the indices of CiA 402 other meanings.
    pub(super) fn may_be_drive(&self) -> bool {
        let device_type = self.default_of::<u32>(objects::DEVICE_TYPE.address()).unwrap_or(0);
        let controlword = self.description.own_entry(Address::new(0x6040, 0));
        self.description.family().is_some()
            || matches!(device_type & 0xFFFF, 0 | 402)
            || device_type >> 16 == 0xFFFF
            || controlword.is_some_and(|entry| entry.access.is_writable())
    }
}
