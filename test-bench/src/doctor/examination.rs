//! The order of the checks.

use std::time::Duration;

use canopen_core::NodeId;
use canvoy_master::{
    Description, Error, Identity, Master,
    link::{self, Adapter, Bus, LinkKind},
};

use super::{
    adapters,
    duplicates::Tally,
    finding::{Check, Finding, Notes, Severity},
    link::{Silence, check_quality, explain, finds_another_rate},
    listening::Heard,
    node,
};

/// Looks for the reason why a bus does not work, or why an axis does not move.
///
/// It sends SDO reads, and nothing else. If a call is dropped, the findings so far are kept.
#[derive(Clone, Debug)]
pub struct Doctor {
    asked: Vec<NodeId>,
    listening: Duration,
    description: Option<Description>,
    adapters: Vec<Adapter>,
    nodes: Vec<Identity>,
    notes: Notes,
}

impl Default for Doctor {
    fn default() -> Self {
        Self::new()
    }
}

impl Doctor {
    /// One that listens for 1.2 s, and then asks every node ID.
    pub fn new() -> Self {
        Self {
            asked: NodeId::all().collect(),
            listening: Duration::from_millis(1200),
            description: None,
            adapters: Vec::new(),
            nodes: Vec::new(),
            notes: Notes::new(),
        }
    }

    /// Asks only these node IDs.
    #[must_use]
    pub fn with_nodes(self, nodes: impl IntoIterator<Item = NodeId>) -> Self {
        Self { asked: nodes.into_iter().collect(), ..self }
    }

    /// Sets how long it listens before it transmits, and at each other bit rate if no node answers.
    #[must_use]
    pub fn with_listening(self, listening: Duration) -> Self {
        Self { listening, ..self }
    }

    /// Describes every node, for example as a drive of one family.
    #[must_use]
    pub fn with_description(self, description: impl Into<Description>) -> Self {
        Self { description: Some(description.into()), ..self }
    }

    /// Sets how the commands in a remedy begin, such as `canvoy --bus can0`.
    #[must_use]
    pub fn with_program(mut self, program: impl Into<String>) -> Self {
        self.notes.program = program.into();
        self
    }

    /// The adapters and interfaces that it saw.
    pub fn adapters(&self) -> &[Adapter] {
        &self.adapters
    }

    /// The nodes that answered.
    pub fn nodes(&self) -> &[Identity] {
        &self.nodes
    }

    /// The result of each check, in the order in which they were made.
    pub fn findings(&self) -> &[Finding] {
        &self.notes.findings
    }

    /// The findings that keep the bus from working, or an axis from moving.
    pub fn problems(&self) -> impl Iterator<Item = &Finding> {
        self.findings().iter().filter(|it| it.severity == Severity::Problem)
    }

    /// Lists the adapters. It then opens `bus` and examines that, or with no bus checks each adapter.
    ///
    /// `prepare` gets the master once it is open, for example to set its timeouts.
    pub async fn examine(&mut self, bus: Option<&Bus>, prepare: impl FnOnce(&Master)) {
        match link::adapters() {
            Ok(adapters) => self.adapters = adapters,
            Err(error) => self.notes.warning(
                Check::Adapter,
                format!("the adapters cannot be listed: {error}"),
                "check that this user, or this container, may see the USB devices",
            ),
        }
        let Some(bus) = bus else { return adapters::check_all(&self.adapters, &mut self.notes) };
        let master = match Master::open(&bus.to_string()).await {
            Ok(master) => master,
            Err(error) => return explain(&error, &mut self.notes),
        };
        prepare(&master);
        let silence = self.check_bus(&master, bus.listen_only()).await;
        master.shutdown().await;
        if let Some(silence) = silence
            && !(silence.suggests_another_rate()
                && finds_another_rate(bus, self.listening, &mut self.notes).await)
        {
            silence.explain(Some(bus), &mut self.notes);
        }
    }

    /// Examines the bus of a master that is open already. It cannot try other bit rates, nor check
    /// an axis that the program holds.
    pub async fn examine_open(&mut self, master: &Master) {
        if let Some(silence) = self.check_bus(master, false).await {
            silence.explain(None, &mut self.notes);
        }
    }

    /// `Some` if no node answered, and nothing has explained that yet.
    async fn check_bus(&mut self, master: &Master, is_listen_only: bool) -> Option<Silence> {
        let notes = &mut self.notes;
        notes.move_to(None, None);
        notes.ok(Check::Link, format!("{} is open", master.link().name));
        // On the tunnel a node speaks only when it is asked.
        let span =
            if master.link().kind == LinkKind::Can { self.listening } else { Duration::ZERO };
        let heard = Heard::within(master, span).await;
        heard.check_for_master(notes);
        if is_listen_only {
            let remedy =
                "take listen_only out of the bus, once you know that the bit rate is right";
            let frames = master.statistics().received;
            let message = format!("{frames} frames came; listen_only forbids every other check");
            notes.warning(Check::Link, message, remedy);
            return None;
        }
        let mut tally = Tally::default();
        match tally.scan(master, &self.asked).await {
            Ok(nodes) => self.nodes = nodes,
            // The adapter is full of frames that nobody acknowledges.
            Err(error) if error.sdo().is_some() => return Some(Silence::on(master)),
            Err(error) => {
                explain(&error, notes);
                return None;
            }
        }
        let has_answered = |id| self.nodes.iter().any(|it| it.node == id);
        let is_explained = heard.check_nodes(&self.asked, has_answered, notes);
        if self.nodes.is_empty() {
            return (!is_explained).then(|| Silence::on(master));
        }
        check_quality(master, notes);
        let answered = self.nodes.iter().map(|it| it.node);
        let in_use: Vec<_> = answered.chain(heard.nodes.keys().copied()).collect();
        for identity in &self.nodes {
            notes.move_to(Some(identity.node), None);
            // The answers of two devices cannot be told apart.
            if !tally.check_single(identity.node, notes) {
                continue;
            }
            let checked = async {
                let node = master.node(identity.node)?;
                if let Some(description) = &self.description {
                    node.set_description(description.clone());
                }
                node::check(&node, identity, &in_use, notes).await
            };
            match checked.await {
                Ok(()) => {}
                Err(error @ (Error::Link(_) | Error::Closed)) => {
                    notes.move_to(None, None);
                    explain(&error, notes);
                    break;
                }
                Err(error) => notes.problem(
                    Check::Node,
                    format!("its checks could not be finished: {error}"),
                    "check its cable and its supply, end other programs that use it, and give \
                     it more time with --timeout",
                ),
            }
        }
        None
    }
}
