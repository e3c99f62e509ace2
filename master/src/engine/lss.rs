//! Hands LSS answers to the one user of LSS.

use std::sync::Arc;

use canopen_core::{Frame, Instant};
use canopen_nmt::lss::ANSWER_ID;
use parking_lot::Mutex;

use crate::{Subscription, subscription::Feed};

#[derive(Debug, Default)]
pub(crate) struct LssChannel {
    pub(crate) user: Arc<tokio::sync::Mutex<()>>,
    answers: Mutex<Feed<(Frame, Instant)>>,
}

impl LssChannel {
    /// The answers from now on, with room for two from every node.
    pub(crate) fn listen(&self) -> Subscription<(Frame, Instant)> {
        self.answers.lock().subscribe(256)
    }

    pub(super) fn handle_frame(&self, frame: &Frame, at: Instant) {
        if frame.id() == ANSWER_ID {
            self.answers.lock().publish(|| (*frame, at));
        }
    }
}
