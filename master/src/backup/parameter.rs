//! Which entries are parameters, and reading one.

use canopen_core::{Address, pdo::PdoId};
use canopen_eds::Entry;

use crate::{
    description::Description,
    error::{Result, offered},
    node::handle::Node,
    role::Role,
};

/// The role of an entry that is a parameter; `None` for a command, a measurement or bulk data.
pub(super) fn parameter_role(description: &Description, entry: &Entry) -> Option<Role> {
    // What cannot be read back is a command.
    let plain = entry.access.is_readable() && entry.access.is_writable() && !entry.refuse_download;
    let role = description.role(entry.address);
    let is_parameter = plain && entry.data_type != canopen_core::DataType::Domain;
    Some(role).filter(|role| is_parameter && matches!(role, Role::Setting | Role::Link))
}

/// Whether this is a place in a PDO mapping past `count`, which holds whatever was there before.
pub(super) fn is_unused_mapping(
    address: Address,
    count: impl FnOnce(Address) -> Option<i128>,
) -> bool {
    PdoId::at_index(address.index).is_some_and(|pdo| pdo.mapping_index() == address.index)
        && count(Address::new(address.index, 0))
            .is_some_and(|count| i128::from(address.sub) > count)
}

/// The bytes of an entry; `None` if the device is there and does not give them.
pub(super) async fn fetch(node: &Node, entry: &Entry) -> Result<Option<Vec<u8>>> {
    offered(node.optional().read_bytes_as(entry.address, entry.data_type).await)
}
