//! Block transfer (CiA 301 §7.2.4.3.8 to 16), laid over the plain client.

mod common;
mod download;
mod upload;

use self::{
    common::{Next, broken, names},
    download::Download,
    upload::Upload,
};
use super::{
    abort::AbortCode,
    client::{Client, Running},
    error::{Cause, Error},
    options::Options,
    transfer::{Phase, Step, Transfer},
    wire::{Answer, Request, responder},
};
use crate::{frame::Frame, id::NodeId, instant::Instant, object::Address, scalar::Payload};

#[derive(Clone, Copy, Debug)]
enum Blocks {
    Read(Upload),
    Write(Download),
}

/// A [`Client`] that can also transfer in blocks, with a CRC where the server has one.
///
/// A server that refuses or ignores the request for blocks gets a plain transfer. Lost segments
/// are sent again; a lost acknowledgement ends in a timeout. A program that uses only [`Client`]
/// links none of this.
#[derive(Clone, Debug)]
pub struct BlockClient {
    /// It keeps the deadline, the abort and the outcome of a block transfer too.
    plain: Client,
    blocks: Option<Blocks>,
}

impl BlockClient {
    /// An idle client for the default SDO server of `node`.
    pub const fn new(node: NodeId) -> Self {
        Self { plain: Client::new(node), blocks: None }
    }

    /// Starts a read, in blocks if [`Options::block`] is set.
    pub fn start_read(&mut self, address: Address, options: Options, now: Instant) {
        self.interrupt(Cause::Cancelled);
        self.plain.start_read(address, options, now);
        self.blocks = options.block.then(|| Blocks::Read(Upload::default()));
    }

    /// Starts a write of `size` bytes, in blocks if [`Options::block`] is set.
    pub fn start_write(&mut self, address: Address, size: u32, options: Options, now: Instant) {
        self.interrupt(Cause::Cancelled);
        self.plain.start_write(address, size, options, now);
        self.blocks = (options.block && size != 0).then(|| Blocks::Write(Download::default()));
    }

    /// As [`Client::progress`].
    pub fn progress(&self) -> u32 {
        self.plain.progress()
    }

    /// The size of the value under way, if it is known.
    pub fn size(&self) -> Option<u32> {
        self.plain.running.as_ref()?.transfer.size
    }

    /// As [`Client::poll_transmit`]. In a write, `data` has to reach as far as the end of the
    /// block: up to 889 bytes.
    pub fn poll_transmit(&self, data: &[u8]) -> Option<Frame> {
        let (Some(blocks), Some(running @ Running { fencing: false, awaiting: false, .. }), None) =
            (&self.blocks, &self.plain.running, self.plain.abort)
        else {
            return self.plain.poll_transmit(data);
        };
        let request: Request = match blocks {
            Blocks::Read(upload) => upload.request(&running.transfer),
            Blocks::Write(download) => download.request(&running.transfer, data)?,
        };
        Some(request.to(self.plain.node))
    }

    /// The link took `frame`, which was on offer. Another may be on offer at once.
    pub fn handle_sent(&mut self, frame: &Frame, now: Instant) {
        let (Some(blocks), Some(running @ Running { fencing: false, .. }), None) =
            (&mut self.blocks, &mut self.plain.running, self.plain.abort)
        else {
            return self.plain.handle_sent(now);
        };
        let next = match blocks {
            Blocks::Read(upload) => upload.handle_sent(),
            Blocks::Write(download) => download.handle_sent(&running.transfer, frame.data()),
        };
        match next {
            Next::Answer => self.plain.handle_sent(now),
            Next::Frame => running.deadline = now + running.transfer.options.send_timeout,
            Next::Nothing => self.succeed(),
        }
    }

    /// As [`Client::is_awaiting`].
    pub fn is_awaiting(&self) -> bool {
        self.plain.is_awaiting()
    }

    /// Whether the frame on offer sets off a block. A block leaves the bus no gap, so this is the
    /// time to let frames of lower priority pass.
    pub fn is_between_blocks(&self) -> bool {
        !self.is_awaiting()
            && self.blocks.as_ref().is_some_and(|blocks| match blocks {
                Blocks::Read(upload) => upload.is_between_blocks(),
                Blocks::Write(download) => download.is_between_blocks(),
            })
    }

