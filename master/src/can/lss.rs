//! Carries the requests of the one user of LSS, and hands it the answers.

use std::{sync::Arc, time::Duration};

use canopen_core::{Frame, Instant};
use canopen_nmt::lss::{ANSWER_ID, Answers, Exchange, Request};
use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

use super::port::Port;
use crate::{error::Result, subscription::Feed};

/// Room for two answers from every node.
const BACKLOG: usize = 256;

#[derive(Debug)]
pub(crate) struct LssChannel {
    port: Arc<Port>,
    user: Arc<tokio::sync::Mutex<()>>,
    answers: Mutex<Feed<(Frame, Instant)>>,
}

impl LssChannel {
    pub(super) fn new(port: Arc<Port>) -> Self {
        Self { port, user: Arc::default(), answers: Mutex::default() }
    }

    /// The right to use LSS; `None` while another handle has it.
    pub(crate) fn claim(&self) -> Option<OwnedMutexGuard<()>> {
        Arc::clone(&self.user).try_lock_owned().ok()
    }

    /// Sends a request that has no answer. Each frame may wait for the link for `patience`.
    pub(crate) async fn tell(&self, request: Request, patience: Duration) -> Result<()> {
        for frame in request.frames() {
            self.port.send("LSS", frame, patience).await?;
        }
        Ok(())
    }

    /// As [`tell`](Self::tell), for a caller that cannot wait.
    pub(crate) fn post(&self, request: Request, patience: Duration) {
        for frame in request.frames() {
            // A failure of the link is reported where it is found.
            let _ = self.port.post(frame, self.port.now() + patience);
        }
    }

    /// Sends a request and listens for `span`, or only until the first answer.
    pub(crate) async fn ask(
        &self,
        request: Request,
        patience: Duration,
        span: Duration,
        first_is_enough: bool,
    ) -> Result<Answers> {
        let mut heard = self.answers.lock().subscribe(BACKLOG);
        let mut exchange = Exchange::new(request, span);
        while let Some(frame) = exchange.poll_transmit(self.port.now()) {
            self.port.send("LSS", frame, patience).await?;
        }
        let gather = async {
            while let Some(next) = heard.next().await {
                next.iter().for_each(|(frame, at)| exchange.handle_frame(frame, *at));
                if first_is_enough && exchange.answers().count != 0 {
                    break;
                }
            }
        };
        self.port.info().clock.timeout(span, gather).await;
        self.port.check().map(|()| exchange.answers())
    }

    pub(super) fn handle_frame(&self, frame: &Frame, at: Instant) {
        if frame.id() == ANSWER_ID {
            self.answers.lock().publish(|| (*frame, at));
        }
    }
}
