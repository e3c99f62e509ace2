//! The command that an axis is to run next. It runs one at a time, and none waits behind another.

use std::{fmt, pin::Pin};

use parking_lot::{Mutex, MutexGuard};

use super::context::Context;
use crate::interlock::Epoch;

/// Gives the caller its result.
pub(super) type Reply = Box<dyn FnOnce() + Send>;
type Run<'a> = Pin<Box<dyn Future<Output = Reply> + Send + 'a>>;

pub(super) struct Command {
    pub(super) serial: u64,
    pub(super) epoch: Epoch,
    pub(super) run: Box<dyn for<'a> FnOnce(&'a mut Context) -> Run<'a> + Send>,
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Command").field("serial", &self.serial).finish_non_exhaustive()
    }
}

#[derive(Debug, Default)]
pub(super) struct State {
    /// The number of the last command that was accepted.
    pub(super) serial: u64,
    /// Its epoch, until it has ended or its caller is gone.
    pub(super) open: Option<Epoch>,
    /// It, until the task takes it.
    pub(super) waiting: Option<Command>,
    /// The handle that gave it.
    pub(super) commander: u64,
    /// The handle that last enabled or moved the axis.
    pub(super) mover: Option<u64>,
    /// How many stops the handles have asked for.
    pub(super) stops: u64,
    /// How many of those an `enable` has followed.
    pub(super) stops_lifted: u64,
    /// How many handles there have been.
    pub(super) handles: u64,
    /// The task takes no more commands.
    pub(super) closed: bool,
}

impl State {
    /// Makes room for another command, if `serial` is the last. Returns whether it is.
    pub(super) fn end(&mut self, serial: u64) -> bool {
        if self.serial == serial {
            (self.open, self.waiting) = (None, None);
        }
        self.serial == serial
    }
}

#[derive(Debug, Default)]
pub(super) struct Inbox(Mutex<State>);

impl Inbox {
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock()
    }

    pub(super) fn close(&self) {
        let mut state = self.lock();
        (state.closed, state.waiting) = (true, None);
    }
}
