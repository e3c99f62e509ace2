//! Taking samples, by PDO or by SDO.

use std::{convert::Infallible, time::Duration};

use canopen_core::Address;
use canvoy_master::{Error, Node, Result};

use crate::{
    borrow::BorrowedPdos,
    poll::poll,
    recording::{Recording, Series, number},
};

const MAX_OBJECTS: usize = 16;

/// How the values travel.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// The node sends them at its own pace.
    Pdo,
    /// They are read one after the other, for this reason. An object is not read while a PDO that
    /// the master knows, such as one of a network or a cyclic group, brings it in every period.
    Sdo(String),
}

/// Records up to 16 numeric objects of a node, and 4 million values in all.
#[derive(Debug)]
pub struct Recorder {
    node: Node,
    source: Source,
    borrowed: BorrowedPdos,
    recording: Recording,
}

impl Recorder {
    /// Reads each object once, and writes nothing. The node's description must give their types,
    /// and `period` is from 1 ms. Cancel-safe.
    pub async fn new(node: &Node, objects: &[Address], period: Duration) -> Result<Self> {
        if !(1..=MAX_OBJECTS).contains(&objects.len()) || period < Duration::from_millis(1) {
            let limits =
                format!("a recording takes 1 to {MAX_OBJECTS} objects and a period from 1 ms");
            return Err(Error::Invalid(limits));
        }
        let (description, mut series) = (node.description(), Vec::new());
        for (place, &address) in objects.iter().enumerate() {
            if objects[..place].contains(&address) {
                continue;
            }
            let Some(entry) = description.entry(address) else {
                return Err(Error::Invalid(format!(
                    "the type of {address} is not known; give the device's profile or file"
                )));
            };
            if number(&node.read_value(address, None).await?).is_none() {
                return Err(Error::Invalid(format!("{address} ({}) is not a number", entry.label)));
            }
            let unit = entry.unit.as_ref().map(|unit| format!(" [{unit}]")).unwrap_or_default();
            series.push(Series {
                address,
                label: entry.label.clone() + &unit,
                samples: Vec::new(),
            });
        }
        let start = node.master().clock().now();
        Ok(Self {
            node: node.clone(),
            source: Source::Sdo("PDOs were not asked for".into()),
            borrowed: BorrowedPdos::default(),
            recording: Recording { start, span: Duration::ZERO, period, series },
        })
    }

    /// Goes over to PDOs if the node is Pre-operational, has no axis under power and can map the
    /// objects, and if nothing else holds its PDOs. That [leases](Node::lease_pdos) and remaps
    /// transmit PDOs, and starts the node. Otherwise it stays with SDO.
    ///
    /// Afterwards call [`restore`](Self::restore), also if this failed or was cancelled.
    pub async fn prefer_pdos(&mut self) -> Result<()> {
        self.restore().await?;
        let addresses: Vec<_> = self.recording.series.iter().map(|it| it.address).collect();
        match self.borrowed.take(&self.node, &addresses, self.recording.period).await {
            Ok(()) => self.source = Source::Pdo,
            Err(why) => {
                tracing::debug!("node {}: the recorder borrows no PDOs: {why}", self.node.id());
                self.source = Source::Sdo(why.to_string());
                self.restore().await?;
            }
        }
        Ok(())
    }

    /// Puts back the PDOs and the NMT state. It refuses while an axis is under power, which a
    /// change of NMT state could cut. If it fails or is cancelled, it can be called again.
    pub async fn restore(&mut self) -> Result<()> {
        self.borrowed.give_back().await
    }

    /// How the values travel.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// What the last run has brought.
    pub fn recording(&self) -> &Recording {
        &self.recording
    }

    /// Records anew while `work` runs, and gives its output.
    ///
    /// If recording fails, or the node falls silent, `work` is dropped. However this ends, also if
    /// it is cancelled, the samples so far stay in the [recording](Self::recording).
    pub async fn during<F: Future>(&mut self, work: F) -> Result<F::Output> {
        self.recording.series.iter_mut().for_each(|series| series.samples.clear());
        self.recording.start = self.node.master().clock().now();
        self.recording.span = Duration::ZERO;
        tracing::debug!("node {}: recording every {:?}", self.node.id(), self.recording.period);
        let sampling = async {
            match self.source {
                Source::Pdo => self.listen().await,
                Source::Sdo(_) => poll(&self.node, &mut self.recording).await,
            }
        };
        let outcome = tokio::select! {
            biased;
            output = work => Ok(output),
            Err(error) = sampling => Err(error),
        };
        self.recording.span = self.node.master().clock().now() - self.recording.start;
        tracing::debug!("node {}: recorded for {:?}", self.node.id(), self.recording.span);
        outcome
    }

    async fn listen(&mut self) -> Result<Infallible> {
        let (mut samples, master) = (self.node.pdo_samples()?, self.node.master().clone());
        let (clock, patience) =
            (master.clock(), self.recording.period * 2 + master.timeouts().read);
        let mut heard_at = clock.now();
        loop {
            let sample = tokio::select! {
                biased;
                sample = samples.next() => sample.ok_or(Error::Closed)?,
                () = clock.sleep_until(heard_at + patience) => {
                    return Err(Error::Recording(format!("node {} no longer sends its PDOs", self.node.id())));
                }
            };
            let Some(sample) = sample.ok().filter(|it| self.borrowed.holds(it.pdo)) else {
                continue;
            };
            heard_at = sample.at;
            for (address, value) in self.node.values_in(&sample) {
                self.recording.note(address, sample.at, &value)?;
            }
        }
    }
}
