//! Finding unconfigured devices, and giving them node IDs.

use std::time::Duration;

use canopen_core::NodeId;
use canopen_nmt::lss::{Fastscan, Finding, KnownIdentity, LssAddress, Part, Request};

use super::{
    error::{Error, NothingFound},
    handle::{Listen, Lss, tell},
};
use crate::error::Result;

/// How often the search for one device is tried, each time with twice the step.
const ATTEMPTS: u32 = 3;

/// How to search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FastscanOptions {
    /// What need not be searched for.
    pub known: KnownIdentity,
    /// The least time to listen after each request: 20 ms. It grows if devices prove slower.
    pub step: Duration,
}

impl Default for FastscanOptions {
    fn default() -> Self {
        Self { known: KnownIdentity::default(), step: Duration::from_millis(20) }
    }
}

/// What a search is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It sends one more request about this part of an address.
    Asking(Part),
    /// The answers made no sense, so it tries again with this step.
    Slowing(Duration),
    /// A device has confirmed this address.
    Found(LssAddress),
    /// A device has booted with this node ID.
    Assigned(LssAddress, NodeId),
    /// A device has taken this node ID, and [has not booted](Error::AwaitsReset) with it.
    AwaitsReset(LssAddress, NodeId),
}

/// The outcome of a search.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found<T> {
    /// The devices, in the order of their addresses.
    pub devices: Vec<T>,
    /// Why there are none, if so.
    pub why_none: Option<NothingFound>,
}

struct Search {
    scan: Fastscan,
    step: Duration,
    answered: bool,
    /// Whether a device with a node ID has taken part, as Lely's do against the standard.
    met_configured: bool,
}

impl Lss {
    /// Finds all devices that have no node ID, and changes none. Each confirms its address.
    pub async fn fastscan(
        &mut self,
        config: FastscanOptions,
        mut progress: impl FnMut(Progress),
    ) -> Result<Found<LssAddress>> {
        let (mut search, mut devices) = (self.start_search(config).await?, Vec::new());
        while let Some(address) = self.find_next(&mut search, &mut progress).await? {
            devices.push(address);
        }
        self.conclude(&search, devices).await
    }

    /// Gives each device that has no node ID the next free one of `ids`, and waits for it to boot.
    ///
    /// With `store`, each stores its ID. `progress` tells of those done before a failure. If a device
    /// [waits for a reset](Error::AwaitsReset), the others still get their IDs, and that is the error.
    pub async fn assign(
        &mut self,
        config: FastscanOptions,
        ids: impl IntoIterator<Item = NodeId>,
        store: bool,
        mut progress: impl FnMut(Progress),
    ) -> Result<Found<(LssAddress, NodeId)>> {
        let (mut search, mut devices) = (self.start_search(config).await?, Vec::new());
        let (mut ids, mut waiting) = (ids.into_iter(), None);
        while let Some(address) = self.find_next(&mut search, &mut progress).await? {
            let mut device = self.select(address).await?;
            let id = loop {
                let id = ids.next().ok_or(Error::NoFreeNodeId(address))?;
                match device.set_node_id(Some(id)).await {
                    Err(crate::error::Error::Lss(Error::NodeIdTaken(_))) => {}
                    outcome => break outcome.map(|()| id)?,
                }
            };
            // The device has its ID even if it cannot store it, and the caller must learn that.
            let stored = if store { device.store().await } else { Ok(()) };
            match device.release().await {
                Err(error @ crate::error::Error::Lss(Error::AwaitsReset(..))) => {
                    progress(Progress::AwaitsReset(address, id));
                    waiting.get_or_insert(error);
                }
                outcome => {
                    outcome?;
                    progress(Progress::Assigned(address, id));
                    devices.push((address, id));
                }
            }
            stored?;
            // A device that has not booted still answers, so the search has to go on past it.
            if waiting.is_none() {
                search.scan = Fastscan::new(config.known);
            }
        }
        waiting.map_or(Ok(()), Err)?;
        self.conclude(&search, devices).await
    }

