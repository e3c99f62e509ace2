//! Following a node that boots under another ID.

use std::{pin::pin, time::Duration};

use canopen_core::{NodeId, sdo::Cause};
use canopen_nmt::NmtCommand;

use super::handle::Node;
use crate::error::{Error, Result};

/// A reset of communication restarts no processor, so it is over well within this time.
const COMMUNICATION_RESET: Duration = Duration::from_secs(1);

impl Node {
    /// Resets the node, waits for its boot-up message, and gives the ID that it has then.
    ///
    /// It also finds a node that another program has given a new ID, by LSS or by a parameter: the
    /// node neither boots nor answers under its own ID, and exactly one that was not heard before
    /// boots in its place. **That is no proof**: a node that is dead looks the same, if a neighbour
    /// happens to boot. Where it matters, compare the [`identity`](Self::identity) before and after.
    ///
    /// For this it waits the whole boot timeout after a reset of the node, and a second after a
    /// reset of communication. `command` has to be one of those two. Cancel-safe.
    pub async fn reset_and_follow(&self, command: NmtCommand) -> Result<NodeId> {
        if !command.is_reset() {
            return Err(Error::Invalid(format!("{command:?} is no reset")));
        }
        let others = NodeId::all().filter(|&id| id != self.id).map(|id| self.master.node_at(id));
        let unheard: Vec<_> = others.filter(|node| node.report().heard_at.is_none()).collect();
        let mut reboot = pin!(self.reboot(command));
        if command == NmtCommand::ResetCommunication {
            let early = self.master.clock().timeout(COMMUNICATION_RESET, &mut reboot).await;
            if let Some(outcome) = early {
                return outcome;
            }
            return match self.successor(&unheard).await {
                Some(id) => Ok(id),
                None => reboot.await,
            };
        }
        match reboot.await {
            Err(error @ Error::NoBootUp { .. }) => self.successor(&unheard).await.ok_or(error),
            outcome => outcome,
        }
    }

    /// The only one of `unheard` that has booted, if this node no longer answers.
    async fn successor(&self, unheard: &[Self]) -> Option<NodeId> {
        let booted: Vec<_> = unheard.iter().filter(|node| node.boot_count() != 0).collect();
        let [node] = booted[..] else { return None };
        // The boot-up message of this node may have been lost.
        let patience = self.master.timeouts().scan.min(COMMUNICATION_RESET);
        let error = self.probing().with_timeout(patience).ping().await.err()?;
        (error.sdo()?.cause == Cause::Timeout && node.boot_count() == 1).then_some(node.id)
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
