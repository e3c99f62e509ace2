//! When a serial CAN adapter may be given a frame, and which frames it must be given again.
//!
//! Every adapter is paced. One that answers each frame with `z` or BEL also tells us where the
//! estimate was wrong, and a frame that it refused is sent again.

use std::{collections::VecDeque, mem, time::Duration};

use canopen_core::{CanId, Frame, Instant, WireBits};

use super::pace::Pace;

/// The frames that may await the adapter's answer.
const UNANSWERED: usize = 32;
/// An adapter that has not answered by now will not.
const SILENCE: Duration = Duration::from_millis(250);
/// After a pause this long, no answer to an earlier frame is still to come.
const PAUSE: Duration = Duration::from_millis(100);
/// How long frames go one at a time after a refusal, and the least that one is offered for.
const CARE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug)]
struct Offer {
    frame: Frame,
    number: u64,
    first_made: Instant,
}

impl Offer {
    /// Whether it would do harm to send this frame after `later`.
    fn must_precede(&self, later: &Self) -> bool {
        let (id, later_id) = (self.frame.id(), later.frame.id());
        let same_node = id.get() & 0x7F == later_id.get() & 0x7F;
        self.number < later.number && (same_node || id == CanId::SYNC)
    }
}

#[derive(Debug)]
pub(super) struct Flow {
    pace: Pace,
    /// Whether the adapter is known to answer each frame.
    answers: bool,
    /// Whether its next answer is certain to be for the first of `unanswered`.
    in_step: bool,
    unanswered: VecDeque<Offer>,
    refused: VecDeque<Offer>,
    count: u64,
    last_sent: Instant,
    careful_until: Instant,
    last_received: Instant,
    sent_since_received: usize,
    is_stuck: bool,
    has_lost: bool,
}

impl Flow {
    pub(super) fn new(bitrate: u32, slots: usize) -> Self {
        Self {
            pace: Pace::new(bitrate, slots),
            answers: false,
            in_step: true,
            unanswered: VecDeque::with_capacity(UNANSWERED),
            refused: VecDeque::with_capacity(UNANSWERED),
            count: 0,
            last_sent: Instant::ZERO,
            careful_until: Instant::ZERO,
            last_received: Instant::ZERO,
            sent_since_received: 0,
            is_stuck: false,
            has_lost: false,
        }
    }

    /// When `frame` may be sent. What the adapter says can make that sooner.
    pub(super) fn room_at(&self, frame: &Frame, now: Instant) -> Instant {
        // A refused NMT command must still be in its place when it is sent again.
        let goes_alone = now < self.careful_until
            || frame.id() == CanId::NMT
            || self.unanswered.back().is_some_and(|offer| offer.frame.id() == CanId::NMT);
        let waits = goes_alone || self.unanswered.len() == UNANSWERED || !self.refused.is_empty();
        self.pace.room_at(frame).max(self.answered_by().filter(|_| waits).unwrap_or(Instant::ZERO))
    }

    /// The end of the wait for the adapter to take all that it was offered, if it has not.
    pub(super) fn answered_by(&self) -> Option<Instant> {
        let is_open = !self.unanswered.is_empty() || !self.refused.is_empty();
        (self.answers && is_open).then(|| self.last_sent + SILENCE)
    }

    /// When the last frame will have left the adapter; `None` if it is known to have.
    pub(super) fn empty_at(&self) -> Option<Instant> {
        self.pace.empty_at()
    }

    /// The frames that may be in the adapter, if nothing on the bus has acknowledged them.
    pub(super) fn sent_into_silence(&self) -> usize {
        self.sent_since_received
    }

    /// Whether the adapter stays full on a silent bus, as it does when no node acknowledges.
    pub(super) fn is_stuck(&self) -> bool {
        self.is_stuck
    }

    /// Whether a refused frame was given up since the last call.
    pub(super) fn take_loss(&mut self) -> bool {
        mem::take(&mut self.has_lost)
    }

