//! What can be found wrong with a node's PDOs.

use canopen_core::{
    Address, DeviceQuirks, Presence,
    pdo::{MappedObject, Mapping, PdoId, PdoSettings, Transmission},
};

use super::{
    check::{Checked, Senders, refuse},
    config::NodeConfig,
    planned::Planned,
};
use crate::cycle::config::SyncConfig;

impl NodeConfig {
    /// Returns the PDOs that will be enabled.
    pub(super) fn check_pdos(
        &self,
        sync: Option<SyncConfig>,
        senders: &mut Senders,
    ) -> Checked<Vec<Planned>> {
        let mut enabled = Vec::new();
        for (place, &(pdo, ref settings)) in self.pdos.iter().enumerate() {
            if self.unused_pdos.contains(&pdo) || self.pdos[..place].iter().any(|it| it.0 == pdo) {
                return refuse(pdo, format_args!("{pdo} is listed twice"));
            }
            if self.lacks(Address::new(pdo.communication_index(), 1)) {
                return refuse(pdo, format_args!("its description has no PDO {pdo}"));
            }
            let is_empty = settings.mapping.as_ref().is_some_and(|mapping| mapping.size() == 0);
            if settings.enabled == Some(false) || is_empty {
                continue;
            }
            if let Some(mapping) = &settings.mapping {
                self.check_mapping(pdo, mapping)?;
            }
            self.check_record(pdo, settings)?;
            let Some(planned) = Planned::new(self, pdo, settings) else {
                return refuse(
                    pdo,
                    format_args!("{pdo} has no usual identifier; give it a `cob_id`"),
                );
            };
            self.check_identifier(&planned, senders)?;
            check_timing(&planned, settings, sync)?;
            enabled.push(planned);
        }
        Ok(enabled)
    }

    fn lacks(&self, address: Address) -> bool {
        self.description.presence(address) == Presence::Absent
    }

    fn check_identifier(&self, planned: &Planned, senders: &mut Senders) -> Checked {
        let &Planned { id: pdo, can_id, .. } = planned;
        let fixed = self.is_fixed(Address::new(pdo.communication_index(), 1));
        let why = if let Some(usual) = self.usual_can_id(pdo).filter(|&id| fixed && id != can_id) {
            format!("its COB-ID is read-only, and stays 0x{usual}")
        } else if can_id.is_restricted() {
            "CiA 301 keeps it for NMT, SDO, heartbeats or later use".to_owned()
        } else if let Some(other) = senders.claim(can_id, format!("{pdo} of node {}", self.id)) {
            let link = other.starts_with(if pdo.is_tx() { "rx" } else { "tx" });
            let note = "; the master sends every receive PDO, so none can listen to another node";
            format!("it is taken by {other}{}", if link { note } else { "" })
        } else {
            return Ok(());
        };
        refuse(format_args!("{pdo}.cob_id"), format_args!("{pdo} cannot use 0x{can_id}: {why}"))
    }

    /// The timers of a receive PDO pace the master, so the device need not have them.
    fn check_record(&self, pdo: PdoId, settings: &PdoSettings) -> Checked {
        let fields = [
            (2, "transmission", settings.transmission.map(|it| it.0.into())),
            (3, "inhibit_time", settings.inhibit_time),
            (5, "event_timer", settings.event_timer),
            (6, "sync_start", settings.sync_start.map(u16::from)),
        ];
        for (sub, key, wanted) in fields.into_iter().take(if pdo.is_tx() { 4 } else { 1 }) {
            let (address, Some(wanted)) = (Address::new(pdo.communication_index(), sub), wanted)
            else {
                continue;
            };
            let why = match self.default_of::<u16>(address) {
                None if wanted != 0 && self.lacks(address) => {
                    "is not in its description".to_owned()
                }
                Some(held) if held != wanted && self.is_fixed(address) => {
                    format!("is fixed at {held}")
                }
                _ => continue,
            };
            let message = format!("the `{key}` of {pdo} ({address}) {why}");
            return refuse(format_args!("{pdo}.{key}"), message);
        }
        Ok(())
    }

