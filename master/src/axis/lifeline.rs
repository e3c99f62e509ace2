//! Finding a node ID for the heartbeat that armed drives watch.

use std::{
    hash::{BuildHasher, RandomState},
    ops::RangeInclusive,
    sync::{Arc, Weak},
    time::Duration,
};

use canopen_core::{NodeId, ObjectAccess, objects, sdo::Cause};
use tokio::sync::Mutex;

use crate::{Master, Result, engine::Lifeline};

/// Tried from the top. 127 is left to the heartbeat of a network.
const IDS: RangeInclusive<u8> = 64..=126;
/// By then every drive that watched a dead master has reacted, so its ID can be used again.
const SILENCE: Duration = Duration::from_millis(260);
/// How long a device has to answer, and a rival to be heard: more than a heartbeat's period.
const ANSWER: Duration = Duration::from_millis(70);

/// The lifeline of a master, while any axis holds it.
#[derive(Debug, Default)]
pub(super) struct Lifelines(Mutex<Weak<Lifeline>>);

impl Lifelines {
    /// The running one or a new one; `None` if every ID is taken.
    pub(super) async fn get(&self, master: &Master) -> Result<Option<Arc<Lifeline>>> {
        let mut current = self.0.lock().await;
        if let Some(lifeline) = current.upgrade().filter(|it| !it.is_contested()) {
            return Ok(Some(lifeline));
        }
        let (engine, clock) = (master.engine(), master.clock());
        let mut ids = IDS.rev().filter_map(|id| NodeId::new(id).ok());
        while let Some(id) = ids.next() {
            if is_known(master, id) || answers(master, id).await? {
                continue;
            }
            clock.sleep_until(engine.opened_at + SILENCE).await;
            if is_known(master, id) {
                continue;
            }
            let lifeline = Arc::new(Lifeline::start(engine, id));
            clock.sleep(ANSWER).await;
            if !lifeline.is_contested() {
                *current = Arc::downgrade(&lifeline);
                return Ok(Some(lifeline));
            }
            // Another master chose it at the same moment, and must not choose the next with us too.
            ids.nth(RandomState::new().hash_one(id) as usize % 4);
        }
        Ok(None)
    }
}

/// Whether a drive that watches `id` may still be waiting for its next heartbeat.
pub(super) fn is_alive(master: &Master, id: NodeId) -> bool {
    let heard_at = master.engine().nodes[id].lock().heard_at;
    heard_at.is_some_and(|at| master.clock().now() < at + SILENCE)
}

fn is_known(master: &Master, id: NodeId) -> bool {
    let own = master.engine().heartbeat_id();
    let record = master.engine().nodes[id].lock();
    own == Some(id) || record.heard_at.is_some() || record.watch.poll_timeout().is_some()
}

/// Finds a device that sends no heartbeat.
async fn answers(master: &Master, id: NodeId) -> Result<bool> {
    let mut node = master.node_at(id).probing().unfenced().with_timeout(ANSWER);
    match node.read_raw(objects::DEVICE_TYPE.address()).await {
        Err(error) if error.cause == Cause::Timeout => Ok(false),
        Err(error) => node.link_failure(&error).map_or(Ok(true), Err),
        Ok(_) => Ok(true),
    }
}
