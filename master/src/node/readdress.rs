//! Following a node that boots under another ID.

use std::{pin::pin, time::Duration};

use canopen_core::NodeId;
use canopen_nmt::NmtCommand;

use super::handle::Node;
use crate::error::{Error, Result};

/// A reset of communication restarts no processor, so it is over well within this time.
const COMMUNICATION_RESET: Duration = Duration::from_secs(1);

impl Node {
    /// Resets the node, waits for its boot-up message, and gives the ID that it has then.
    ///
    /// It also finds a node that another program has given a new ID, by LSS or by a parameter: the
    /// node does not boot under its own ID, and exactly one that was not heard before boots in its
    /// place. To be sure of the first, this waits the whole boot timeout after a reset of the node,
    /// and a second after a reset of communication. `command` has to be one of those two. Cancel-safe.
    pub async fn reset_and_follow(&self, command: NmtCommand) -> Result<NodeId> {
        if !command.is_reset() {
            return Err(Error::Invalid(format!("{command:?} is no reset")));
        }
        let others = NodeId::all().filter(|&id| id != self.id).map(|id| self.master.node_at(id));
        let unheard: Vec<_> = others.filter(|node| node.report().heard_at.is_none()).collect();
        let successor = || {
            let mut booted = unheard.iter().filter(|node| node.boot_count() != 0);
            booted
                .next()
                .filter(|node| node.boot_count() == 1 && booted.next().is_none())
                .map(Node::id)
        };
        let mut reboot = pin!(self.reboot(command));
        if command == NmtCommand::ResetCommunication {
            match self.master.clock().timeout(COMMUNICATION_RESET, &mut reboot).await {
                Some(outcome) => return outcome,
                None => {
                    return match successor() {
                        Some(id) => Ok(id),
                        None => reboot.await,
                    };
                }
            }
        }
        reboot.await.or_else(|error| match error {
            Error::NoBootUp { .. } => successor().ok_or(error),
            _ => Err(error),
        })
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
