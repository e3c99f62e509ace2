//! What a PDO will be once its settings are laid over the device's defaults.

use std::time::Duration;

use canopen_core::{
    Address, CanId, CobId, NodeId, WireBits,
    pdo::{PdoId, PdoSettings, Transmission},
};
use canopen_eds::Preset;

use super::config::NodeConfig;

/// An enabled PDO.
pub(super) struct Planned {
    pub(super) node: NodeId,
    pub(super) id: PdoId,
    pub(super) can_id: CanId,
    pub(super) transmission: Transmission,
    pub(super) inhibit_time: Option<Duration>,
    pub(super) event_timer: Option<Duration>,
    sync_start: u8,
    size: usize,
}

impl Planned {
    /// `None` if it has no identifier. A mapping that is left as it is counts as 8 bytes.
    pub(super) fn new(node: &NodeConfig, id: PdoId, settings: &PdoSettings) -> Option<Self> {
        let default = |sub| node.default_of::<u16>(Address::new(id.communication_index(), sub));
        let timer = |given: Option<u16>, sub, unit_us: u64| {
            let count = given.or(default(sub).filter(|_| id.is_tx())).filter(|&count| count != 0);
            count.map(|count| Duration::from_micros(u64::from(count) * unit_us))
        };
        let transmission = default(2).and_then(|code| code.try_into().ok()).map(Transmission);
        Some(Self {
            node: node.id,
            id,
            can_id: settings.can_id.or_else(|| node.usual_can_id(id))?,
            transmission: settings.transmission.or(transmission).unwrap_or(Transmission::EVENT),
            inhibit_time: timer(settings.inhibit_time, 3, 100),
            event_timer: timer(settings.event_timer, 5, 1000),
            sync_start: settings.sync_start.unwrap_or(0),
            size: settings.mapping.as_ref().map_or(8, |mapping| mapping.size()),
        })
    }

    pub(super) fn bits(&self) -> WireBits {
        WireBits::frame(self.can_id, self.size)
    }

    /// The least number of cycles between two of a synchronous PDO.
    pub(super) fn every(&self) -> u8 {
        self.transmission.0.max(1)
    }

    /// Whether it can be in the cycle of this SYNC counter. Only a start value fixes its phase.
    pub(super) fn may_follow(&self, counter: u8, overflow: u8) -> bool {
        let every = self.every();
        let fixed = self.sync_start != 0 && overflow.is_multiple_of(every);
        !fixed || counter % every == self.sync_start % every
    }
}

impl NodeConfig {
    /// The number that a default, limit or configured value stands for on this node.
    pub(super) fn number<T: TryFrom<i128>>(&self, preset: Option<&Preset>) -> Option<T> {
        preset?.resolve(self.id).as_integer()?.try_into().ok()
    }

    /// The factory value of an entry of this very device.
    pub(super) fn default_of<T: TryFrom<i128>>(&self, address: Address) -> Option<T> {
        self.number(self.description.own_entry(address)?.default.as_ref())
    }

    /// Whether the description says that the entry cannot be written.
    pub(super) fn is_fixed(&self, address: Address) -> bool {
        self.description.own_entry(address).is_some_and(|entry| !entry.access.is_writable())
    }

    /// The identifier that a PDO has from the factory.
    pub fn usual_can_id(&self, pdo: PdoId) -> Option<CanId> {
        let entry = self.description.own_entry(Address::new(pdo.communication_index(), 1));
        let default = entry.and_then(|entry| entry.default.as_ref());
        let described = self.number(default).and_then(CobId::from_bits).map(CobId::can_id);
        let described = described.filter(|id| !id.is_restricted());
        // A plain number for one of the first four is right only at the ID the file was made for.
        match default {
            Some(Preset::NodeIdPlus(base)) if base & 0x7FF != 0 => {
                described.or(pdo.default_can_id(self.id))
            }
            Some(Preset::NodeIdPlus(_)) => pdo.default_can_id(self.id),
            _ => pdo.default_can_id(self.id).or(described),
        }
    }
}
