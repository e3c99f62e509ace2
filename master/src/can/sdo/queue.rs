//! Whose turn it is on an SDO channel.

use std::{collections::VecDeque, task::Waker};

use canopen_core::NodeId;

/// How soon a transfer gets its turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Priority {
    Ordinary,
    /// At most one ordinary transfer is ahead of it.
    High,
    /// It is next, keeps to no part of the cycle, and ends a transfer that keeps it waiting.
    Stop,
}

/// One caller's place in the queue.
#[derive(Debug)]
pub(super) struct Ticket {
    pub(super) number: u64,
    pub(super) node: NodeId,
    pub(super) priority: Priority,
    pub(super) waker: Option<Waker>,
}

/// The first ticket has the turn.
#[derive(Debug, Default)]
pub(super) struct Queue {
    tickets: VecDeque<Ticket>,
    issued: u64,
}

impl Queue {
    pub(super) fn join(&mut self, node: NodeId, priority: Priority) -> u64 {
        self.issued += 1;
        let passed = |(place, other): (usize, &Ticket)| {
            priority == Priority::Stop && place > 0 && other.priority != Priority::Stop
        };
        let place = self.tickets.iter().enumerate().position(passed).unwrap_or(self.tickets.len());
        self.tickets.insert(place, Ticket { number: self.issued, node, priority, waker: None });
        self.issued
    }

    pub(super) fn holder(&self) -> Option<&Ticket> {
        self.tickets.front()
    }

    pub(super) fn is_held_by(&self, number: u64) -> bool {
        self.holder().is_some_and(|ticket| ticket.number == number)
    }

    /// Whether a stop has the turn or is next.
    pub(super) fn has_stop(&self) -> bool {
        self.tickets.iter().take(2).any(|ticket| ticket.priority == Priority::Stop)
    }

    /// Has `waker` woken at the ticket's turn. `false` if the ticket is gone.
    pub(super) fn wake_at_turn(&mut self, number: u64, waker: &Waker) -> bool {
        let ticket = self.tickets.iter_mut().find(|ticket| ticket.number == number);
        ticket.map(|ticket| ticket.waker = Some(waker.clone())).is_some()
    }

    pub(super) fn leave(&mut self, number: u64) {
        self.tickets.retain(|ticket| ticket.number != number);
        if let Some(waker) = self.tickets.front_mut().and_then(|next| next.waker.take()) {
            waker.wake();
        }
    }
}
