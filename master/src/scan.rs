//! Finding the nodes on a bus.

use std::time::Duration;

use canopen_core::{NodeId, objects, sdo::Cause};
use canopen_transports::LinkKind;
use tokio::task::JoinSet;

use crate::{
    error::{Error, Result},
    master::Master,
    node::{handle::Node, identity::Identity},
};

/// The longest SDO frame on CAN, with its stuff bits and the gap after it.
const CAN_FRAME_BITS: u32 = 135;
/// A tunnel request and its answer, at ten bits a byte.
const TUNNEL_EXCHANGE_BITS: u32 = 2 * 19 * 10;

/// How far a scan has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ScanProgress<'a> {
    /// How many IDs are settled.
    pub done: usize,
    /// How many there are.
    pub total: usize,
    /// The node at the ID just settled, if there is one.
    pub found: Option<&'a Identity>,
}

impl Master {
    /// Finds every node that answers SDO, in the order of their IDs. It only reads.
    ///
    /// On CAN all 127 are asked at once; on the tunnel, one after the other. A node that is
    /// Stopped does not answer. Cancel-safe.
    pub async fn scan(&self) -> Result<Vec<Identity>> {
        self.scan_nodes(NodeId::all(), |_| {}).await
    }

    /// Like [`scan`](Self::scan) for these IDs, telling `progress` of each as it is settled.
    pub async fn scan_nodes(
        &self,
        ids: impl IntoIterator<Item = NodeId>,
        mut progress: impl FnMut(ScanProgress<'_>),
    ) -> Result<Vec<Identity>> {
        let mut ids: Vec<_> = ids.into_iter().collect();
        ids.sort_unstable();
        ids.dedup();
        let total = ids.len();
        let (timeouts, link) = (self.timeouts(), self.link());
        let (at_once, patience, bits) = match link.kind {
            LinkKind::Can => (total, timeouts.scan, 2 * CAN_FRAME_BITS * total as u32),
            _ => (1, timeouts.tunnel_scan, TUNNEL_EXCHANGE_BITS),
        };
        let on_wire =
            link.bitrate.and_then(|rate| Duration::from_secs(bits.into()).checked_div(rate));
        let patience = patience.saturating_add(on_wire.unwrap_or_default());

        tracing::debug!("scan: asking {total} node IDs, with {patience:?} for each answer");
        let mut waiting = ids.into_iter();
        let mut probes = JoinSet::new();
        let mut found = Vec::new();
        for done in 1..=total {
            for id in waiting.by_ref().take(at_once - probes.len()) {
                probes.spawn(probe(self.node_at(id), patience));
            }
            let Some(Ok(identity)) = probes.join_next().await else { return Err(Error::Closed) };
            let identity = identity?;
            progress(ScanProgress { done, total, found: identity.as_ref() });
            found.extend(identity);
        }
        tracing::debug!("scan: {} of {total} node IDs answered", found.len());
        found.sort_by_key(|identity| identity.node);
        Ok(found)
    }
}

async fn probe(node: Node, patience: Duration) -> Result<Option<Identity>> {
    let node = node.with_timeout(patience).probing();
    let device_type = match node.read(objects::DEVICE_TYPE).await {
        Ok(device_type) => Some(device_type),
        Err(error) => match error.sdo().map(|error| error.cause) {
            Some(Cause::Timeout) => return Ok(None),
            Some(Cause::NotSent) | None => return Err(error),
            // Even a refusal shows that a node is there.
            Some(_) => None,
        },
    };
    tracing::debug!("scan: node {} answers; reading its identity", node.id());
    node.identity_after(device_type, &mut None).await.map(Some)
}
