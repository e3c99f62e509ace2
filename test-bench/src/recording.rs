//! Recorded values, and their files.

use std::time::Duration;

use canopen_core::{Address, Instant};
use canopen_eds::Value;
use canvoy_master::{Error, Result};

use crate::{plot, text};

const MAX_SAMPLES: usize = 4_000_000;

/// The values of one object.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Series {
    /// The object.
    pub address: Address,
    /// What its description calls it, with any unit.
    pub label: String,
    /// Each value that came, after the time of its arrival in seconds.
    pub samples: Vec<(f64, f64)>,
}

/// Objects over time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recording {
    /// The time on the master's clock from which the samples count.
    pub start: Instant,
    /// How long it ran.
    pub span: Duration,
    /// The time between samples that was asked for.
    pub period: Duration,
    /// One for each object.
    pub series: Vec<Series>,
}

pub(crate) fn number(value: &Value) -> Option<f64> {
    match *value {
        Value::Bool(value) => Some(u8::from(value).into()),
        Value::Signed(value) => Some(value as f64),
        Value::Unsigned(value) => Some(value as f64),
        Value::Real(value) => Some(value),
        _ => None,
    }
}

impl Recording {
    /// Adds a sample, if `address` is one of the recorded objects.
    pub(crate) fn note(&mut self, address: Address, at: Instant, value: &Value) -> Result<()> {
        let room = MAX_SAMPLES / self.series.len();
        let Some(series) = self.series.iter_mut().find(|it| it.address == address) else {
            return Ok(());
        };
        if series.samples.len() >= room {
            return Err(Error::Recording(format!("it is full at {MAX_SAMPLES} values")));
        }
        let time = at.max(self.start) - self.start;
        self.span = self.span.max(time);
        series.samples.extend(number(value).map(|value| (time.as_secs_f64(), value)));
        Ok(())
    }

    /// How many periods have brought no value, added up over the objects. A node whose event timer
    /// runs late sends fewer PDOs than were asked for, which counts here too.
    pub fn missed(&self) -> u64 {
        // The last period may not have been answered yet.
        let due = (self.span.div_duration_f64(self.period) as u64).saturating_sub(1);
        self.series.iter().map(|series| due.saturating_sub(series.samples.len() as u64)).sum()
    }

    /// Version 1 of the CSV format: the row number, then a time and a value for each object.
    pub fn to_csv(&self) -> String {
        let mut csv = String::from("canvoy_recording_v1");
        for Series { address, label, .. } in &self.series {
            csv += &format!(",time_s {address},\"{address} {}\"", text::cell(label));
        }
        let rows = self.series.iter().map(|series| series.samples.len()).max().unwrap_or(0);
        for row in 0..rows {
            csv += &format!("\r\n{}", row + 1);
            for series in &self.series {
                csv += &match series.samples.get(row) {
                    Some((time, value)) if value.is_finite() => format!(",{time:.6},{value}"),
                    Some((time, _)) => format!(",{time:.6},NaN"),
                    None => ",,".into(),
                };
            }
        }
        csv + "\r\n"
    }

    /// An SVG picture with one chart for each object.
    pub fn to_svg(&self) -> String {
        let charts =
            self.series.iter().map(|it| (format!("{} {}", it.address, it.label), &it.samples[..]));
        plot::svg(&charts.collect::<Vec<_>>(), self.span.as_secs_f64())
    }
}
