//! The steps of one expedited or segmented transfer.

use core::num::NonZeroU32;

use super::{
    abort::AbortCode,
    error::{Cause, Direction},
    options::Options,
    wire::{Answer, Request, SEGMENT},
};
use crate::{object::Address, quirks::DeviceQuirks, scalar::Payload};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Initiate,
    Segment { toggle: bool },
}

/// What an answer did to a transfer.
pub(super) enum Step {
    /// It belongs to some other request.
    Stray,
    /// The next request is due.
    Continue(Payload),
    Done(Payload),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Transfer {
    pub(super) address: Address,
    pub(super) direction: Direction,
    pub(super) options: Options,
    pub(super) phase: Phase,
    /// What we write, or what the server announced.
    pub(super) size: Option<u32>,
    /// The bytes received or confirmed.
    pub(super) done: u32,
    /// The abort code after which a short write changed its form.
    first_refusal: Option<NonZeroU32>,
}

impl Transfer {
    pub(super) fn new(
        address: Address,
        direction: Direction,
        size: Option<u32>,
        options: Options,
    ) -> Self {
        Self {
            address,
            direction,
            options,
            phase: Phase::Initiate,
            size,
            done: 0,
            first_refusal: None,
        }
    }

    pub(super) fn remaining(&self) -> usize {
        self.size.unwrap_or(0).saturating_sub(self.done) as usize
    }

    fn is_short_write(&self) -> bool {
        self.direction == Direction::Write && matches!(self.size, Some(1..=4))
    }

    fn is_expedited_write(&self) -> bool {
        self.is_short_write() && !self.options.segmented
    }

    /// A refused write has had no effect, so it may go again. CiA 301 names no code for a wrong form.
    fn may_change_form(&self, code: AbortCode) -> bool {
        self.options.either_form
            && self.is_short_write()
            && matches!(
                code,
                AbortCode::UNKNOWN_COMMAND
                    | AbortCode::UNSUPPORTED_ACCESS
                    | AbortCode::INCOMPATIBLE_INTERNALLY
                    | AbortCode::LENGTH_MISMATCH
                    | AbortCode::TOO_LONG
                    | AbortCode::TOO_SHORT
                    | AbortCode::GENERAL
                    | AbortCode::NOT_STORED
            )
    }

    fn handle_abort(&mut self, code: AbortCode) -> Result<Step, Cause> {
        if self.phase != Phase::Initiate {
            return Err(Cause::Refused(code));
        }
        if self.first_refusal.is_none() && self.may_change_form(code) {
            self.first_refusal = NonZeroU32::new(code.0);
            self.options.segmented ^= true;
            return Ok(Step::Continue(Payload::default()));
        }
        // Both forms are refused, and the first was the likelier one.
        Err(Cause::Refused(self.first_refusal.map_or(code, |first| AbortCode(first.get()))))
    }

    /// `None` while `data`, which starts at byte `done`, is too short for it.
    pub(super) fn request(&self, data: &[u8]) -> Option<Request> {
        let remaining = self.remaining();
        Some(match (self.direction, self.phase) {
            (Direction::Read, Phase::Initiate) => Request::upload(self.address),
            (Direction::Read, Phase::Segment { toggle }) => Request::upload_segment(toggle),
            (Direction::Write, Phase::Initiate) if self.is_expedited_write() => {
                Request::expedited_download(self.address, data.get(..remaining)?)
            }
            (Direction::Write, Phase::Initiate) => {
                Request::download(self.address, remaining as u32)
            }
            (Direction::Write, Phase::Segment { toggle }) => {
                let segment = data.get(..remaining.min(SEGMENT))?;
                Request::download_segment(toggle, segment, remaining <= SEGMENT)
            }
        })
    }

    pub(super) fn handle(&mut self, bytes: &[u8]) -> Result<Step, Cause> {
        use Direction::{Read, Write};
        let Some(answer) = Answer::parse(bytes) else { return Ok(Step::Stray) };
        let broken = |code| Cause::Protocol { code, received: payload(bytes) };
        let short = broken(AbortCode::TOO_SHORT);
        let ours = answer.address() == Some(self.address);

        match (answer, self.direction, self.phase) {
            (Answer::Abort { code, .. }, ..) if ours || answer.is_unnamed_abort() => {
                self.handle_abort(code.ok_or(short)?)
            }
            (Answer::Unknown { .. }, ..) if ours => Err(broken(AbortCode::UNKNOWN_COMMAND)),
            (Answer::Expedited { data, sized, .. }, Read, Phase::Initiate) if ours => {
                Ok(match self.receive(data.ok_or(short)?, true)? {
                    Step::Done(data) if !sized => Step::Done(data.without_size()),
                    step => step,
                })
            }
            (Answer::UploadBegun { size, .. }, Read, Phase::Initiate) if ours => {
                self.begin_upload(size.ok_or(short)?)?;
                self.phase = Phase::Segment { toggle: false };
                Ok(Step::Continue(Payload::default()))
            }
            (Answer::DownloadBegun { .. }, Write, Phase::Initiate) if ours => {
                self.phase = Phase::Segment { toggle: false };
                let expedited = self.is_expedited_write();
                Ok(self.confirm(if expedited { self.remaining() } else { 0 }, expedited))
            }
            (Answer::UploadSegment { toggle: got, .. }, Read, Phase::Segment { toggle })
            | (Answer::DownloadSegment { toggle: got }, Write, Phase::Segment { toggle })
                if got != toggle =>
            {
                Err(broken(AbortCode::TOGGLE))
            }
            (Answer::UploadSegment { last, data, .. }, Read, Phase::Segment { toggle }) => {
                self.phase = Phase::Segment { toggle: !toggle };
                // Empty segments could go on for ever below any size limit.
                self.receive(data.filter(|data| last || !data.is_empty()).ok_or(short)?, last)
            }
            (Answer::DownloadSegment { .. }, Write, Phase::Segment { toggle }) => {
                self.phase = Phase::Segment { toggle: !toggle };
                let remaining = self.remaining();
                Ok(self.confirm(remaining.min(SEGMENT), remaining <= SEGMENT))
            }
            _ => Ok(Step::Stray),
        }
    }

    pub(super) fn begin_upload(&mut self, size: Option<u32>) -> Result<(), Cause> {
        self.size = size.filter(|_| !self.options.quirks.contains(DeviceQuirks::WRONG_UPLOAD_SIZE));
        self.check_limit(self.size.unwrap_or(0))
    }

    fn check_limit(&self, size: u32) -> Result<(), Cause> {
        let limit = self.options.size_limit;
        if size > limit { Err(Cause::TooLarge { limit }) } else { Ok(()) }
    }

    pub(super) fn receive(&mut self, data: &[u8], last: bool) -> Result<Step, Cause> {
        let limit = self.options.size_limit;
        self.done = self.done.checked_add(data.len() as u32).ok_or(Cause::TooLarge { limit })?;
        if let Some(announced) = self.size
            && (self.done > announced || (last && self.done < announced))
        {
            return Err(Cause::SizeMismatch { announced, received: self.done });
        }
        self.check_limit(self.done)?;
        Ok(if last { Step::Done(payload(data)) } else { Step::Continue(payload(data)) })
    }

    fn confirm(&mut self, bytes: usize, last: bool) -> Step {
        self.done += bytes as u32;
        if last { Step::Done(Payload::default()) } else { Step::Continue(Payload::default()) }
    }
}

/// `bytes` are part of one frame, so they fit.
pub(super) fn payload(bytes: &[u8]) -> Payload {
    Payload::new(bytes).unwrap_or_default()
}
