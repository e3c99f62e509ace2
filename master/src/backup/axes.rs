//! The axes that a description lists and a drive does not have.

use canopen_core::Address;
use cia402::{AxisNumber, Family, objects::STATUSWORD};

use crate::{description::Description, error::Result, node::handle::Node};

/// One read tells of each such axis. A drive may leave each of its hundreds of entries unanswered.
pub(super) struct AbsentAxes(Option<&'static Family>, Vec<AxisNumber>);

impl AbsentAxes {
    pub(super) async fn find(node: &Node, description: &Description) -> Result<Self> {
        let mut absent = Vec::new();
        if let Some(family) = description.family() {
            for axis in family.profile.axes().skip(1) {
                let statusword = family.profile.address(axis, STATUSWORD.address())?;
                // Without a statusword, those indices may belong to something that is no axis.
                if description.dictionary().get(statusword).is_some()
                    && node.has_power(family.profile, axis).await?.is_none()
                {
                    tracing::debug!("node {}: it has no axis {axis}", node.id());
                    absent.push(axis);
                }
            }
        }
        Ok(Self(description.family(), absent))
    }

    /// Whether the entry at `address` belongs to one of them.
    pub(super) fn own(&self, address: Address) -> bool {
        self.0.and_then(|family| family.owner_of(address).0).is_some_and(|it| self.1.contains(&it))
    }
}
