//! Asking a node for proof that it hears us, while a PDO repeats a controlword that enables it.

use std::{convert::Infallible, sync::Arc};

use canopen_core::objects::ERROR_REGISTER;

use crate::{interlock::Interlock, node::handle::Node};

/// Reads from the node whenever no other answer of it has come for a while.
pub(crate) async fn keep_contact(node: &Node, axis: &Arc<Interlock>) -> Infallible {
    let (image, clock) = (node.engine().image(), node.master().clock());
    let mut changes = axis.changes();
    loop {
        let Some((proved_at, limit)) = image.contact(axis).zip(axis.contact_limit()) else {
            // The sender lives as long as `axis`.
            let _ = changes.changed().await;
            continue;
        };
        // Several requests fit into the limit, so that the loss of one does no harm.
        let interval = limit / 5;
        if clock.now() < proved_at + interval {
            clock.sleep_until(proved_at + interval).await;
            continue;
        }
        let asking = node.with_priority().unfenced().with_timeout(interval);
        // Any answer counts, and the back end has noted it.
        let _ = asking.read_bytes(ERROR_REGISTER).await;
        clock.sleep(interval / 8).await;
    }
}
