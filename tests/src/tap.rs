//! A link that loses all frames in one direction, or delays some of those that come in.

use std::{
    collections::VecDeque,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard},
    task::{Context, Poll},
    time::Duration,
};

use canvoy::{
    Frame, Instant,
    link::{Incoming, LinkError, LinkInfo, Sent, Timer, Transport},
};

#[derive(Debug)]
struct State {
    loses_outgoing: bool,
    loses_incoming: bool,
    delay: (Range<u32>, Duration),
    held: VecDeque<(Frame, Instant)>,
    timer: Timer,
}

/// Steers the link. Nothing tells its master of what happens to the frames.
#[derive(Clone, Debug)]
pub struct Tap(Arc<Mutex<State>>);

impl Tap {
    /// The link to use in place of `link`.
    pub fn wrap(link: Box<dyn Transport>) -> (Self, Box<dyn Transport>) {
        let (loses_outgoing, loses_incoming, delay, held) = Default::default();
        let timer = link.info().clock.timer();
        let tap = Self(Arc::new(Mutex::new(State {
            loses_outgoing,
            loses_incoming,
            delay,
            held,
            timer,
        })));
        (tap.clone(), Box::new(Tapped(link, tap)))
    }

    /// Sets whether the master's frames are lost, and whether those for it are.
    pub fn lose(&self, outgoing: bool, incoming: bool) {
        let mut state = self.state();
        (state.loses_outgoing, state.loses_incoming) = (outgoing, incoming);
    }

    /// Makes the frames with these identifiers reach the master `delay` late.
    pub fn delay_incoming(&self, ids: Range<u32>, delay: Duration) {
        self.state().delay = (ids, delay);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }
}

#[derive(Debug)]
struct Tapped(Box<dyn Transport>, Tap);

#[async_trait::async_trait]
impl Transport for Tapped {
    fn info(&self) -> &LinkInfo {
        self.0.info()
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        if self.1.state().loses_outgoing { Ok(Sent::Accepted) } else { self.0.try_send(frame) }
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.0.poll_writable(cx)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let state = &mut *self.1.state();
        while let Poll::Ready(incoming) = self.0.poll_receive(cx)? {
            match incoming {
                Incoming::Frame(..) if state.loses_incoming => {}
                Incoming::Frame(frame, at) if state.delay.0.contains(&frame.id().get()) => {
                    state.held.push_back((frame, at + state.delay.1));
                }
                other => return Poll::Ready(Ok(other)),
            }
        }
        let Some(&(frame, due)) = state.held.front() else { return Poll::Pending };
        std::task::ready!(state.timer.poll_until(cx, due));
        state.held.pop_front();
        Poll::Ready(Ok(Incoming::Frame(frame, due)))
    }

    async fn close(&self, patience: Duration) {
        self.0.close(patience).await;
    }

    async fn reopen(&self) -> Result<(), LinkError> {
        self.0.reopen().await
    }
}
