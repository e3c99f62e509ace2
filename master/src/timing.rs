//! Statistics of durations.

use std::time::Duration;

use hdrhistogram::Histogram;

/// How a set of durations is spread. The percentiles are within 1%.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// How many there were.
    pub count: u64,
    /// The shortest.
    pub min: Duration,
    /// The median.
    pub median: Duration,
    /// The 99th percentile.
    pub p99: Duration,
    /// The longest.
    pub max: Duration,
}

impl FromIterator<Duration> for Timing {
    fn from_iter<I: IntoIterator<Item = Duration>>(spans: I) -> Self {
        let mut recorder = Recorder::default();
        spans.into_iter().for_each(|span| recorder.record(span));
        recorder.timing()
    }
}

/// Records durations in fixed memory.
#[derive(Debug)]
pub(crate) struct Recorder {
    nanos: Histogram<u64>,
    min: Duration,
    max: Duration,
}

impl Default for Recorder {
    fn default() -> Self {
        const HOUR: u64 = 3_600_000_000_000;
        let nanos = Histogram::new_with_max(HOUR, 2).expect("the bounds are constants");
        Self { nanos, min: Duration::MAX, max: Duration::ZERO }
    }
}

impl Recorder {
    pub(crate) fn record(&mut self, span: Duration) {
        self.nanos.saturating_record(span.as_nanos().try_into().unwrap_or(u64::MAX));
        self.min = self.min.min(span);
        self.max = self.max.max(span);
    }

    pub(crate) fn timing(&self) -> Timing {
        let (min, max) = (self.min.min(self.max), self.max);
        let at =
            |quantile| Duration::from_nanos(self.nanos.value_at_quantile(quantile)).clamp(min, max);
        Timing { count: self.nanos.len(), min, median: at(0.5), p99: at(0.99), max }
    }
}
