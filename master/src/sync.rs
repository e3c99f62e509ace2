//! The master as SYNC producer.

use std::{sync::Arc, time::Duration};

use canopen_core::{CanId, Instant, sync::Producer};
use parking_lot::Mutex;
use tokio::sync::{OwnedMutexGuard, watch};

use crate::{
    Error, Master, Result, Timing,
    cycle::Cycle,
    engine::{Engine, Posted},
    timing::Recorder,
};

/// How to produce SYNC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncConfig {
    /// The period: from 100 µs to an hour.
    pub period: Duration,
    /// How many to send; `None` for no end.
    pub count: Option<u64>,
    /// The identifier.
    pub can_id: CanId,
    /// Where the counter in each SYNC wraps to 1: from 2 to 240, as in the nodes' 0x1019.
    /// `None` for a SYNC with no data.
    pub counter_overflow: Option<u8>,
}

impl SyncConfig {
    /// SYNC at 0x080 every `period`, with no end.
    pub const fn new(period: Duration) -> Self {
        Self { period, count: None, can_id: CanId::SYNC, counter_overflow: None }
    }

    /// The same, ending after `count`.
    pub const fn with_count(self, count: u64) -> Self {
        Self { count: Some(count), ..self }
    }

    /// The same, with a counter from 1 to `overflow`.
    pub const fn with_counter_overflow(self, overflow: u8) -> Self {
        Self { counter_overflow: Some(overflow), ..self }
    }
}

impl From<Duration> for SyncConfig {
    fn from(period: Duration) -> Self {
        Self::new(period)
    }
}

/// How SYNC has gone so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncReport {
    /// How many were produced.
    pub sent: u64,
    /// How many periods went without one, because the thread ran too late.
    pub overruns: u64,
    /// How many found the link busy. Each waits half a period for it, and is then dropped.
    pub delayed: u64,
    /// How long after its time each was handed to the link.
    pub lateness: Timing,
}

#[derive(Debug, Default)]
struct Tally {
    sent: u64,
    overruns: u64,
    delayed: u64,
    lateness: Recorder,
    failure: Option<Error>,
}

/// SYNC under way, on a thread of its own. Dropping this ends it.
#[derive(Debug)]
#[must_use = "SYNC ends when this is dropped"]
pub struct SyncProducer {
    tally: Arc<Mutex<Tally>>,
    running: watch::Receiver<()>,
    _cycle: Cycle,
    _sole_producer: OwnedMutexGuard<()>,
    _master: Master,
}

impl SyncProducer {
    /// How it has gone so far.
    pub fn report(&self) -> SyncReport {
        let Tally { sent, overruns, delayed, ref lateness, .. } = *self.tally.lock();
        SyncReport { sent, overruns, delayed, lateness: lateness.timing() }
    }

    /// Waits until the count is reached, a link failure spoils it, or the master closes. Cancel-safe.
    pub async fn finished(&self) -> Result<SyncReport> {
        // Nothing is ever sent, so this ends when the job drops its end.
        let _ = self.running.clone().changed().await;
        let failure = self.tally.lock().failure.clone();
        failure.map_or_else(|| Ok(self.report()), Err)
    }
}

struct Job {
    engine: Arc<Engine>,
    config: SyncConfig,
    producer: Producer,
    tally: Arc<Mutex<Tally>>,
    _running: watch::Sender<()>,
}

impl Job {
    fn step(&mut self, now: Instant) -> Option<Instant> {
        self.engine.expire_after_freeze(&mut self.engine.image.lock());
        let beat = self
            .producer
            .poll_transmit(now)
            .map(|(frame, beat)| (self.engine.post(frame, now + self.config.period / 2), beat));
        if beat.is_some() {
            self.engine.send_synchronous_outputs(now, self.producer.poll_timeout());
        }
        let mut tally = self.tally.lock();
        match beat {
            Some((Ok(posted), beat)) => {
                tally.sent += 1;
                tally.overruns += beat.skipped;
                tally.delayed += u64::from(posted != Posted::Sent);
                tally.lateness.record(now - beat.due);
            }
            Some((Err(error), _)) => tally.failure = Some(error),
            None => tally.failure = self.engine.check().err(),
        }
        // SYNC with no end goes on when the link returns.
        tally
            .failure
            .take_if(|error| self.config.count.is_none() && matches!(error, Error::Link(_)));
        let more =
            tally.failure.is_none() && self.config.count.is_none_or(|count| tally.sent < count);
        // Waking now and then lets a long period notice a shutdown.
        more.then(|| self.producer.poll_timeout().min(now + Duration::from_millis(250)))
    }
}

impl Master {
    pub(crate) fn claim_sync(&self) -> Result<OwnedMutexGuard<()>> {
        let claim = Arc::clone(&self.engine().sync_producer).try_lock_owned();
        claim.map_err(|_| Error::Invalid("this master sends SYNC already".to_owned()))
    }

    /// Starts to send SYNC, at absolute deadlines and with no burst after a delay.
    ///
    /// A master has one producer at a time.
    pub fn start_sync(&self, config: impl Into<SyncConfig>) -> Result<SyncProducer> {
        let (config, engine) = (config.into(), Arc::clone(self.engine()));
        engine.require_can("SYNC")?;
        if !(Duration::from_micros(100)..=Duration::from_secs(3600)).contains(&config.period) {
            let period = config.period;
            return Err(Error::Invalid(format!(
                "a SYNC period is from 100 µs to an hour, not {period:?}"
            )));
        }
        if config.count == Some(0) {
            return Err(Error::Invalid("a SYNC count is 1 or more".to_owned()));
        }
        let sole_producer = self.claim_sync()?;

        // The lead lets the thread start before its first deadline.
        let first = self.clock().now() + Duration::from_millis(1);
        let mut producer = Producer::new(config.can_id, config.period, first);
        if let Some(overflow) = config.counter_overflow {
            producer = producer.with_counter(overflow).ok_or_else(|| {
                Error::Invalid(format!("a SYNC counter overflows at 2 to 240, not {overflow}"))
            })?;
        }
        let (sender, running) = watch::channel(());
        let tally = Arc::<Mutex<Tally>>::default();
        let mut job = Job { engine, config, producer, tally: Arc::clone(&tally), _running: sender };
        let cycle = Cycle::spawn(self.clock(), move |now| job.step(now))?;
        Ok(SyncProducer {
            tally,
            running,
            _cycle: cycle,
            _sole_producer: sole_producer,
            _master: self.clone(),
        })
    }
}
