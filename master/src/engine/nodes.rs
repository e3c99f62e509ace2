//! What the master knows of each node: its reports and its settings.

use std::{
    ops::{Index, IndexMut},
    time::Duration,
};

use canopen_core::{Emcy, Frame, Instant, NodeId, TimeOfDay, sdo::Cause};
use canopen_nmt::{NmtCommand, NodeChange, NodeWatch};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::Engine;
use crate::{Description, Event, Result};

/// One `T` for each node ID.
#[derive(Debug)]
pub(crate) struct PerNode<T>(Box<[T]>);

impl<T> PerNode<T> {
    pub(crate) fn new(make: impl FnMut(NodeId) -> T) -> Self {
        Self(NodeId::all().map(make).collect())
    }
}

impl<T: Default> Default for PerNode<T> {
    fn default() -> Self {
        Self::new(|_| T::default())
    }
}

impl<T> Index<NodeId> for PerNode<T> {
    type Output = T;

    fn index(&self, node: NodeId) -> &T {
        &self.0[usize::from(node.get() - 1)]
    }
}

impl<T> IndexMut<NodeId> for PerNode<T> {
    fn index_mut(&mut self, node: NodeId) -> &mut T {
        &mut self.0[usize::from(node.get() - 1)]
    }
}

#[derive(Debug, Default)]
pub(crate) struct Record {
    pub(crate) watch: NodeWatch,
    pub(crate) last_emcy: Option<Emcy>,
    pub(crate) description: Description,
    pub(crate) timeout: Option<Duration>,
    /// When its last heartbeat or boot-up message came.
    pub(crate) heard_at: Option<Instant>,
    /// Counts boot-up messages.
    pub(crate) boots: watch::Sender<u32>,
    /// Counts the times it was lost.
    pub(crate) losses: u32,
    /// When it was told to start, if that was its last command.
    pub(crate) started_at: Option<Instant>,
    /// Rings at each report, and when it is lost.
    pub(crate) news: watch::Sender<()>,
}

pub(crate) type Nodes = PerNode<Mutex<Record>>;

impl Engine {
    /// Sends an NMT command to one node or to all.
    pub(crate) async fn command(&self, command: NmtCommand, target: Option<NodeId>) -> Result<()> {
        self.send("NMT", command.frame(target)).await?;
        for node in NodeId::all().filter(|&node| target.is_none_or(|target| target == node)) {
            let mut record = self.nodes[node].lock();
            record.watch.handle_command();
            record.started_at = (command == NmtCommand::Start).then(|| self.clock.now());
        }
        Ok(())
    }

    pub(crate) fn expect_heartbeat(&self, node: NodeId, timeout: Option<Duration>) {
        let mut record = self.nodes[node].lock();
        record.watch.expect_heartbeat(timeout, self.clock.now());
        self.alarm.ring_by(record.watch.poll_timeout());
    }

    pub(crate) fn guard(&self, node: NodeId, guarding: Option<(Duration, u8)>) {
        let mut record = self.nodes[node].lock();
        record.watch.guard(guarding, self.clock.now());
        self.alarm.ring_by(record.watch.poll_timeout());
    }

    /// Takes boot-up messages, heartbeats, answers to guarding, TIME and EMCY.
    pub(super) fn handle_report(&self, frame: &Frame, at: Instant) {
        if let Some(node) = NodeWatch::sender(frame) {
            self.prolong_rest(at);
            let mut record = self.nodes[node].lock();
            record.heard_at = Some(at);
            let change = record.watch.handle_frame(frame, at);
            self.alarm.ring_by(record.watch.poll_timeout());
            drop(record);
            if change == Some(NodeChange::Booted) {
                self.handle_boot(node);
            }
            change.into_iter().for_each(|change| self.publish(Event::Node(node, change)));
            self.nodes[node].lock().news.send_replace(());
        } else if let Some(time) = TimeOfDay::from_frame(frame) {
            self.publish(Event::Time(time));
        } else if let (Some(node), Some(emcy)) = (Emcy::sender(frame), Emcy::parse(frame.data())) {
            let mut record = self.nodes[node].lock();
            if emcy.is_cleared() {
                record.last_emcy.take_if(|_| !emcy.errors_remain());
                self.publish(Event::ErrorCleared(node, emcy));
            } else {
                record.last_emcy = Some(emcy);
                self.publish(Event::Emcy(node, emcy));
            }
        }
    }

    pub(super) fn handle_first_pdo(&self, node: NodeId, at: Instant) {
        let mut record = self.nodes[node].lock();
        if record.started_at.is_some_and(|started| started <= at) {
            let change = record.watch.handle_process_data();
            change.into_iter().for_each(|change| self.publish(Event::Node(node, change)));
            record.news.send_replace(());
        }
    }

    fn handle_boot(&self, node: NodeId) {
        self.interrupt_transfer(node, Cause::Rebooted);
        // Its PDOs are back at their stored mappings, which ours would misread.
        self.image.lock().forget_node(node);
        let mut record = self.nodes[node].lock();
        record.last_emcy = None;
        record.boots.send_modify(|boots| *boots = boots.wrapping_add(1));
    }

    pub(super) fn expire_heartbeats(&self, now: Instant) {
        for node in NodeId::all() {
            let mut record = self.nodes[node].lock();
            if let Some(change) = record.watch.handle_timeout(now) {
                self.publish(Event::Node(node, change));
                record.losses = record.losses.wrapping_add(u32::from(change == NodeChange::Lost));
                record.news.send_replace(());
            }
            let (request, next) = (record.watch.poll_transmit(node), record.watch.poll_timeout());
            drop(record);
            self.alarm.ring_by(next);
            if let (Some(request), Some(expires)) = (request, next) {
                // A failure of the link is reported where it is found.
                let _ = self.post(request, expires);
            }
        }
    }
}
