//! The nodes and objects that a network file names.

use canopen_core::{Address, NodeId, Presence};
use canvoy_toml_file::{error::Parsed, item::Item};

use crate::network::config::NodeConfig;

pub(super) fn node_id(item: Item<'_>) -> Parsed<NodeId> {
    NodeId::new(item.number(1..=127)?).or_else(|error| item.fail(error))
}

/// The address that `name` stands for, which the node must not be known to lack.
pub(super) fn find(node: &NodeConfig, name: &str) -> Result<Address, String> {
    match node.description.find(name) {
        Ok(address) if node.description.presence(address) == Presence::Absent => {
            Err(format!("{} is not in the description of node {}", node.title(address), node.id))
        }
        Ok(address) => Ok(address),
        Err(error) => Err(error.to_string()),
    }
}
