//! How a device differs from a backup.

use canopen_core::{Address, NodeId};
use canopen_eds::{Entry, Preset, Value};

use super::{
    difference::Difference,
    file::Backup,
    parameter::{fetch, is_unused_mapping, parameter_role},
};
use crate::{
    description::Description,
    error::{Result, backup::Failure},
    node::{handle::Node, stream::Progress},
    role::Role,
};

/// The result of [`Backup::compare`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// How many parameters were compared.
    pub compared: usize,
    /// The settings that differ. One that the device lacks counts unless it is at its default.
    pub settings: Vec<Difference>,
    /// The node ID, bit rates and SDO identifiers that differ.
    pub links: Vec<Difference>,
}

/// A parameter of a backup, for one node.
pub(super) struct Wanted<'a> {
    pub(super) entry: &'a Entry,
    pub(super) value: Value,
    pub(super) is_link: bool,
}

impl Wanted<'_> {
    /// How the node differs now, and the size that it gives the entry.
    pub(super) async fn check(&self, node: &Node) -> Result<Option<(Difference, usize)>> {
        let Self { entry, value, .. } = self;
        let data = fetch(node, entry).await?;
        let mut sized = Entry::clone(entry);
        // Firmware versions differ in the width of a number.
        sized.size_uncertain = true;
        let decode = |data: &Vec<u8>| entry.decode(data).or_else(|_| sized.decode(data));
        let found = data
            .as_ref()
            .map(decode)
            .transpose()
            .map_err(|error| node.undecodable(entry.address, error))?;
        let held = found.clone().or_else(|| Some(entry.default.as_ref()?.resolve(node.id())));
        // By their bytes, so that a NaN equals itself and a REAL32 its decimal form.
        let bytes = |value: &Value| value.encode(entry.data_type).ok();
        let difference = Difference {
            address: entry.address,
            label: entry.label.clone(),
            wanted: value.clone(),
            found,
        };
        let differs = held.as_ref().and_then(bytes) != bytes(value);
        Ok(differs.then(|| (difference, data.map_or(0, |data| data.len()))))
    }
}

impl Backup {
    /// An identifier that follows the ID of the device that was read must follow that of `node`,
    /// or the two would collide.
    fn value_for(&self, entry: &Entry, node: NodeId) -> Option<Value> {
        let Address { index, sub } = entry.address;
        let is_identifier = matches!(entry.default, Some(Preset::NodeIdPlus(_)))
            || matches!((index, sub), (0x1014, 0) | (0x1200, 1 | 2) | (0x1400..=0x15FF | 0x1800..=0x19FF, 1));
        let origin = self.file.commissioning.node_id.map(|id| u64::from(id.get()));
        Some(match entry.value.as_ref()? {
            Preset::Fixed(Value::Unsigned(bits))
                if is_identifier && Some(bits & 0x7F) == origin =>
            {
                Value::Unsigned(bits & !0x7F | u64::from(node.get()))
            }
            other => other.resolve(node),
        })
    }

    /// Its parameters, causes before their effects. A value that does not fit its type is an error.
    pub(super) fn wanted(&self, node: &Node, description: &Description) -> Result<Vec<Wanted<'_>>> {
        let value_of = |entry: &Entry| self.value_for(entry, node.id());
        let mut all = Vec::new();
        for entry in self.valued() {
            let count = |at| value_of(self.file.dictionary.get(at)?)?.as_integer();
            let role = parameter_role(description, entry)
                .filter(|_| !is_unused_mapping(entry.address, count));
            let (Some(role), Some(value)) = (role, value_of(entry)) else { continue };
            let data = value.encode(entry.data_type).map_err(|why| {
                Failure::File(format!(
                    "the backup's value for {} ({}): {why}",
                    entry.address, entry.label
                ))
            })?;
            // Makers have store commands of their own, with the standard's signatures.
            if data != b"save" && data != b"load" {
                all.push(Wanted { entry, value, is_link: role == Role::Link });
            }
        }
        all.sort_by_cached_key(|wanted| {
            let cause = description.family().and_then(|family| {
                let first = family.object_at(wanted.entry.address)?.info.address;
                family.causes.iter().position(|&cause| cause == first)
            });
            (wanted.is_link, cause.unwrap_or(usize::MAX))
        });
        Ok(all)
    }

    /// Reads each of its parameters from the node, and writes nothing. Cancel-safe.
    pub async fn compare(
        &self,
        node: &Node,
        mut progress: impl FnMut(Progress),
    ) -> Result<Comparison> {
        let (all, boots) = (self.wanted(node, &self.description(node))?, node.boot_count());
        node.ping().await?;
        tracing::debug!("node {}: comparing {} parameters with the backup", node.id(), all.len());
        let mut comparison = Comparison { compared: all.len(), ..Comparison::default() };
        for (wanted, done) in all.iter().zip(1..) {
            let list =
                if wanted.is_link { &mut comparison.links } else { &mut comparison.settings };
            list.extend(wanted.check(node).await?.map(|(difference, _)| difference));
            progress(Progress { done, total: Some(all.len() as u32) });
        }
        if node.boot_count() != boots {
            Err(Failure::Rebooted(node.id()).into())
        } else {
            Ok(comparison)
        }
    }
}
