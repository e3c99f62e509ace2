//! Taking samples without changing the node: from the PDOs that come anyway, and else by SDO.

use std::{collections::BTreeMap, convert::Infallible, future::pending, time::Duration};

use canopen_core::{Address, Instant, sdo::Cause};
use canvoy_master::{Error, Node, Result};
use parking_lot::Mutex;

use crate::recording::Recording;

/// How one object comes in PDOs.
#[derive(Clone, Copy, Debug, Default)]
struct Arrivals {
    last: Option<Instant>,
    /// The last two came no more than a period apart.
    is_frequent: bool,
    /// One that comes before this is not recorded, so that a fast PDO gives one sample a period.
    next_sample: Option<Instant>,
}

impl Arrivals {
    /// Notes a PDO, and tells whether to record its value.
    fn note_pdo(&mut self, at: Instant, period: Duration) -> bool {
        // A PDO with the period of the recording has some jitter.
        let longest = period + period / 8;
        self.is_frequent = self.last.replace(at).is_some_and(|last| at <= last + longest);
        let is_due = self.is_frequent && self.next_sample.is_none_or(|next| at >= next);
        if is_due {
            self.note_sample(at, period);
        }
        is_due
    }

    fn note_sample(&mut self, at: Instant, period: Duration) {
        self.next_sample = Some((self.next_sample.unwrap_or(at) + period).max(at + period / 2));
    }

    fn needs_reading(&self, now: Instant, period: Duration) -> bool {
        !self.is_frequent || self.last.is_none_or(|last| now > last + period + period / 2)
    }
}

struct Sampling<'a> {
    recording: &'a mut Recording,
    arrivals: BTreeMap<Address, Arrivals>,
}

/// Adds samples to `recording` until that fails.
pub(crate) async fn poll(node: &Node, recording: &mut Recording) -> Result<Infallible> {
    let sampling = Mutex::new(Sampling { recording, arrivals: BTreeMap::new() });
    tokio::select! {
        biased;
        failed = take_from_pdos(node, &sampling) => failed,
        failed = read_the_rest(node, &sampling) => failed,
    }
}

async fn take_from_pdos(node: &Node, sampling: &Mutex<Sampling<'_>>) -> Result<Infallible> {
    // The link may carry no PDOs.
    let Ok(mut samples) = node.pdo_samples() else { return pending().await };
    loop {
        let Ok(sample) = samples.next().await.ok_or(Error::Closed)? else { continue };
        let Sampling { recording, arrivals } = &mut *sampling.lock();
        for (address, value) in node.values_in(&sample) {
            if arrivals.entry(address).or_default().note_pdo(sample.at, recording.period) {
                recording.note(address, sample.at, &value)?;
            }
        }
    }
}

async fn read_the_rest(node: &Node, sampling: &Mutex<Sampling<'_>>) -> Result<Infallible> {
    let (addresses, period, mut due) = {
        let Recording { series, period, start, .. } = &*sampling.lock().recording;
        (series.iter().map(|it| it.address).collect::<Vec<_>>(), *period, *start)
    };
    let (clock, mut silences) = (node.master().clock(), 0);
    loop {
        for &address in &addresses {
            let arrivals = *sampling.lock().arrivals.entry(address).or_default();
            if !arrivals.needs_reading(clock.now(), period) {
                continue;
            }
            match node.read_value(address, None).await {
                Ok(value) => {
                    silences = 0;
                    let Sampling { recording, arrivals } = &mut *sampling.lock();
                    arrivals.entry(address).or_default().note_sample(clock.now(), period);
                    recording.note(address, clock.now(), &value)?;
                }
                Err(error)
                    if silences < 2 && error.sdo().is_some_and(|it| it.cause == Cause::Timeout) =>
                {
                    silences += 1;
                }
                Err(error) => return Err(error),
            }
        }
        // A round that came late is not made up for.
        due = (due + period).max(clock.now());
        clock.sleep_until(due).await;
    }
}
