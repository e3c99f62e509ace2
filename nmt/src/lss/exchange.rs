//! One request and its answers.

use core::time::Duration;

use canopen_core::{Frame, Instant};

use super::request::Request;

/// What came back. Equal frames that devices send at the same moment count as one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answers {
    /// How many.
    pub count: u32,
    /// What the first one says: the number asked for, or an error code in the low byte (0 for
    /// success) and the manufacturer's in the next.
    pub first: Option<u32>,
    /// How long the last one took.
    pub slowest: Duration,
}

/// Sends one request and gathers its answers for a while, since any number of devices may answer.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    request: Request,
    span: Duration,
    sent: u8,
    asked: Option<Instant>,
    answers: Answers,
}

impl Exchange {
    /// An exchange that listens for `span` after its last frame.
    pub fn new(request: Request, span: Duration) -> Self {
        Self { request, span, sent: 0, asked: None, answers: Answers::default() }
    }

    /// The next frame to send. Call it again once that is sent: the first `None` starts the wait.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Frame> {
        let frame = self.request.frame(self.sent);
        match frame {
            Some(_) => self.sent += 1,
            None => _ = self.asked.get_or_insert(now),
        }
        frame
    }

    /// Takes any frame. Those that do not answer the request are ignored.
    pub fn handle_frame(&mut self, frame: &Frame, now: Instant) {
        if let (Some(asked), Some(value)) = (self.asked, self.request.answer_in(frame)) {
            self.answers.count = self.answers.count.saturating_add(1);
            self.answers.first.get_or_insert(value);
            self.answers.slowest = now - asked;
        }
    }

    /// The answers so far.
    pub const fn answers(&self) -> Answers {
        self.answers
    }

    /// When it stops listening.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.asked.map(|asked| asked + self.span)
    }

    /// All answers, once it has stopped listening.
    pub fn handle_timeout(&mut self, now: Instant) -> Option<Answers> {
        (now >= self.poll_timeout()?).then_some(self.answers)
    }
}
