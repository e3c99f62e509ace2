//! Outputs must not outlast a freeze: an old controlword would enable a drive that has stopped.

use canopen_core::{Address, Instant, NodeId};
use cia402::{Arming, Controlword};

use super::{Image, outputs::SHELF_LIFE};
use crate::engine::Engine;

/// The controlwords of the axes that watch our heartbeat, and when it was last sent.
#[derive(Debug, Default)]
pub(super) struct Armed {
    axes: Vec<(NodeId, Address)>,
    beat_at: Option<Instant>,
}

impl Engine {
    pub(crate) fn set_armed(&self, controlword: (NodeId, Address), armed: bool) {
        let axes = &mut self.image.lock().armed.axes;
        axes.retain(|&other| other != controlword);
        axes.extend(armed.then_some(controlword));
    }

    pub(crate) fn note_beat(&self, now: Instant) {
        let mut image = self.image.lock();
        self.expire_after_freeze(&mut image);
        image.armed.beat_at = Some(now);
    }

    /// Whatever sends SYNC or outputs calls this first, since any thread may be the first to wake.
    pub(crate) fn expire_after_freeze(&self, image: &mut Image) {
        let now = self.clock.now();
        if image.armed.beat_at.take_if(|at| now >= *at + Arming::PATIENCE).is_none() {
            return;
        }
        let axes = std::mem::take(&mut image.armed.axes);
        for slot in &mut image.slots {
            let (Some(config), Some(mut live)) = (&slot.config, slot.output.live) else { continue };
            // The last PDO may still wait in the node for a SYNC, so a quick stop replaces it.
            let controlwords = axes.iter().filter(|(node, _)| *node == slot.node);
            let mut commands = false;
            for field in controlwords.filter_map(|&(_, address)| config.mapping.field(address)) {
                (live, commands) =
                    (field.insert(live, Controlword::QUICK_STOP.bits().into()), true);
            }
            if commands {
                slot.output.live = Some(live);
                // A failure of the link is reported where it is found.
                let _ = self.send_output(slot, now, now + SHELF_LIFE);
            }
        }
        axes.iter().for_each(|&(node, _)| image.expire_outputs(node));
        image.armed.axes = axes;
    }
}