    /// Starts the wait for room on the link anew, when it is the caller who holds the next frame up.
    pub fn defer(&mut self, now: Instant) {
        if let Some(running @ Running { awaiting: false, .. }) = &mut self.plain.running {
            running.deadline = now + running.transfer.options.send_timeout;
        }
    }

    /// As [`Client::handle_frame`].
    pub fn handle_frame(&mut self, frame: &Frame, now: Instant) -> Payload {
        let (Some(blocks), Some(running @ Running { fencing: false, .. })) =
            (&mut self.blocks, &mut self.plain.running)
        else {
            return self.plain.handle_frame(frame, now);
        };
        let (bytes, transfer) = (frame.data(), &mut running.transfer);
        let initiating = transfer.phase == Phase::Initiate;
        if responder(frame) != Some(self.plain.node) || (initiating && !running.awaiting) {
            return Payload::default();
        }
        let ours = names(bytes, transfer.address);
        let step = match (Answer::parse(bytes), &mut *blocks) {
            // Any other first byte of this kind is the last segment of a value.
            (Some(abort @ Answer::Abort { code, .. }), _) if initiating || bytes[0] == 0x80 => {
                // A server that does not know the command has not read the address either.
                let unread = code == Some(AbortCode::UNKNOWN_COMMAND);
                if !initiating {
                    Err(code.map_or(broken(AbortCode::TOO_SHORT, bytes), Cause::Refused))
                } else if ours || unread || abort.is_unnamed_abort() {
                    // Whatever the reason, the plain transfer will work or be told it again.
                    running.awaiting = false;
                    self.blocks = None;
                    self.defer(now);
                    return Payload::default();
                } else {
                    Ok(Step::Stray)
                }
            }
            (Some(Answer::Expedited { .. } | Answer::UploadBegun { .. }), Blocks::Read(_))
                if initiating && ours =>
            {
                self.blocks = None;
                return self.plain.handle_frame(frame, now);
            }
            (_, Blocks::Read(upload)) if running.awaiting => upload.handle(transfer, bytes),
            (_, Blocks::Read(_)) => Ok(Step::Stray),
            (_, Blocks::Write(download)) => download.handle(transfer, bytes, running.awaiting),
        };
        match step {
            Ok(Step::Stray) => {}
            Ok(Step::Continue(data)) => {
                running.awaiting = matches!(blocks, Blocks::Read(upload) if upload.is_listening());
                let Transfer { options, phase, .. } = &mut running.transfer;
                *phase = Phase::Segment { toggle: false };
                running.deadline =
                    now + if running.awaiting { options.timeout } else { options.send_timeout };
                return data;
            }
            Ok(Step::Done(_)) => self.succeed(),
            Err(cause) => {
                self.plain.fail(cause, true);
                self.abandon();
            }
        }
        Payload::default()
    }

    /// As [`Client::poll_timeout`].
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.plain.poll_timeout()
    }

    /// As [`Client::handle_timeout`].
    pub fn handle_timeout(&mut self, now: Instant) {
        let Some(running) = self.plain.running.filter(|running| now >= running.deadline) else {
            return;
        };
        let Running { transfer, awaiting, fencing, .. } = running;
        let ignored = awaiting && !fencing && transfer.phase == Phase::Initiate;
        self.plain.handle_timeout(now);
        if ignored && self.blocks.take().is_some() {
            self.plain.start(transfer, now);
        }
        self.abandon();
    }

    /// As [`Client::interrupt`].
    pub fn interrupt(&mut self, cause: Cause) {
        self.plain.interrupt(cause);
        self.abandon();
    }

    /// As [`Client::poll_outcome`].
    pub fn poll_outcome(&mut self) -> Option<Result<(), Error>> {
        self.plain.poll_outcome()
    }

    fn succeed(&mut self) {
        (self.blocks, self.plain.running, self.plain.outcome) = (None, None, Some(Ok(())));
    }

    /// Segments may still be on their way, and their data can look like any answer.
    fn abandon(&mut self) {
        if matches!(self.blocks.take(), Some(Blocks::Read(upload)) if upload.is_listening()) {
            self.plain.overdue.add_any();
        }
    }
}
