//! The objects that are no parameters: commands, and what the network's own settings write.

use canopen_core::{Address, pdo::PdoId};

use super::config::NodeConfig;
use crate::role::Role;

const MOVES: &str = "can enable or move a drive, and parameters are written again at every \
    reboot; use `canvoy drive` or an `Axis`";
const STORES: &str = "stores or erases the device's settings, and parameters are written again at \
    every reboot; do it once, with `canvoy write`";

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
            _ if self.description.role(address) == Role::Motion => MOVES,
            _ => return None,
        };
        Some(reason.to_owned())
    }
}
