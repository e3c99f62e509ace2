//! Following a node that boots under another ID.

use canopen_core::NodeId;
use canopen_nmt::{NmtCommand, NodeChange, boot};

use super::handle::Node;
use crate::{
    error::{Error, Result},
    event::Event,
};

impl Node {
    /// Resets the node, waits for its boot-up message, and gives the ID that it has then.
    ///
    /// It also finds a node that another program has given a new ID, by LSS or by a parameter. For
    /// that it reads the node's identity first, and compares it with that of any other node that
    /// boots. `command` has to be one of the two resets. Cancel-safe.
    pub async fn reset_and_follow(&self, command: NmtCommand) -> Result<NodeId> {
        if !command.is_reset() {
            return Err(Error::Invalid(format!("{command:?} is no reset")));
        }
        self.engine().require_can("NMT")?;
        let identify = async |id| {
            let node = self.master.node_at(id).with_timeout(self.master.timeouts().scan);
            boot::identify(&mut node.probing()).await.ok()
        };
        // A node that is Stopped does not tell.
        let before = identify(self.id).await;
        let mut events = self.master.events();
        let moved = async {
            while let Some(event) = events.next().await {
                if let Ok(Event::Node(id, NodeChange::Booted)) = event
                    && id != self.id
                    && before.is_some()
                    && identify(id).await == before
                    // Devices without a serial number look alike.
                    && identify(self.id).await.is_none()
                {
                    return Some(id);
                }
            }
            None
        };
        tokio::select! {
            biased;
            outcome = self.reboot(command) => outcome,
            Some(id) = moved => Ok(id),
        }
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
