//! A network that is being kept up.

use std::{
    collections::BTreeMap,
    fmt,
    sync::Arc,
    time::{Duration, SystemTime},
};

use canopen_core::{Instant, NodeId};
use tokio::{
    sync::{Notify, watch},
    task::JoinSet,
};

use super::{NetworkConfig, keeper::Keeper};
use crate::{Error, Event, Master, Node, Result, Subscription};

/// How far a node of a [`Network`] has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum NodeStatus {
    /// It is being identified or configured.
    Booting,
    /// It is configured, and waits to be started with the mandatory nodes.
    Configured,
    /// It is configured and, unless it is not to be, started.
    Ready,
    /// It fell silent, and is looked for.
    Lost,
    /// It did not boot, and is tried again.
    Failed(Error),
    /// It was lost or rebooted, and is left alone until [`Network::boot`].
    Waiting,
}

impl fmt::Display for NodeStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Booting => "booting",
            Self::Configured => "configured",
            Self::Ready => "ready",
            Self::Lost => "lost",
            Self::Failed(_) => "failed",
            Self::Waiting => "waiting",
        })
    }
}

type Statuses = BTreeMap<NodeId, NodeStatus>;

/// What the tasks of a network share.
#[derive(Debug)]
pub(super) struct Board {
    statuses: watch::Sender<Statuses>,
    /// How the start went, once all mandatory nodes have been configured.
    start: watch::Sender<Option<Result<()>>>,
    pub(super) retry: Duration,
    pub(super) master_id: NodeId,
}

impl Board {
    pub(super) fn get(&self, node: NodeId) -> Option<NodeStatus> {
        self.statuses.borrow().get(&node).cloned()
    }

    pub(super) fn set(&self, node: NodeId, status: NodeStatus) {
        self.statuses.send_modify(|statuses| drop(statuses.insert(node, status)));
    }

    pub(super) async fn started(&self) {
        // The sender is ours, so the wait cannot fail.
        let _ = self.start.subscribe().wait_for(|start| matches!(start, Some(Ok(())))).await;
    }
}

/// A network that is booted and kept up, until this is dropped.
///
/// All nodes boot in parallel, and none is started until every mandatory one is configured. From
/// then on a node that is lost, replaced or rebooted is configured again while the others carry
/// on. No drive is ever enabled. Dropping this ends SYNC and the master's heartbeat, and sends
/// the nodes nothing.
#[derive(Debug)]
#[must_use = "the network is kept up only while this lives"]
pub struct Network {
    master: Master,
    config: NetworkConfig,
    board: Arc<Board>,
    requests: BTreeMap<NodeId, Arc<Notify>>,
    deadline: Instant,
    _tasks: JoinSet<()>,
}

impl Network {
    /// Checks `config`, and begins to boot its nodes; see [`ready`](Self::ready).
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn start(master: &Master, mut config: NetworkConfig) -> Result<Self> {
        config.bitrate = master.link().bitrate.or(config.bitrate);
        let uses_can = |node: &super::NodeConfig| {
            !node.pdos.is_empty() || node.supervision != super::Supervision::None
        };
        if config.sync.is_some() || config.time.is_some() || config.nodes.iter().any(uses_can) {
            master.engine().require_can("SYNC, TIME, heartbeats or PDOs")?;
        }
        config.check()?;
        if let Some(period) = config.heartbeat {
            master.start_heartbeat(config.master_id, period)?;
        }
        let statuses = config.nodes.iter().map(|node| (node.id, NodeStatus::Booting)).collect();
        let board = Arc::new(Board {
            statuses: watch::Sender::new(statuses),
            start: watch::Sender::new(None),
            retry: config.retry.max(Duration::from_millis(10)),
            master_id: config.master_id,
        });

        let (mut tasks, mut requests) = (JoinSet::new(), BTreeMap::new());
        let mut spawn = |work: std::pin::Pin<Box<dyn Future<Output = ()> + Send>>| {
            let master = master.clone();
            tasks.spawn(async move {
                tokio::select! {
                    () = master.engine().stopped() => {}
                    () = work => {}
                }
            });
        };
        for wanted in &config.nodes {
            let node = master.node_at(wanted.id);
            node.set_description(wanted.description.clone());
            node.set_timeout(wanted.timeout);
            let sent = wanted
                .pdos
                .iter()
                .filter(|(pdo, _)| pdo.is_tx())
                .flat_map(|(_, settings)| &settings.mapping);
            let inputs = sent.flat_map(|mapping| mapping.objects()).map(|object| object.address);
            master.engine().image.lock().plan_inputs(wanted.id, inputs);
            let request = Arc::clone(requests.entry(wanted.id).or_default());
            spawn(Box::pin(Keeper::new(node, wanted.clone(), Arc::clone(&board), request).run()));
        }
        spawn(Box::pin(conduct(master.clone(), config.clone(), Arc::clone(&board))));
        let deadline = master.clock().now() + config.boot_timeout;
        Ok(Self { master: master.clone(), config, board, requests, deadline, _tasks: tasks })
    }

