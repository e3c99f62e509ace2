//! SDO transfers: a queue per node, and nodes in parallel where the link allows.

mod stream;

use std::{
    collections::VecDeque,
    future::poll_fn,
    mem,
    task::{Poll, Waker},
    time::Duration,
};

use canopen_core::{
    Address, Frame, Instant, NodeId,
    sdo::{self, BlockClient, Cause, Direction, Options},
};
use canopen_transports::{LinkInfo, LinkKind, Sent};
use parking_lot::Mutex;

use self::stream::Window;
use super::{Engine, nodes::PerNode, pacer::Pacer};

/// How long a half-duplex line stays silent for the answer to a cancelled request.
const ANSWER_GRACE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Request<'a> {
    Read,
    Write(&'a [u8]),
}

#[derive(Debug)]
struct Channel {
    client: BlockClient,
    /// What has been read, or is to be written.
    data: Vec<u8>,
    window: Option<Window>,
    caller: Option<Waker>,
    in_line: bool,
    /// How many stop commands wait for this channel or use it.
    stops: u32,
}

impl Channel {
    fn next_frame(&self) -> Option<Frame> {
        if self.is_backed_up() {
            return None;
        }
        let passed = self.window.map_or(0, |window| window.start);
        let offset = self.client.progress().saturating_sub(passed) as usize;
        self.client.poll_transmit(self.data.get(offset..).unwrap_or(&[]))
    }

    /// A wait for the source or the sink of a stream is no fault of the link.
    fn excuse_caller(&mut self, now: Instant) {
        if self.window.is_some() && self.next_frame().is_none() {
            self.client.defer(now);
        }
    }
}

#[derive(Debug)]
struct State {
    channels: PerNode<Channel>,
    /// The nodes with a frame to send, in turn.
    line: VecDeque<NodeId>,
    /// On the tunnel: nothing goes out until this node answers, or until this time.
    silence: Option<(NodeId, Instant)>,
    pacer: Pacer,
}

impl State {
    /// Follows up on anything that may have moved a transfer.
    fn advance(&mut self, node: NodeId) {
        let channel = &mut self.channels[node];
        if !channel.in_line && channel.next_frame().is_some() {
            channel.in_line = true;
            self.line.push_back(node);
        }
        if channel.has_news()
            && let Some(caller) = channel.caller.take()
        {
            caller.wake();
        }
    }
}

#[derive(Debug)]
pub(super) struct Channels {
    state: Mutex<State>,
    /// Fair queues: one for each node, of which the tunnel uses one for all.
    turns: PerNode<tokio::sync::Mutex<()>>,
    /// Where all but urgent transfers wait first, so that only one of them is ahead of a stop.
    lobbies: PerNode<tokio::sync::Mutex<()>>,
    shared_line: bool,
}

impl Channels {
    pub(super) fn new(link: &LinkInfo) -> Self {
        let channel = |node| Channel {
            client: BlockClient::new(node),
            window: None,
            data: Vec::new(),
            caller: None,
            in_line: false,
            stops: 0,
        };
        let state = State {
            channels: PerNode::new(channel),
            line: VecDeque::with_capacity(127),
            silence: None,
            pacer: Pacer::new(link.bitrate),
        };
        Self {
            state: Mutex::new(state),
            turns: PerNode::default(),
            lobbies: PerNode::default(),
            shared_line: link.kind != LinkKind::Can,
        }
    }

    fn lobby(&self, node: NodeId) -> &tokio::sync::Mutex<()> {
        &self.lobbies[if self.shared_line { NodeId::MIN } else { node }]
    }

    fn turn(&self, node: NodeId) -> &tokio::sync::Mutex<()> {
        &self.turns[if self.shared_line { NodeId::MIN } else { node }]
    }
}

/// Aborts the transfer of a future that is dropped.
struct Cancel<'a>(&'a Engine, NodeId);

impl Drop for Cancel<'_> {
    fn drop(&mut self) {
        let Self(engine, node) = *self;
        let mut state = engine.sdo.state.lock();
        if engine.sdo.shared_line && state.channels[node].client.is_awaiting() {
            let until = engine.clock.now() + ANSWER_GRACE;
            state.silence = Some((node, until));
            engine.alarm.ring_by(Some(until));
        }
        state.channels[node].client.interrupt(Cause::Cancelled);
        state.channels[node].data = Vec::new();
        engine.advance_and_send(&mut state, node);
    }
}

/// Lets a stop command, and the transfer ahead of it, go out at any time in a cycle.
struct Hurry<'a>(&'a Engine, NodeId);

impl<'a> Hurry<'a> {
    fn new(engine: &'a Engine, node: NodeId) -> Self {
        engine.sdo.state.lock().channels[node].stops += 1;
        engine.alarm.wake();
        Self(engine, node)
    }
}

impl Drop for Hurry<'_> {
    fn drop(&mut self) {
        self.0.sdo.state.lock().channels[self.1].stops -= 1;
    }
}

impl Engine {
    /// Runs one transfer when it is the caller's turn, and gives the bytes of a read.
    pub(crate) async fn transfer(
        &self,
        node: NodeId,
        address: Address,
        request: Request<'_>,
        options: Options,
        urgent: bool,
    ) -> Result<Vec<u8>, sdo::Error> {
        // Only a stop is written with no fence.
        let is_stop = !options.fence && matches!(request, Request::Write(_));
        let _hurry = is_stop.then(|| Hurry::new(self, node));
        let _place = if urgent { None } else { Some(self.sdo.lobby(node).lock().await) };
        let _turn = self.sdo.turn(node).lock().await;
        self.start(node, address, request, None, options)?;
        let cancel = Cancel(self, node);
        let outcome = poll_fn(|cx| {
            let channel = &mut self.sdo.state.lock().channels[node];
            match channel.client.poll_outcome() {
                Some(outcome) => Poll::Ready(outcome.and(Ok(mem::take(&mut channel.data)))),
                None => {
                    channel.caller = Some(cx.waker().clone());
                    Poll::Pending
                }
            }
        })
        .await;
        mem::forget(cancel);
        outcome
    }

