//! Following a node that boots under another ID.

use std::{pin::pin, time::Duration};

use canopen_core::NodeId;
use canopen_nmt::{
    NmtCommand,
    boot::{self, Fingerprint},
};

use super::handle::Node;
use crate::error::{Error, Result};

/// A reset of communication restarts no processor, so it is over well within this time.
const COMMUNICATION_RESET: Duration = Duration::from_secs(1);

impl Node {
    /// Resets the node, waits for its boot-up message, and gives the ID that it has then.
    ///
    /// It also finds a node that another program has given a new ID, by LSS or by a parameter: the
    /// node neither boots nor answers under its own ID, and exactly one node with its identity boots
    /// that was not heard before. So it first reads the identity, for which a silent node has the time
    /// of a scan. It then waits the whole boot timeout after a reset of the node, and a second after
    /// a reset of communication. `command` has to be one of those two. Cancel-safe.
    pub async fn reset_and_follow(&self, command: NmtCommand) -> Result<NodeId> {
        if !command.is_reset() {
            return Err(Error::Invalid(format!("{command:?} is no reset")));
        }
        let Some(own) = self.fingerprint().await else { return self.reboot(command).await };
        let others = NodeId::all().filter(|&id| id != self.id).map(|id| self.master.node_at(id));
        let unheard: Vec<_> = others.filter(|node| node.report().heard_at.is_none()).collect();
        let mut reboot = pin!(self.reboot(command));
        if command == NmtCommand::ResetCommunication {
            if let Some(outcome) =
                self.master.clock().timeout(COMMUNICATION_RESET, &mut reboot).await
            {
                return outcome;
            }
            if let Some(id) = self.successor(own, &unheard).await {
                return Ok(id);
            }
        }
        match reboot.await {
            Err(error @ Error::NoBootUp { .. }) => self.successor(own, &unheard).await.ok_or(error),
            outcome => outcome,
        }
    }

    /// `None` if the node does not say what it is.
    async fn fingerprint(&self) -> Option<Fingerprint> {
        let mut node = self.probing().with_timeout(self.master.timeouts().scan);
        boot::identify(&mut node).await.ok()
    }

    /// The only one of `unheard` that has booted and is what this node was, if this node is gone.
    async fn successor(&self, own: Fingerprint, unheard: &[Self]) -> Option<NodeId> {
        let mut found = Vec::new();
        for node in unheard.iter().filter(|node| node.boot_count() != 0) {
            if node.fingerprint().await == Some(own) {
                found.push(node.id);
            }
        }
        // Devices without serial numbers look alike, and a boot-up message may be lost.
        let [id] = found[..] else { return None };
        self.fingerprint().await.is_none().then_some(id)
    }

    /// Notes the ID that the node takes at its next reset.
    pub(crate) fn expect_new_id(&self, id: Option<NodeId>) {
        self.master.node_settings(self.id).next_id = id;
    }

    /// Sends a reset, and gives the ID under which the node boots.
    pub(super) async fn reboot(&self, command: NmtCommand) -> Result<NodeId> {
        let next_id = self.master.node_settings(self.id).next_id;
        let moved = self.master.node_at(next_id.unwrap_or(self.id));
        let boots = moved.boot_count();
        // An ID that was not stored may not outlast a reset of the whole node.
        let id = tokio::select! {
            biased;
            outcome = self.boot_after(self.nmt(command)) => outcome.map(|()| self.id)?,
            () = moved.until(|| moved.boot_count() != boots), if next_id.is_some() => moved.id,
        };
        self.expect_new_id(None);
        Ok(id)
    }
}
