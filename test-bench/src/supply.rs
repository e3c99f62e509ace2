//! The supply of a drive's power stage.

use canopen_core::Object;
use canvoy_master::{Axis, Result};
use cia402::{objects, welcon};

/// In volts. The limits are those of the drive, where its family has objects for them.
pub(crate) struct Supply {
    pub(crate) volts: f64,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
}

impl Supply {
    /// `None` if the drive does not report it.
    pub(crate) async fn read(axis: &Axis) -> Result<Option<Self>> {
        let read = async |object: Object<u32>| {
            axis.read_if_offered(object).await.map(|it| it.map(|millis| f64::from(millis) / 1e3))
        };
        if axis.clone().welcon().is_err() {
            let volts = read(objects::DC_LINK_CIRCUIT_VOLTAGE).await?;
            return Ok(volts.map(|volts| Self { volts, min: None, max: None }));
        }
        let Some(volts) = read(welcon::DC_LINK_VOLTAGE).await? else { return Ok(None) };
        let min = read(welcon::DC_LINK_MIN_VOLTAGE).await?;
        Ok(Some(Self { volts, min, max: read(welcon::DC_LINK_MAX_VOLTAGE).await? }))
    }
}
