//! Keeps SDO traffic from starving heartbeats.
//!
//! Heartbeats and boot-up messages lose arbitration to every SDO frame. Transfers to several
//! nodes at once leave the bus no gap, so healthy nodes would count as lost. A block
//! transfer does the same. Such traffic therefore rests now and then, until the bus has fallen quiet.

use std::time::Duration;

use canopen_core::{Instant, NodeId};

/// How long transfers run between two rests.
const RUN: Duration = Duration::from_millis(50);
/// A pause between two requests that is a rest in itself.
const NATURAL_REST: Duration = Duration::from_millis(20);
/// The end of a rest on a bus that never falls quiet.
const LONGEST_REST: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug)]
struct Run {
    since: Instant,
    node: NodeId,
    several_nodes: bool,
}

#[derive(Debug)]
pub(super) struct Pacer {
    /// The silence that shows that no frame is waiting any more.
    quiet: Duration,
    run: Option<Run>,
    last_sent: Instant,
    last_heard: Instant,
    /// When block transfers last ended a rest.
    blocks_rested: Instant,
    blocks_resting_since: Option<Instant>,
}

impl Pacer {
    pub(super) fn new(bitrate: Option<u32>) -> Self {
        const THREE_FRAMES: Duration = Duration::from_secs(3 * 135);
        let quiet = bitrate.and_then(|rate| THREE_FRAMES.checked_div(rate));
        let quiet = quiet.unwrap_or(Duration::from_millis(2));
        Self {
            quiet,
            run: None,
            last_sent: Instant::ZERO,
            last_heard: Instant::ZERO,
            blocks_rested: Instant::ZERO,
            blocks_resting_since: None,
        }
    }

    /// The end of the rest, if one is on.
    pub(super) fn rests_until(&mut self, now: Instant) -> Option<Instant> {
        self.run.filter(|run| run.several_nodes && self.last_sent - run.since >= RUN)?;
        let until =
            (self.last_sent.max(self.last_heard) + self.quiet).min(self.last_sent + LONGEST_REST);
        self.run.take_if(|_| now >= until).is_none().then_some(until)
    }

    /// The same for a frame that sets off a block. Only then is none of the transfer's frames
    /// still queued, in the link or in the node.
    pub(super) fn rests_before_block(&mut self, now: Instant) -> Option<Instant> {
        if now - self.blocks_rested < RUN {
            return None;
        }
        let since = *self.blocks_resting_since.get_or_insert(now);
        let until = (since.max(self.last_heard) + self.quiet).min(since + LONGEST_REST);
        if now >= until {
            (self.blocks_rested, self.blocks_resting_since) = (now, None);
        }
        (now < until).then_some(until)
    }

    pub(super) fn handle_sent(&mut self, node: NodeId, now: Instant) {
        self.run.take_if(|_| now - self.last_sent >= NATURAL_REST.max(self.quiet));
        let run = self.run.get_or_insert(Run { since: now, node, several_nodes: false });
        run.several_nodes |= run.node != node;
        self.last_sent = now;
    }

    /// An SDO answer, a heartbeat or a boot-up message came.
    pub(super) fn handle_heard(&mut self, at: Instant) {
        self.last_heard = at;
    }
}