    /// Times the devices' answers, so that a slow device or link needs no setting.
    async fn start_search(&self, config: FastscanOptions) -> Result<Search> {
        let steps = Duration::from_millis(1)..=Duration::from_secs(10);
        if !steps.contains(&config.step) {
            let message = format!("a fastscan step is from 1 ms to 10 s, not {:?}", config.step);
            return Err(crate::error::Error::out_of_range(
                ("fastscan step", config.step, steps),
                message,
            ));
        }
        tracing::debug!("LSS: timing the answers of unconfigured devices");
        tell(&self.master, Request::ReleaseAll).await?;
        let span = self.patience().max(config.step);
        let answers = self.ask(Request::FastscanReset, span, Listen::ToAll).await?;
        let step = config.step.max(answers.slowest.saturating_mul(2));
        Ok(Search {
            scan: Fastscan::new(config.known),
            step,
            answered: answers.count != 0,
            met_configured: false,
        })
    }

    async fn find_next(
        &mut self,
        search: &mut Search,
        progress: &mut impl FnMut(Progress),
    ) -> Result<Option<LssAddress>> {
        if !search.answered {
            return Ok(None);
        }
        let (mut start, first_step, mut attempt, mut configured) =
            (search.scan, search.step, 0, None);
        while attempt < ATTEMPTS {
            if attempt != 0 {
                (search.scan, search.step) = (start, search.step.saturating_mul(2));
                progress(Progress::Slowing(search.step));
                // Answers that are still on their way must not count in the next attempt.
                self.master.clock().sleep(self.patience()).await;
            }
            tracing::debug!(
                "LSS: fastscan for the next device, with {:?} for each step",
                search.step
            );
            attempt += 1;
            let address = match self.walk(search, progress).await? {
                Finding::End => return Ok(None),
                Finding::Candidate(address) => address,
                _ => continue,
            };
            match self.select(address).await.map(|device| device.node_id()) {
                Ok(None) => {
                    tracing::debug!("LSS: found device {address}");
                    progress(Progress::Found(address));
                    return Ok(Some(address));
                }
                // One wrong bit can give the address of a neighbour that is at work. If the next
                // try ends there too, that device answers fastscan itself, and is passed over.
                Ok(Some(_)) if configured.replace(address) == Some(address) => {
                    (start, attempt) = (search.scan, 0);
                    (search.step, search.met_configured) = (first_step, true);
                }
                Ok(Some(_)) | Err(crate::error::Error::Lss(Error::NoDevice(_))) => {}
                Err(error) => return Err(error),
            }
        }
        Err(Error::Unreliable(search.step).into())
    }

    async fn walk(
        &self,
        search: &mut Search,
        progress: &mut impl FnMut(Progress),
    ) -> Result<Finding> {
        let release = self.begin().await?;
        let mut finding = None;
        while let (None, Some(request)) = (finding, search.scan.request()) {
            progress(Progress::Asking(search.scan.part()));
            // Silence after a reset ends the search, so it gets more time than a single bit.
            let is_reset = request == Request::FastscanReset;
            let span = if is_reset { search.step.max(self.patience()) } else { search.step };
            let answers = self.ask(request, span, Listen::ToAll).await?;
            finding = search.scan.handle_answer(answers.count != 0);
        }
        release.now().await?;
        Ok(finding.unwrap_or(Finding::End))
    }

    async fn conclude<T>(&mut self, search: &Search, devices: Vec<T>) -> Result<Found<T>> {
        let why_none = match search.scan.mismatch() {
            _ if !devices.is_empty() => None,
            Some(part) => Some(NothingFound::Mismatch(part)),
            None if search.answered && !search.met_configured => {
                return Err(Error::Unreliable(search.step).into());
            }
            None if self.identify_unconfigured().await? => Some(NothingFound::NoFastscan),
            None => Some(NothingFound::NoneUnconfigured),
        };
        Ok(Found { devices, why_none })
    }
}
