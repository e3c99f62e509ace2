//! One caller's use of a node's channel.

use std::{
    future::poll_fn,
    mem,
    task::{Context, Poll},
    time::Duration,
};

use canopen_core::{
    Address, NodeId,
    sdo::{self, Cause, Direction, Options},
};
use tokio::sync::MutexGuard;

use super::{
    channel::{Channel, Streamed},
    clients::{SdoClients, State},
    queue::Priority,
};

/// How long a stop waits for the transfer ahead of it. That is time enough for any single exchange,
/// also on a tunnel at 9600 baud.
const STOP_PATIENCE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Request<'a> {
    Read,
    Write(&'a [u8]),
}

impl Request<'_> {
    pub(crate) fn direction(self) -> Direction {
        match self {
            Self::Read => Direction::Read,
            Self::Write(_) => Direction::Write,
        }
    }
}

/// What a read has brought.
#[derive(Debug)]
pub(crate) struct Received {
    pub(crate) data: Vec<u8>,
    /// The answer states no size, so any bytes may lie above the value.
    pub(crate) is_unsized: bool,
}

/// The right to run one transfer. Dropping it aborts the transfer, and lets the next one in.
#[derive(Debug)]
pub(crate) struct Turn<'a> {
    clients: &'a SdoClients,
    node: NodeId,
    ticket: u64,
    /// The transfer, from its start until its outcome is taken.
    running: Option<(Address, Direction)>,
    _ordinary: Option<MutexGuard<'a, ()>>,
}

impl SdoClients {
    /// Waits until it is the caller's turn on the channel of `node`.
    pub(crate) async fn turn(&self, node: NodeId, priority: Priority) -> Turn<'_> {
        let queue = self.queue_of(node);
        let ordinary = match priority {
            Priority::Ordinary => Some(self.ordinary[queue].lock().await),
            _ => None,
        };
        let (ticket, is_first) = {
            let queue = &mut self.state.lock().queues[queue];
            let ticket = queue.join(node, priority);
            (ticket, queue.is_held_by(ticket))
        };
        let turn = Turn { clients: self, node, ticket, running: None, _ordinary: ordinary };
        if is_first {
            return turn;
        }
        let wait = || poll_fn(|cx| turn.poll_reached(cx));
        if priority == Priority::Stop {
            // The transfer ahead may be waiting for the idle part of a cycle.
            self.port.alarm().wake();
            while self.port.info().clock.timeout(STOP_PATIENCE, wait()).await.is_none() {
                self.preempt(queue);
            }
        } else {
            wait().await;
        }
        turn
    }

    /// Takes the turn from its holder, who may be in a long transfer or not be polled at all.
    fn preempt(&self, queue: NodeId) {
        let mut state = self.state.lock();
        let holder = state.queues[queue].holder().filter(|it| it.priority != Priority::Stop);
        if let Some((node, ticket)) = holder.map(|it| (it.node, it.number)) {
            tracing::debug!("node {node}: a transfer gives way to a stop");
            self.cancel(&mut state, node);
            state.queues[queue].leave(ticket);
        }
    }
}

impl Turn<'_> {
    /// Also ready if a stop has taken the turn before its holder noticed that it had it.
    fn poll_reached(&self, cx: &mut Context<'_>) -> Poll<()> {
        let queue = &mut self.clients.state.lock().queues[self.clients.queue_of(self.node)];
        let waits = !queue.is_held_by(self.ticket) && queue.wake_at_turn(self.ticket, cx.waker());
        if waits { Poll::Pending } else { Poll::Ready(()) }
    }

    fn is_held(&self, state: &State) -> bool {
        state.queues[self.clients.queue_of(self.node)].is_held_by(self.ticket)
    }

    /// Runs the transfer, and gives the bytes of a read.
    pub(crate) async fn transfer(
        mut self,
        address: Address,
        request: Request<'_>,
        options: Options,
    ) -> Result<Received, sdo::Error> {
        self.start(address, request, None, options)?;
        let outcome = poll_fn(|cx| {
            let mut state = self.clients.state.lock();
            let channel = self.channel(&mut state)?;
            match channel.client.poll_outcome() {
                Some(outcome) => {
                    let (data, is_unsized) = (mem::take(&mut channel.data), channel.is_unsized);
                    Poll::Ready(outcome.and(Ok(Received { data, is_unsized })))
                }
                None => {
                    channel.caller = Some(cx.waker().clone());
                    Poll::Pending
                }
            }
        })
        .await;
        self.running = None;
        outcome
    }

    /// The channel of a transfer that has started, unless a stop has taken it.
    fn channel<'s>(&self, state: &'s mut State) -> Result<&'s mut Channel, sdo::Error> {
        match self.running.filter(|_| !self.is_held(state)) {
            Some((address, direction)) => {
                Err(sdo::Error::new(self.node, address, direction, Cause::Preempted))
            }
            None => Ok(&mut state.channels[self.node]),
        }
    }

    /// Lets `action` work on the channel of a stream, and sends what follows from that.
    pub(super) fn with_channel<T>(
        &self,
        action: impl FnOnce(&mut Channel) -> T,
    ) -> Result<T, sdo::Error> {
        let mut state = self.clients.state.lock();
        let channel = self.channel(&mut state)?;
        channel.allow_for_caller(self.clients.port.now());
        let outcome = action(channel);
        self.clients.advance_and_send(&mut state, self.node);
        Ok(outcome)
    }

    /// `streamed` is the size of a value that comes piece by piece; any size in a read.
    pub(super) fn start(
        &mut self,
        address: Address,
        request: Request<'_>,
        streamed: Option<u32>,
        mut options: Options,
    ) -> Result<(), sdo::Error> {
        let (clients, node, direction) = (self.clients, self.node, request.direction());
        let data = match request {
            Request::Read => &[][..],
            Request::Write(data) => data,
        };
        let error = |cause| sdo::Error::new(node, address, direction, cause);
        let size =
            u32::try_from(data.len()).map_err(|_| error(Cause::TooLarge { limit: u32::MAX }))?;
        let (size, data) = (streamed.unwrap_or(size), data.to_vec());
        // The tunnel documents no abort, and an answer to one would run into the next request.
        options.abort_unanswered &= !clients.shared_line;
        // It also carries just one answer to each request.
        options.block &= !clients.shared_line;

        let mut state = clients.state.lock();
        // Under the lock, so that no transfer starts after a failure has ended them all.
        clients.port.check().map_err(|_| error(Cause::Link))?;
        self.running = Some((address, direction));
        let (channel, now) = (self.channel(&mut state)?, clients.port.now());
        (channel.data, channel.is_unsized) = (data, false);
        channel.streamed =
            streamed.map(|_| Streamed { reading: direction == Direction::Read, start: 0 });
        match request {
            Request::Read => channel.client.start_read(address, options, now),
            Request::Write(_) => channel.client.start_write(address, size, options, now),
        }
        clients.port.alarm().ring_by(channel.client.poll_timeout());
        clients.advance_and_send(&mut state, node);
        Ok(())
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = self.clients.state.lock();
        if self.running.is_some() && self.is_held(&state) {
            self.clients.cancel(&mut state, self.node);
        }
        state.queues[self.clients.queue_of(self.node)].leave(self.ticket);
    }
}
