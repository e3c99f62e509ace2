//! Boots one node, watches it, and boots it again.

use std::{sync::Arc, time::Duration};

use canopen_core::sdo::Cause;
use canopen_nmt::{
    NmtCommand, NmtState,
    boot::{self, BootAccess, Failure, Fingerprint, Plan, ResetPolicy, Step},
};
use tokio::sync::Notify;

use super::{Board, NodeConfig, NodeStatus, Recovery, Supervision, access::Booting};
use crate::{Error, Event, Node, Result};

/// A node that keeps refusing its configuration is reset ever less often, down to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

pub(super) struct Keeper {
    access: Booting,
    board: Arc<Board>,
    request: Arc<Notify>,
    /// The device that was last accepted at this ID.
    accepted: Option<Fingerprint>,
    /// The failure that was last reported, which is not reported again.
    reported: Option<boot::Error>,
    /// The node's count of losses when its configuration began. Any later one undoes that.
    losses: u32,
}

enum Setback {
    Boot(boot::Error),
    Other(Error),
}

impl From<boot::Error> for Setback {
    fn from(error: boot::Error) -> Self {
        Self::Boot(error)
    }
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl Keeper {
    pub(super) fn new(
        node: Node,
        config: NodeConfig,
        board: Arc<Board>,
        request: Arc<Notify>,
    ) -> Self {
        let access =
            Booting { boots: node.boot_count(), node, config, configured_pdos: Vec::new() };
        Self { access, board, request, accepted: None, reported: None, losses: 0 }
    }

    fn set_status(&self, status: NodeStatus) {
        self.board.set(self.access.node.id(), status);
    }

    fn publish(&self, event: Event) {
        self.access.node.master().engine().publish(event);
    }

    pub(super) async fn run(mut self) {
        loop {
            self.bring_up().await;
            self.reported = None;
            // A request that came during the boot is met by it.
            std::pin::pin!(self.request.notified()).enable();
            self.set_status(NodeStatus::Ready);
            self.publish(Event::Configured(self.access.node.id()));

            let (request, node) = (Arc::clone(&self.request), self.access.node.clone());
            let (status, asked) = tokio::select! {
                status = self.trouble() => (status, false),
                () = request.notified() => (NodeStatus::Booting, true),
            };
            node.master().engine().image.lock().forget_node(node.id());
            if !asked && self.access.config.recovery == Recovery::Manual {
                self.set_status(NodeStatus::Waiting);
                request.notified().await;
                self.set_status(NodeStatus::Booting);
            } else {
                self.set_status(status);
            }
        }
    }

    /// Waits until the node is lost, reboots, or leaves its state unasked.
    async fn trouble(&self) -> NodeStatus {
        let node = &self.access.node;
        let lost = || node.loss_count() != self.losses;
        node.until(|| self.access.has_rebooted() || lost() || node.has_strayed()).await;
        if lost() && !self.access.has_rebooted() { NodeStatus::Lost } else { NodeStatus::Booting }
    }

    async fn bring_up(&mut self) {
        let node = self.access.node.clone();
        let mut pause = self.board.retry;
        loop {
            let boots = node.boot_count();
            let Err(setback) = self.attempt().await else { return };
            node.master().engine().image.lock().forget_node(node.id());
            let own_boot = node.boot_count() != boots && self.access.has_rebooted();
            if own_boot {
                continue;
            }
            let lasting = self.report(setback);
            let (boots, request) = (node.boot_count(), Arc::clone(&self.request));
            tokio::select! {
                () = node.master().clock().sleep(if lasting { pause } else { self.board.retry }) => {}
                () = node.until(|| node.boot_count() != boots) => {}
                () = request.notified() => {}
            }
            pause = if lasting {
                pause.saturating_mul(2).min(LONGEST_PAUSE.max(pause))
            } else {
                self.board.retry
            };
        }
    }

    /// Returns whether the failure came from writing to the node, and will come again.
    fn report(&mut self, setback: Setback) -> bool {
        let node = &self.access.node;
        let error = match setback {
            Setback::Boot(error) => error,
            Setback::Other(error) => {
                self.set_status(NodeStatus::Failed(error));
                return true;
            }
        };
        let absent = error.step == Step::Identify && !error.failure.is_lasting();
        // Its loss has been reported, and that it stays away is no news.
        if !(absent && matches!(self.board.get(node.id()), Some(NodeStatus::Lost))) {
            let link = error.failure.sdo().and_then(|error| node.link_failure(error));
            let label = error.failure.address().and_then(|address| node.label(address));
            let explained = link.unwrap_or(Error::Boot { error, label });
            if self.reported.replace(error) != Some(error) {
                self.publish(Event::BootFailed(node.id(), explained.clone()));
            }
            self.set_status(NodeStatus::Failed(explained));
        }
        error.failure.is_lasting() && error.step != Step::Check
    }

    async fn attempt(&mut self) -> Result<(), Setback> {
        let found = self.identify().await?;
        let (node, config) = (self.access.node.clone(), self.access.config.clone());
        boot::check(node.id(), &found, &config.identity)?;
        if let Some(before) = self.accepted.replace(found).filter(|before| *before != found) {
            self.publish(Event::Replaced { node: node.id(), before, after: found });
        }
        if self.reported.is_none_or(|error| !error.failure.is_lasting()) {
            self.set_status(NodeStatus::Booting);
        }

        self.supervise(Supervision::None)?;
        self.losses = node.loss_count();
        let mut plan = Plan::new(&config.parameters);
        // A node that has just booted by itself is as fresh as a reset would make it.
        plan.reset = if self.access.has_rebooted() { ResetPolicy::None } else { config.reset };
        match config.supervision {
            Supervision::None => {}
            Supervision::Heartbeat { period, .. } => plan.heartbeat = Some(millis(period)),
            Supervision::Guarding { period, life_factor } => {
                plan.guarding = Some((millis(period), life_factor))
            }
        }
        plan.watches = config.watch_master.map(|timeout| (self.board.master_id, millis(timeout)));
        (plan.unused_pdos, plan.pdos) = (&config.unused_pdos, &config.pdos);
        self.access.configured_pdos.clear();
        boot::configure(&mut self.access, &plan).await?;

        let rebooted = boot::Error::new(node.id(), Step::Verify, Failure::Rebooted);
        if self.access.has_rebooted() {
            return Err(rebooted.into());
        }
        for ((pdo, held), (_, settings)) in self.access.configured_pdos.iter().zip(&config.pdos) {
            node.master().engine().image.lock().bind(node.id(), *pdo, held, Some(settings))?;
        }
        self.supervise(config.supervision)?;
        self.set_status(NodeStatus::Configured);

        tokio::select! {
            biased;
            () = node.until(|| self.access.has_rebooted()) => return Err(rebooted.into()),
            () = node.until(|| node.loss_count() != self.losses) => {
                return Err(boot::Error::new(node.id(), Step::Start, Failure::NotOperational(None)).into());
            }
            () = self.board.started() => {}
        }
        if config.start {
            boot::start(&mut self.access).await?;
        }
        Ok(())
    }

    async fn identify(&mut self) -> Result<Fingerprint, boot::Error> {
        // A node that was there may be stuck in a transfer, which only an abort ends.
        let node = &self.access.node;
        let mut node = if self.accepted.is_some() { node.clone() } else { node.probing() };
        let outcome = boot::identify(&mut node).await;
        let silent = outcome.is_err_and(|error| {
            error.failure.sdo().is_some_and(|error| error.cause == Cause::Timeout)
        });
        // A Stopped node answers no SDO. One that says it is Operational may hold a load.
        if silent && self.access.node.nmt_state() != Some(NmtState::Operational) {
            let boots = self.access.boots;
            let _ = self.access.command(NmtCommand::EnterPreOperational).await;
            self.access.boots = boots;
        }
        outcome
    }

    fn supervise(&self, supervision: Supervision) -> Result<()> {
        let node = &self.access.node;
        match supervision {
            _ if self.access.config.supervision == Supervision::None => Ok(()),
            Supervision::None => node.expect_heartbeat(None),
            Supervision::Heartbeat { timeout, .. } => node.expect_heartbeat(Some(timeout)),
            Supervision::Guarding { period, life_factor } => {
                node.guard(Some((period, life_factor)))
            }
        }
    }
}

/// The check of the configuration has ruled out longer times.
fn millis(span: Duration) -> u16 {
    span.as_millis().try_into().unwrap_or(u16::MAX)
}
