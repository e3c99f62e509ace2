//! What the configured values of a DCF ask of a node.

use canopen_core::{Address, CobId, pdo::PdoId};

use crate::{
    network::config::{NodeConfig, Parameter},
    role::Role,
};

/// The configured value of an entry, if it is a number.
pub(super) fn value<T: TryFrom<i128>>(node: &NodeConfig, address: Address) -> Option<T> {
    node.number(node.description.own_entry(address)?.value.as_ref())
}

/// The configured value, or else the default.
pub(super) fn held<T: TryFrom<i128>>(node: &NodeConfig, address: Address) -> Option<T> {
    value(node, address).or_else(|| node.default_of(address))
}

/// Whether the file configures this PDO, and leaves it enabled with something to carry.
pub(super) fn uses(node: &NodeConfig, pdo: PdoId) -> bool {
    let dictionary = node.description.dictionary();
    let records = [pdo.communication_index(), pdo.mapping_index()].into_iter();
    let mut entries =
        records.filter_map(|index| dictionary.object(index)).flat_map(|it| it.entries());
    let cob_id = held(node, Address::new(pdo.communication_index(), 1)).and_then(CobId::from_bits);
    entries.any(|entry| entry.value.is_some())
        && cob_id.is_none_or(CobId::is_enabled)
        && held::<u8>(node, Address::new(pdo.mapping_index(), 0)).is_some_and(|count| count != 0)
}

/// Entries that a DCF holds because it was read from a device, and that must not go back. One
/// file may serve several nodes, so the EMCY identifier and the SYNC counter are among them.
fn is_state(node: &NodeConfig, address: Address) -> bool {
    matches!(address.index, 0x1014 | 0x1019) || node.description.role(address) != Role::Setting
}

/// The values to write, by rising address, without those that are `overridden`.
pub(super) fn parameters(
    node: &NodeConfig,
    overridden: impl Fn(Address) -> bool,
) -> Result<Vec<Parameter>, String> {
    let mut parameters = Vec::new();
    for entry in node.description.dictionary().entries() {
        let (address, Some(value)) = (entry.address, &entry.value) else { continue };
        // What cannot be read back is a command.
        let is_setting = entry.access.is_writable() && entry.access.is_readable();
        if !is_setting || is_state(node, address) || overridden(address) {
            continue;
        }
        let data = entry.encode(node.id, &value.resolve(node.id));
        if node.reserved(address, data.as_deref().unwrap_or_default()).is_none() {
            let data = data.map_err(|why| {
                format!("its value for {}: {why}; override it in `parameters`", node.title(address))
            })?;
            parameters.push(Parameter::new(address, &data));
        }
    }
    Ok(parameters)
}
