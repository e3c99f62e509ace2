//! The client's side of one node's SDO channel: deadlines, aborts and late answers.

use super::{
    abort::AbortCode,
    error::{Cause, Direction, Error},
    options::Options,
    overdue::Overdue,
    transfer::{Phase, Step, Transfer},
    wire::{Answer, Request, responder},
};
use crate::{frame::Frame, id::NodeId, instant::Instant, object::Address, scalar::Payload};

#[derive(Clone, Copy, Debug)]
pub(super) struct Running {
    pub(super) transfer: Transfer,
    /// The transfer waits for the read of the fence.
    pub(super) fencing: bool,
    /// A request is out.
    pub(super) awaiting: bool,
    pub(super) deadline: Instant,
}

/// The SDO client for one node: one transfer at a time, of any length, with no buffer.
///
/// Start a transfer, then send what [`poll_transmit`](Self::poll_transmit) offers, feed it frames
/// and the time, and take the result from [`poll_outcome`](Self::poll_outcome). It never retries.
#[derive(Clone, Debug)]
pub struct Client {
    pub(super) node: NodeId,
    pub(super) running: Option<Running>,
    pub(super) abort: Option<(Address, AbortCode)>,
    pub(super) outcome: Option<Result<(), Error>>,
    pub(super) overdue: Overdue,
}

impl Client {
    /// An idle client for the default SDO server of `node`.
    pub const fn new(node: NodeId) -> Self {
        Self { node, running: None, abort: None, outcome: None, overdue: Overdue::NONE }
    }

    /// Starts a read, in place of any transfer under way.
    pub fn start_read(&mut self, address: Address, options: Options, now: Instant) {
        self.start(Transfer::new(address, Direction::Read, None, options), now);
    }

    /// Starts a write of `size` bytes, in place of any transfer under way.
    pub fn start_write(&mut self, address: Address, size: u32, options: Options, now: Instant) {
        self.start(Transfer::new(address, Direction::Write, Some(size), options), now);
    }

    pub(super) fn start(&mut self, transfer: Transfer, now: Instant) {
        self.interrupt(Cause::Cancelled);
        self.outcome = None;
        self.running = Some(Running {
            transfer,
            fencing: transfer.options.fence && self.overdue.includes(transfer.address),
            awaiting: false,
            deadline: now + transfer.options.send_timeout,
        });
    }

    /// The bytes received or confirmed so far in the transfer under way.
    pub fn progress(&self) -> u32 {
        self.running.as_ref().map_or(0, |running| running.transfer.done)
    }

    /// The frame to send next. It stays on offer until [`handle_sent`](Self::handle_sent).
    ///
    /// In a write, `data` is the value from byte [`progress`](Self::progress) on. If it is too
    /// short for the next frame, none is offered.
    pub fn poll_transmit(&self, data: &[u8]) -> Option<Frame> {
        let request = match (self.abort, &self.running) {
            (Some((address, code)), _) => Request::abort(address, code),
            (None, Some(Running { awaiting: true, .. }) | None) => return None,
            (None, Some(Running { fencing: true, .. })) => Request::upload(self.overdue.fence()),
            (None, Some(running)) => running.transfer.request(data)?,
        };
        Some(request.to(self.node))
    }

    /// The link took the frame on offer; the wait for its answer starts now.
    pub fn handle_sent(&mut self, now: Instant) {
        if self.abort.take().is_none()
            && let Some(running) = &mut self.running
        {
            running.awaiting = true;
            running.deadline = now + running.transfer.options.timeout;
        }
    }

    /// Whether a request is out, and its answer still due.
    pub fn is_awaiting(&self) -> bool {
        self.running.as_ref().is_some_and(|running| running.awaiting)
    }

    /// Takes a frame from the bus, and gives the bytes that it adds to a read.
    ///
    /// They count only if the outcome is a success.
    pub fn handle_frame(&mut self, frame: &Frame, now: Instant) -> Payload {
        if responder(frame) != Some(self.node) {
            return Payload::default();
        }
        let named = Answer::parse(frame.data()).and_then(Answer::address);
        let step = match &mut self.running {
            Some(running) if running.awaiting && !running.fencing => {
                running.transfer.handle(frame.data())
            }
            Some(running) if running.awaiting && named == Some(self.overdue.fence()) => {
                running.fencing = false;
                Ok(Step::Continue(Payload::default()))
            }
            _ => Ok(Step::Stray),
        };
        if matches!(step, Ok(Step::Stray)) {
            named.into_iter().for_each(|address| self.overdue.handle_stray(address));
            return Payload::default();
        }
        // An abort that names nothing may be any request's.
        if let Some(address) = named.filter(|address| address.index != 0) {
            self.overdue.handle_answer(address);
        }
        if let Some(running) = &mut self.running {
            running.awaiting = false;
            running.deadline = now + running.transfer.options.send_timeout;
        }
        match step {
            Ok(Step::Continue(data)) => return data,
            Ok(Step::Done(data)) => {
                self.running = None;
                self.outcome = Some(Ok(()));
                return data;
            }
            Ok(Step::Stray) => {}
            Err(cause) => self.fail(cause, true),
        }
        Payload::default()
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.running.as_ref().map(|running| running.deadline)
    }

    /// Fails the transfer if its deadline has come.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.poll_timeout().is_some_and(|deadline| now >= deadline) {
            self.interrupt(if self.is_awaiting() { Cause::Timeout } else { Cause::NotSent });
        }
    }

    /// Ends the transfer under way, if any, with `cause`. An abort may then be on offer.
    pub fn interrupt(&mut self, cause: Cause) {
        let Some(Running { transfer, fencing, awaiting, .. }) = self.running else { return };
        let initiating = transfer.phase == Phase::Initiate;
        // A server that has missed the abort of a block write takes each request for a segment.
        let requested = awaiting && (!fencing || cause == Cause::Timeout);
        if awaiting {
            self.overdue.add(if fencing { self.overdue.fence() } else { transfer.address });
        }
        self.fail(cause, !initiating || (requested && transfer.options.abort_unanswered));
    }

    pub(super) fn fail(&mut self, cause: Cause, tell_server: bool) {
        let Some(Running { transfer, .. }) = self.running.take() else { return };
        let code = match cause {
            Cause::Refused(_) | Cause::Rebooted | Cause::Link => None,
            Cause::Timeout | Cause::NotSent => Some(AbortCode::TIMEOUT),
            Cause::Protocol { code, .. } => Some(code),
            Cause::SizeMismatch { .. } => Some(AbortCode::LENGTH_MISMATCH),
            Cause::TooLarge { .. } => Some(AbortCode::OUT_OF_MEMORY),
            _ => Some(AbortCode::GENERAL),
        };
        if let Some(code) = code.filter(|_| tell_server) {
            self.abort = Some((transfer.address, code));
        }
        self.outcome =
            Some(Err(Error::new(self.node, transfer.address, transfer.direction, cause)));
    }

    /// How the last transfer ended, once.
    pub fn poll_outcome(&mut self) -> Option<Result<(), Error>> {
        self.outcome.take()
    }
}
