//! The client's side of one node's SDO channel: deadlines, aborts and late answers.

use super::{
    abort::AbortCode,
    absence::{Absence, WITNESS},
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
    /// How many requests of an optional read have gone unanswered.
    silences: u8,
    /// When the last request went out: the low half of its microseconds.
    sent_at: u32,
}

impl Running {
    /// The entry that the request under way names.
    fn requested(&self, overdue: Overdue) -> Address {
        match (self.fencing, self.silences) {
            (false, _) => self.transfer.address,
            (true, 0) => overdue.fence(),
            (true, _) => WITNESS,
        }
    }

    /// Whether silence after the request under way may mean that the node lacks the entry.
    fn may_be_ignored(&self) -> bool {
        self.transfer.options.optional && !self.fencing && self.transfer.phase == Phase::Initiate
    }
}

/// The SDO client for one node: one transfer at a time, of any length, with no buffer.
///
/// Start a transfer, then send what [`poll_transmit`](Self::poll_transmit) offers, feed it frames
/// and the time, and take the result from [`poll_outcome`](Self::poll_outcome). It never
/// repeats a write that may have had an effect.
#[derive(Clone, Debug)]
pub struct Client {
    pub(super) node: NodeId,
    pub(super) running: Option<Running>,
    pub(super) abort: Option<(Address, AbortCode)>,
    pub(super) outcome: Option<Result<(), Error>>,
    pub(super) overdue: Overdue,
    absence: Absence,
}

impl Client {
    /// An idle client for the default SDO server of `node`.
    pub const fn new(node: NodeId) -> Self {
        let (overdue, absence) = (Overdue::NONE, Absence::UNKNOWN);
        Self { node, running: None, abort: None, outcome: None, overdue, absence }
    }

    /// Starts a read, in place of any transfer under way.
    pub fn start_read(&mut self, address: Address, mut options: Options, now: Instant) {
        options.optional &= address != WITNESS;
        self.start(Transfer::new(address, Direction::Read, None, options), now);
    }

    /// Starts a write of `size` bytes, in place of any transfer under way.
    pub fn start_write(&mut self, address: Address, size: u32, mut options: Options, now: Instant) {
        options.optional = false;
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
            silences: 0,
            sent_at: 0,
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
            (None, Some(running)) if running.fencing => {
                Request::upload(running.requested(self.overdue))
            }
            (None, Some(running)) => running.transfer.request(data)?,
        };
        Some(request.to(self.node))
    }

    /// The link took the frame on offer; the wait for its answer starts now.
    pub fn handle_sent(&mut self, now: Instant) {
        if self.abort.take().is_none()
            && let Some(running) = &mut self.running
        {
            let mut wait = running.transfer.options.timeout;
            if running.may_be_ignored() {
                wait = self.absence.wait(running.silences, wait);
            }
            (running.awaiting, running.deadline) = (true, now + wait);
            running.sent_at = now.as_micros() as u32;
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
        let answer = Answer::parse(frame.data());
        let unnamed = answer.is_some_and(Answer::is_unnamed_abort);
        let named = answer.and_then(Answer::address).filter(|_| !unnamed);
        let step = match &mut self.running {
            Some(running) if running.awaiting && !running.fencing => {
                // An abort that names nothing may be an earlier request's.
                if unnamed && running.transfer.phase == Phase::Initiate {
                    if running.may_be_ignored()
                        && running.silences == 0
                        && self.overdue.has_entries()
                    {
                        self.ask_witness(now);
                        return Payload::default();
                    }
                    self.overdue.add(running.transfer.address);
                }
                running.transfer.handle(frame.data())
            }
            Some(running) if running.awaiting && named == Some(running.requested(self.overdue)) => {
                running.fencing = false;
                let took = (now.as_micros() as u32).wrapping_sub(running.sent_at);
                let has_witness = running.silences != 0 && running.transfer.options.optional;
                if has_witness && self.absence.handle_witness(running.silences, took) {
                    Err(Cause::Absent)
                } else {
                    Ok(Step::Continue(Payload::default()))
                }
            }
            Some(running) if running.silences != 0 && named == Some(running.transfer.address) => {
                // The entry is there, and slow. It is asked for again with the whole timeout.
                running.transfer.options.optional = false;
                Ok(Step::Stray)
            }
            _ => Ok(Step::Stray),
        };
        if matches!(step, Ok(Step::Stray)) {
            named.into_iter().for_each(|address| self.overdue.handle_stray(address));
            return Payload::default();
        }
        if let Some(address) = named {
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
        match &self.running {
            Some(running) if now < running.deadline => {}
            Some(running) if !running.awaiting => self.interrupt(Cause::NotSent),
            Some(running) if running.may_be_ignored() => self.ask_witness(now),
            _ => self.interrupt(Cause::Timeout),
        }
    }

    /// Gives up the request of an optional read, and finds out whether the node still answers.
    fn ask_witness(&mut self, now: Instant) {
        let Some(running) = &mut self.running else { return };
        let Transfer { address, options, .. } = &running.transfer;
        self.overdue.add(*address);
        self.abort = options.abort_unanswered.then_some((*address, AbortCode::TIMEOUT));
        running.deadline = now + options.send_timeout;
        (running.fencing, running.awaiting) = (true, false);
        running.silences += 1;
    }

    /// Ends the transfer under way, if any, with `cause`. An abort may then be on offer.
    pub fn interrupt(&mut self, cause: Cause) {
        let Some(running @ Running { transfer, fencing, awaiting, .. }) = self.running else {
            return;
        };
        let initiating = transfer.phase == Phase::Initiate;
        // A server that has missed the abort of a block write takes each request for a segment.
        let requested = awaiting && (!fencing || cause == Cause::Timeout);
        if awaiting {
            self.overdue.add(running.requested(self.overdue));
        }
        self.fail(cause, !initiating || (requested && transfer.options.abort_unanswered));
    }

    pub(super) fn fail(&mut self, cause: Cause, tell_server: bool) {
        let Some(Running { transfer, .. }) = self.running.take() else { return };
        let code = match cause {
            Cause::Refused(_) | Cause::Absent | Cause::Rebooted | Cause::Link => None,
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