    pub(super) fn handle_sent(&mut self, frame: &Frame, now: Instant) {
        self.pace.handle_sent(frame, now);
        let pause = now - mem::replace(&mut self.last_sent, now);
        if pause >= SILENCE || self.unanswered.len() == UNANSWERED {
            self.lose_step();
        }
        self.in_step |= pause >= PAUSE;
        self.count += 1;
        self.sent_since_received = self.sent_since_received.saturating_add(1);
        if self.in_step {
            self.unanswered.push_back(Offer { frame: *frame, number: self.count, first_made: now });
        }
    }

    /// The frame to send again, once all that came after it has been answered.
    pub(super) fn next_refused(&self) -> Option<Frame> {
        self.refused.front().filter(|_| self.unanswered.is_empty()).map(|offer| offer.frame)
    }

    pub(super) fn handle_resent(&mut self, now: Instant) {
        let Some(offer) = self.refused.pop_front() else { return };
        self.pace.handle_resent(&offer.frame, now);
        self.unanswered.push_back(offer);
        (self.last_sent, self.careful_until) = (now, now + CARE);
    }

    pub(super) fn handle_received(&mut self, frame: &Frame, at: Instant) {
        self.pace.handle_received(frame, at);
        (self.last_received, self.sent_since_received, self.is_stuck) = (at, 0, false);
    }

    pub(super) fn handle_queued(&mut self) {
        (self.answers, self.is_stuck) = (true, false);
        let Some(queued) = self.unanswered.pop_front() else { return self.lose_step() };
        let before = self.refused.len();
        self.refused.retain(|offer| !offer.must_precede(&queued));
        self.has_lost |= self.refused.len() < before;
    }

    pub(super) fn handle_rejected(&mut self, now: Instant) {
        let Some(offer) = self.unanswered.pop_front().filter(|_| self.answers) else {
            self.has_lost = true;
            return self.lose_step();
        };
        let patience = CARE.max(self.pace.time_of(20 * WireBits::SDO.get()));
        if self.is_stuck || now - offer.first_made >= patience {
            self.is_stuck |= self.last_received <= offer.first_made;
            self.has_lost = true;
            return;
        }
        let place = self.refused.partition_point(|other| other.number < offer.number);
        self.refused.insert(place, offer);
        self.careful_until = now + CARE;
    }

    /// An answer may have been missed. No frame is sent again on a guess, until after a pause.
    pub(super) fn lose_step(&mut self) {
        self.has_lost |= !self.refused.is_empty();
        self.in_step = false;
        self.unanswered.clear();
        self.refused.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends frames with these identifiers, plays the answers, and gives what is sent again.
    fn resent(ids: &[u16], answers: &str) -> (Vec<u32>, bool) {
        let (mut flow, now) = (Flow::new(250_000, 30), Instant::ZERO);
        for &id in ids {
            flow.handle_sent(&Frame::from_array(CanId::standard(id).unwrap(), []), now);
        }
        for answer in answers.chars() {
            match answer {
                'z' => flow.handle_queued(),
                '!' => flow.handle_rejected(now),
                _ => flow.lose_step(),
            }
        }
        let again = std::iter::from_fn(|| {
            let frame = flow.next_refused()?;
            flow.handle_resent(now);
            flow.handle_queued();
            Some(frame.id().get())
        });
        (again.collect(), flow.take_loss())
    }

    #[test]
    fn refused_frames_go_again_in_their_order() {
        assert_eq!(resent(&[0x601, 0x201, 0x601], "z!!"), (vec![0x201, 0x601], false));
        assert_eq!(resent(&[0x601, 0x602, 0x603], "z!z"), (vec![0x602], false));
    }

    #[test]
    fn a_refused_command_never_follows_a_later_one_to_its_node() {
        assert_eq!(resent(&[0x602, 0x601, 0x201], "z!z"), (vec![], true));
    }

    #[test]
    fn nothing_goes_again_unless_it_is_certain_what_was_refused() {
        assert_eq!(resent(&[0x601, 0x602, 0x603], "z?!"), (vec![], true));
        assert_eq!(resent(&[0x601], "!"), (vec![], true));
    }
}
