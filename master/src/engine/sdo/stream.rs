//! Transfers whose data passes through a small window.

use std::{future::poll_fn, mem, task::Poll};

use canopen_core::{
    Address, NodeId,
    sdo::{self, Options},
};

use super::{Cancel, Channel, Engine, Request};

/// The bytes after which the caller hears of progress.
const STRIDE: u32 = 512;
/// The bytes of a read that may wait for the caller before the node is made to wait.
const BACKLOG: usize = 16 << 10;

/// A channel's part in a stream.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub(super) reading: bool,
    /// The progress that the caller knows of. The data of the channel starts there.
    pub(super) start: u32,
}

impl Channel {
    pub(super) fn is_backed_up(&self) -> bool {
        self.window.is_some_and(|window| window.reading)
            && self.data.len() >= BACKLOG
            && self.client.poll_timeout().is_some()
    }

    /// Whether the caller has something to do.
    pub(super) fn has_news(&self) -> bool {
        self.client.poll_timeout().is_none()
            || self.window.is_some_and(|window| self.client.progress() - window.start >= STRIDE)
    }
}

/// How far a stream has come.
pub(crate) struct Advance {
    /// What a read has brought since the last time.
    pub(crate) data: Vec<u8>,
    /// The bytes done, and all there are if that is known. `None` once the transfer has succeeded.
    pub(crate) progress: Option<(u32, Option<u32>)>,
}

/// A transfer under way, which is aborted when dropped.
pub(crate) struct Stream<'a> {
    // Dropped in this order, so that the next transfer is not the one aborted.
    cancel: Cancel<'a>,
    _turn: tokio::sync::MutexGuard<'a, ()>,
}

impl Engine {
    /// Starts a read, or a write of `size` bytes, when it is the caller's turn.
    pub(crate) async fn stream(
        &self,
        node: NodeId,
        address: Address,
        size: Option<u32>,
        options: Options,
    ) -> Result<Stream<'_>, sdo::Error> {
        let _place = self.sdo.lobby(node).lock().await;
        let turn = self.sdo.turn(node).lock().await;
        let request = if size.is_some() { Request::Write(&[]) } else { Request::Read };
        self.start(node, address, request, Some(size.unwrap_or(0)), options)?;
        Ok(Stream { cancel: Cancel(self, node), _turn: turn })
    }
}

impl Stream<'_> {
    fn with_channel<T>(&self, action: impl FnOnce(&mut Channel) -> T) -> T {
        let Cancel(engine, node) = self.cancel;
        let mut state = engine.sdo.state.lock();
        let channel = &mut state.channels[node];
        channel.excuse_caller(engine.clock.now());
        let outcome = action(channel);
        engine.advance_and_send(&mut state, node);
        outcome
    }

    /// Hands over the next bytes of a write.
    pub(crate) fn supply(&self, data: &[u8]) {
        self.with_channel(|channel| channel.data.extend_from_slice(data));
    }

    /// Waits for some progress, or for the end.
    pub(crate) async fn advance(&self) -> Result<Advance, sdo::Error> {
        poll_fn(|cx| {
            self.with_channel(|channel| {
                if !channel.has_news() {
                    channel.caller = Some(cx.waker().clone());
                    return Poll::Pending;
                }
                let ended = channel.client.poll_outcome().transpose()?.is_some();
                let (done, mut data) = (channel.client.progress(), Vec::new());
                if let Some(window) = &mut channel.window {
                    if window.reading {
                        data = mem::take(&mut channel.data);
                    } else if !ended {
                        channel.data.drain(..(done - window.start) as usize);
                    }
                    window.start = done;
                }
                let progress = (!ended).then(|| (done, channel.client.size()));
                Poll::Ready(Ok(Advance { data, progress }))
            })
        })
        .await
    }
}