    /// Waits until every mandatory node is ready, and every optional one has had its first try.
    ///
    /// It fails as soon as a mandatory node is the wrong device or refuses its configuration, and
    /// otherwise once one is still missing after the boot timeout. The nodes are tried further
    /// all the same. Cancel-safe.
    pub async fn ready(&self) -> Result<()> {
        let (mut statuses, mut start) =
            (self.board.statuses.subscribe(), self.board.start.subscribe());
        let clock = self.master.clock();
        loop {
            self.master.engine().check()?;
            start.borrow_and_update().clone().transpose()?;
            let overdue = clock.now() >= self.deadline;
            if let Some(verdict) = self.verdict(&statuses.borrow_and_update(), overdue) {
                return verdict;
            }
            tokio::select! {
                _ = statuses.changed() => {}
                _ = start.changed() => {}
                () = clock.sleep_until(self.deadline), if !overdue => {}
                () = self.master.engine().stopped() => {}
            }
        }
    }

    fn verdict(&self, statuses: &Statuses, overdue: bool) -> Option<Result<()>> {
        let (mut failures, mut pending, mut hopeless) = (Vec::new(), false, overdue);
        for node in &self.config.nodes {
            match (&statuses[&node.id], node.mandatory) {
                (NodeStatus::Booting | NodeStatus::Configured, _) => pending = true,
                (NodeStatus::Ready, _) | (_, false) => {}
                (NodeStatus::Failed(error), true) => {
                    hopeless |=
                        !matches!(error, Error::Boot { error, .. } if !error.failure.is_lasting());
                    failures.push(error.clone());
                }
                (status, true) => {
                    failures.push(Error::Invalid(format!("node {} is {status}", node.id)))
                }
            }
        }
        match failures.is_empty() {
            true => (!pending).then_some(Ok(())),
            false => hopeless.then_some(Err(Error::NetworkNotReady { failures })),
        }
    }

    /// Its master.
    pub fn master(&self) -> &Master {
        &self.master
    }

    /// What it should be.
    pub fn config(&self) -> &NetworkConfig {
        &self.config
    }

    /// The node with this name, or with this ID written as a number.
    pub fn node(&self, name: &str) -> Result<Node> {
        let nodes = &self.config.nodes;
        let named = nodes.iter().find(|node| node.name.as_deref() == Some(name));
        let found = named.or_else(|| nodes.iter().find(|node| name.parse() == Ok(node.id)));
        let found =
            found.ok_or_else(|| Error::Invalid(format!("the network has no node `{name}`")))?;
        Ok(self.master.node_at(found.id))
    }

    /// How far a node has come; `None` if it is not one of the network's.
    pub fn status(&self, node: NodeId) -> Option<NodeStatus> {
        self.board.get(node)
    }

    /// The master's [events](Master::events), which include those of booting.
    pub fn events(&self) -> Subscription<Event> {
        self.master.events()
    }

    /// Has a node booted again now, whatever its recovery policy.
    pub fn boot(&self, node: NodeId) -> Result<()> {
        let unknown = || Error::Invalid(format!("the network has no node {node}"));
        let request = self.requests.get(&node).ok_or_else(unknown)?;
        if !matches!(self.status(node), Some(NodeStatus::Booting | NodeStatus::Configured)) {
            self.board.set(node, NodeStatus::Booting);
            request.notify_one();
        }
        Ok(())
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if self.config.heartbeat.is_some() {
            self.master.stop_heartbeat();
        }
        for node in &self.config.nodes {
            let _ = self.master.node_at(node.id).expect_heartbeat(None);
            self.master.engine().image.lock().expire_outputs(node.id);
        }
    }
}

/// Opens the start once the mandatory nodes are configured, then produces SYNC and TIME.
async fn conduct(master: Master, config: NetworkConfig, board: Arc<Board>) {
    let configured = |statuses: &Statuses| {
        let mut mandatory = config.nodes.iter().filter(|node| node.mandatory);
        mandatory.all(|node| matches!(statuses[&node.id], NodeStatus::Configured))
    };
    let _ = board.statuses.subscribe().wait_for(configured).await;
    let sync = config.sync.map(|sync| master.start_sync(sync)).transpose();
    board.start.send_replace(Some(sync.as_ref().map(drop).map_err(Error::clone)));
    while let Some(period) = config.time {
        // A link that takes no frames shows in the nodes being lost.
        let _ = master.send_time(SystemTime::now()).await;
        master.clock().sleep(period).await;
    }
    std::future::pending::<()>().await;
}
