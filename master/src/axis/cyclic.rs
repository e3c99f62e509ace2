//! What a cyclic group needs of an axis.

use std::{sync::Arc, time::Duration};

use canopen_core::Address;
use cia402::Profile;
use tokio::sync::watch;

use super::{Axis, Call, Shared, Stop};
use crate::{Node, Result};

/// Keeps other calls off an axis, and gives it a quick stop unless it is released.
pub(crate) struct Hold<'a>(Call<'a>);

impl Hold<'_> {
    pub(crate) fn release(self) {
        let _ = self.0.end(Ok(Ok(())));
    }
}

/// Like a [`Hold`], but it lets calls through.
pub(crate) struct Pledge(Option<(Arc<Shared>, watch::Receiver<()>)>);

impl Pledge {
    pub(crate) fn release(mut self) {
        self.0 = None;
    }
}

impl Drop for Pledge {
    fn drop(&mut self) {
        if let Some((shared, pending)) = self.0.take() {
            shared.queue_quick_stop(pending);
        }
    }
}

impl Axis {
    /// `stops` is closed once each of its pledges is released or has stopped its axis.
    pub(crate) fn pledge(&self, stops: &watch::Sender<()>) -> Pledge {
        Pledge(Some((Arc::clone(&self.shared), stops.subscribe())))
    }

    pub(crate) fn profile(&self) -> &'static Profile {
        self.profile
    }

    pub(crate) fn controlword(&self) -> Result<(Node, Address)> {
        Ok((self.node().urgent(), self.locate(cia402::objects::CONTROLWORD)?.address()))
    }

    pub(crate) async fn hold(&self) -> Result<Hold<'_>> {
        Call::begin(&self.shared, Some(Stop::Quick)).await.map(Hold)
    }

    pub(crate) async fn set_interpolation_period(&mut self, period: Duration) -> Result<()> {
        call!(self, None, set_interpolation_period(period))
    }
}
