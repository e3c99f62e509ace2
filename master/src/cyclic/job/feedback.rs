//! Telling which SYNC a transmit PDO answers.
//!
//! A PDO carries no sequence number, so its frames are counted against the SYNCs. Once one is
//! missing, each further frame is either on time or a whole period late, and both look the same.
//! To tell, one SYNC is held back a little: only a late frame still comes meanwhile.

use std::time::Duration;

use canopen_core::Instant;

use crate::can::image::exchange::Arrivals;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Doubt {
    None,
    /// SYNC is held back until then. The count is that of the frames before.
    Testing(Instant, u64),
    /// The frames are late, until they catch up.
    Late,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Feedback {
    /// The count of frames once the last SYNC is answered; `None` before the first SYNC.
    expected: Option<u64>,
    /// At the start, a frame for an earlier SYNC may still be on its way.
    may_lag: bool,
    doubt: Doubt,
}

impl Feedback {
    pub(super) fn new(may_lag: bool) -> Self {
        Self { expected: None, may_lag, doubt: Doubt::None }
    }

    /// Whether the last frame answers the last SYNC.
    pub(super) fn is_fresh(&mut self, arrivals: Arrivals) -> bool {
        let fresh = self.expected.is_some_and(|expected| arrivals.count >= expected);
        if fresh {
            self.doubt = Doubt::None;
        }
        fresh
    }

    /// Until when the SYNC that is `due` has to wait. The last one went out at `synced_at`.
    pub(super) fn hold_sync(
        &mut self,
        arrivals: Arrivals,
        (synced_at, due, period): (Instant, Instant, Duration),
        now: Instant,
    ) -> Option<Instant> {
        let is_behind = self.expected.is_some_and(|expected| arrivals.count < expected);
        match self.doubt {
            Doubt::None if is_behind => {
                let delay = arrivals.last_at.filter(|&at| at >= synced_at)? - synced_at;
                let until = due.max(now) + (delay + period / 4).min(period);
                self.doubt = Doubt::Testing(until, arrivals.count);
                Some(until)
            }
            Doubt::Testing(_, before) if arrivals.count != before => {
                self.doubt = Doubt::Late;
                None
            }
            Doubt::Testing(until, _) if now < until => Some(until),
            Doubt::Testing(..) => {
                // The missing frames were lost.
                (self.expected, self.doubt) = (Some(arrivals.count), Doubt::None);
                None
            }
            Doubt::None | Doubt::Late => None,
        }
    }

    /// A SYNC goes out next.
    pub(super) fn prepare_sync(&mut self, arrivals: Arrivals) {
        let owed = self.expected.unwrap_or(arrivals.count + u64::from(self.may_lag));
        self.expected = Some(owed.max(arrivals.count) + 1);
    }
}