    fn check_mapping(&self, pdo: PdoId, mapping: &Mapping) -> Checked {
        for (sub, &object) in (1..).zip(mapping.objects()) {
            let slot = Address::new(pdo.mapping_index(), sub);
            let factory = self.default_of(slot).map(|entry| self.mapped_object(entry));
            let why = if factory == Some(object) {
                // What the maker mapped can be mapped, whatever its flags say.
                continue;
            } else if self.lacks(slot) {
                format!("the PDO has room for {} objects", sub - 1)
            } else if factory.is_some() && self.is_fixed(slot) {
                "its mapping is fixed; leave `map` out".to_owned()
            } else if let Some(why) = self.unmappable(pdo, object) {
                why
            } else {
                continue;
            };
            let message = format!("{pdo} cannot carry {}: {why}", self.title(object.address));
            return refuse(format_args!("{pdo}.map.{}", sub - 1), message);
        }
        Ok(())
    }

    /// The meaning of a mapping entry as this device holds it.
    pub(super) fn mapped_object(&self, entry: u32) -> MappedObject {
        if !self.description.quirks().contains(DeviceQuirks::REVERSED_PDO_MAPPING) {
            return MappedObject::from_entry(entry);
        }
        let [bits, sub, ..] = entry.to_be_bytes();
        MappedObject { address: Address::new(entry as u16, sub), bits }
    }

    fn unmappable(&self, pdo: PdoId, object: MappedObject) -> Option<String> {
        if object.is_dummy() {
            return None;
        }
        if self.lacks(object.address) {
            return Some("it is not in the node's description".into());
        }
        let entry = self.description.entry(object.address)?;
        let (this_way, other_way, kind) = match pdo.is_tx() {
            true => (entry.tx_mappable, entry.rx_mappable, "receive PDO (rx)"),
            false => (entry.rx_mappable, entry.tx_mappable, "transmit PDO (tx)"),
        };
        // The standard's table says only what is usual; what cannot be written is certain.
        if self.description.own_entry(object.address).is_none() {
            let read_only = !pdo.is_tx() && !entry.access.is_writable();
            return read_only.then(|| "it is read-only, so it goes in a transmit PDO (tx)".into());
        }
        let size = entry.data_type.size().filter(|_| !entry.size_uncertain);
        match size {
            _ if !this_way && other_way => Some(format!("it goes only in a {kind}")),
            _ if !this_way => Some("it is not mappable".into()),
            Some(size) if usize::from(object.bits) > 8 * size => {
                Some(format!("it has {} bits, not {}", 8 * size, object.bits))
            }
            _ => None,
        }
    }
}

fn check_timing(planned: &Planned, settings: &PdoSettings, sync: Option<SyncConfig>) -> Checked {
    let &Planned { id: pdo, transmission, .. } = planned;
    let refuse = |key, why: &str| refuse(format_args!("{pdo}.{key}"), format_args!("{pdo} {why}"));
    if (241..=if pdo.is_tx() { 251 } else { 253 }).contains(&transmission.0) {
        return refuse(
            "transmission",
            &format!("can have no transmission type {}", transmission.0),
        );
    }
    let paced = transmission.is_synchronous() || transmission == Transmission::SYNC_ON_REQUEST;
    if paced && sync.is_none() {
        let why =
            format!("needs SYNC ({transmission}); set `sync` under [master], or use \"event\"");
        return refuse("transmission", &why);
    }
    let is_event = transmission.0 >= Transmission::VENDOR_EVENT.0;
    if !is_event && settings.event_timer.is_some_and(|time| time != 0) {
        return refuse("event_timer", "has an event timer, which needs transmission = \"event\"");
    }
    match (settings.sync_start, sync.and_then(|sync| sync.counter_overflow)) {
        (None | Some(0), _) => Ok(()),
        _ if !pdo.is_tx() || !transmission.is_synchronous() => {
            refuse("sync_start", "has a `sync_start`, which is for synchronous transmit PDOs")
        }
        (Some(start), Some(overflow)) if start <= overflow => Ok(()),
        (Some(start), _) => refuse(
            "sync_start",
            &format!("starts at SYNC {start}, so [master] needs a `sync_counter` that reaches it"),
        ),
    }
}