    /// `streamed` is the size of a value that passes through a window; any size in a read.
    fn start(
        &self,
        node: NodeId,
        address: Address,
        request: Request<'_>,
        streamed: Option<u32>,
        mut options: Options,
    ) -> Result<(), sdo::Error> {
        let (direction, data) = match request {
            Request::Read => (Direction::Read, &[][..]),
            Request::Write(data) => (Direction::Write, data),
        };
        let error = |cause| sdo::Error::new(node, address, direction, cause);
        let size =
            u32::try_from(data.len()).map_err(|_| error(Cause::TooLarge { limit: u32::MAX }))?;
        let (size, data) = (streamed.unwrap_or(size), data.to_vec());
        // The tunnel documents no abort, and an answer to one would run into the next request.
        options.abort_unanswered &= !self.sdo.shared_line;
        // It also carries just one answer to each request.
        options.block &= !self.sdo.shared_line;

        let mut state = self.sdo.state.lock();
        // Under the lock, so that no transfer starts after a failure has ended them all.
        self.check().map_err(|_| error(Cause::Link))?;
        let (channel, now) = (&mut state.channels[node], self.clock.now());
        channel.data = data;
        channel.window =
            streamed.map(|_| Window { reading: direction == Direction::Read, start: 0 });
        match request {
            Request::Read => channel.client.start_read(address, options, now),
            Request::Write(_) => channel.client.start_write(address, size, options, now),
        }
        self.alarm.ring_by(channel.client.poll_timeout());
        self.advance_and_send(&mut state, node);
        Ok(())
    }

    fn advance_and_send(&self, state: &mut State, node: NodeId) {
        state.advance(node);
        if !self.send_line(state) {
            self.alarm.wake();
        }
    }

    /// `false` if frames still wait for the link.
    fn send_line(&self, state: &mut State) -> bool {
        while let (Some(&node), None) = (state.line.front(), state.silence) {
            let channel = &mut state.channels[node];
            if let Some(frame) = channel.next_frame() {
                if !self.outbox.lock().is_empty() {
                    return false;
                }
                let now = self.clock.now();
                let rest = state.pacer.rests_until(now).or_else(|| {
                    channel
                        .client
                        .is_between_blocks()
                        .then(|| state.pacer.rests_before_block(now))?
                });
                if let Some(until) = rest.filter(|_| !self.sdo.shared_line) {
                    self.alarm.ring_by(Some(until));
                    return true;
                }
                if channel.stops == 0 && !self.admits_transfer(now) {
                    let hurried = |&node: &NodeId| state.channels[node].stops > 0;
                    let Some(place) = state.line.iter().position(hurried) else { return true };
                    state.line.make_contiguous()[..=place].rotate_right(1);
                    continue;
                }
                match self.transmit(&frame) {
                    Ok(Sent::Accepted) => {
                        channel.client.handle_sent(&frame, now);
                        state.pacer.handle_sent(node, now);
                    }
                    Ok(Sent::Busy) => return false,
                    Err(error) => {
                        self.fail(error);
                        return true;
                    }
                }
                self.alarm.ring_by(channel.client.poll_timeout());
            }
            channel.in_line = false;
            state.line.pop_front();
            state.advance(node);
        }
        true
    }

    /// `false` if frames still wait for the link.
    pub(super) fn flush_transfers(&self) -> bool {
        self.send_line(&mut self.sdo.state.lock())
    }

    /// `false` if the frame is no SDO answer.
    pub(super) fn handle_sdo(&self, frame: &Frame, at: Instant) -> bool {
        let Some(node) = sdo::responder(frame) else { return false };
        let mut state = self.sdo.state.lock();
        state.pacer.handle_heard(at);
        state.silence.take_if(|(awaited, _)| *awaited == node);
        let channel = &mut state.channels[node];
        channel.data.extend_from_slice(&channel.client.handle_frame(frame, at));
        self.alarm.ring_by(channel.client.poll_timeout());
        // The next request goes out once all that has come is read, so that a repeated answer
        // which is here already cannot pass for its own.
        state.advance(node);
        true
    }

    /// A heartbeat or a boot-up message came, and more may be waiting for the bus.
    pub(super) fn prolong_rest(&self, at: Instant) {
        self.sdo.state.lock().pacer.handle_heard(at);
    }

    pub(super) fn expire_transfers(&self, now: Instant) {
        let mut state = self.sdo.state.lock();
        state.silence.take_if(|(_, until)| now >= *until);
        self.alarm.ring_by(state.silence.map(|(_, until)| until));
        for node in NodeId::all() {
            state.channels[node].excuse_caller(now);
            state.channels[node].client.handle_timeout(now);
            self.alarm.ring_by(state.channels[node].client.poll_timeout());
            state.advance(node);
        }
    }

    pub(super) fn interrupt_transfer(&self, node: NodeId, cause: Cause) {
        let mut state = self.sdo.state.lock();
        state.channels[node].client.interrupt(cause);
        state.advance(node);
    }

    pub(super) fn interrupt_transfers(&self, cause: Cause) {
        NodeId::all().for_each(|node| self.interrupt_transfer(node, cause));
    }
}
