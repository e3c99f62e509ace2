//! What the handles of an axis share with its task.

use std::{sync::Arc, time::Duration};

use canopen_core::Instant;
use cia402::{Drive, DriveAccess, ErrorKind, Family, InvalidAxis, Timeouts, units::Mechanics};
use parking_lot::Mutex;

use super::protection::Protector;
use crate::{error::Error, interlock::Interlock, node::handle::Node};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Settings {
    pub(super) timeouts: Timeouts,
    pub(super) mechanics: Mechanics,
    pub(super) keep_enabled: bool,
    pub(super) watchdog: Option<Duration>,
    /// When the watchdog's time last began.
    pub(super) fed_at: Option<Instant>,
}

#[derive(Debug)]
pub(super) struct Shared {
    pub(super) node: Node,
    pub(super) family: &'static Family,
    pub(super) interlock: Arc<Interlock>,
    pub(super) protector: Protector,
    pub(super) settings: Mutex<Settings>,
    /// Held by a call that changes some bits of a setting, and writes the others back.
    pub(super) setting_turn: tokio::sync::Mutex<()>,
}

impl Shared {
    pub(super) fn drive<A: DriveAccess>(&self, access: A) -> Result<Drive<A>, InvalidAxis> {
        let drive = Drive::new(access, self.family.profile, self.interlock.axis().get())?;
        let mut drive = drive.with_family(self.family);
        drive.set_timeouts(self.settings.lock().timeouts);
        Ok(drive)
    }

    pub(super) fn feed_watchdog(&self) {
        self.settings.lock().fed_at = Some(self.node.master().clock().now());
    }

    /// A failed transfer is told as that of any node, unless the axis may still be moving.
    pub(super) fn explain(&self, error: impl Into<Error>) -> Error {
        match error.into() {
            Error::Drive(cia402::Error {
                kind: ErrorKind::Sdo(failure),
                may_be_moving: false,
                ..
            }) => self.node.explain(failure),
            other => other,
        }
    }
}
