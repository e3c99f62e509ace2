//! What a cyclic group needs of an axis.

use std::time::Duration;

use canopen_core::Address;
use cia402::Profile;

use super::{Axis, Call, Stop};
use crate::{Node, Result};

/// Keeps other calls off an axis, and gives it a quick stop unless it is released.
pub(crate) struct Hold<'a>(Call<'a>);

impl Hold<'_> {
    pub(crate) fn release(self) {
        let _ = self.0.end(Ok(Ok(())));
    }
}

impl Axis {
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
