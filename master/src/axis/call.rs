//! One call on an axis, and the stop that follows if it is dropped.

use std::sync::Arc;

use cia402::{Drive, ErrorKind};
use tokio::sync::OwnedMutexGuard;

use super::keeper::{Shared, Stop};
use crate::{Error, Node, Result};

/// The drive, for the length of one call. Dropped before its end, it hands the drive straight to
/// a task that stops the axis, so that no other call can come between.
pub(super) struct Call<'a> {
    shared: &'a Arc<Shared>,
    drive: Option<OwnedMutexGuard<Drive<Node>>>,
    if_dropped: Option<Stop>,
}

impl<'a> Call<'a> {
    pub(super) async fn begin(shared: &'a Arc<Shared>, if_dropped: Option<Stop>) -> Result<Self> {
        let mut call = Self { shared, drive: None, if_dropped };
        let mut drive = shared.unless_closing(Arc::clone(&shared.drive).lock_owned()).await?;
        drive.set_timeouts(shared.settings.lock().timeouts);
        call.drive = Some(drive);
        shared.settings.lock().lent = true;
        if if_dropped == Some(Stop::Motion) {
            if std::mem::take(&mut shared.settings.lock().expired) {
                return Err(Error::WatchdogExpired {
                    node: shared.node.id(),
                    axis: shared.guard.axis,
                });
            }
            shared.unless_closing(shared.guard.ensure()).await??;
            shared.settings.lock().engaged = true;
        }
        Ok(call)
    }

    pub(super) fn drive(&mut self) -> &mut Drive<Node> {
        self.drive.as_mut().expect("`begin` has locked the drive")
    }

    pub(super) fn end<T>(mut self, outcome: Result<Result<T, cia402::Error>>) -> Result<T> {
        if let Err(Error::MasterStalled { .. }) = outcome {
            // The drive may or may not have reacted, and this is safe in either state.
            self.if_dropped = Some(Stop::Quick);
        }
        let outcome = outcome?;
        self.if_dropped = None;
        outcome.map_err(|error| match error.kind {
            ErrorKind::Sdo(failure) if !error.may_be_moving => self.shared.node.explain(failure),
            _ => Error::Drive(error),
        })
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        if self.drive.is_some() {
            self.shared.settings.lock().lent = false;
        }
        self.shared.activity.send_replace(());
        let (Some(stop), Some(mut drive)) = (self.if_dropped, self.drive.take()) else { return };
        let shared = Arc::clone(self.shared);
        self.shared.node.master().spawn_cleanup(async move { shared.stop(&mut drive, stop).await });
    }
}
