//! The layer setting services (CiA 305): node IDs and bit rates, set over the bus.
//!
//! ```
//! use canvoy::{Master, NodeId, lss::FastscanOptions};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> canvoy::Result<()> {
//! # let simulation = canvoy::sim::Simulation::new(canvoy::Clock::simulated());
//! # simulation.add_lss_device([1, 2, 3, 4], None);
//! # let master = Master::new(simulation.link());
//! let mut lss = master.lss()?;
//! let found = lss.fastscan(FastscanOptions::default(), |_| {}).await?;
//! let mut device = lss.select(found.devices[0]).await?;
//! device.set_node_id(Some(NodeId::new(5)?)).await?;
//! device.store().await?;
//! device.release().await?;
//! # Ok(())
//! # }
//! ```

mod error;
mod search;
mod selected;

use std::{ops::RangeInclusive, time::Duration};

use canopen_core::{NodeId, objects};
use canopen_nmt::lss::{Answers, Request};
pub use canopen_nmt::lss::{
    Bitrate, InvalidBitrate, InvalidLssAddress, KnownIdentity, LssAddress, Part,
};
use tokio::sync::OwnedMutexGuard;

pub use self::{
    error::{Error, NothingFound},
    search::{FastscanOptions, Found, Progress},
    selected::Selected,
};
use crate::{Master, NmtState, Result};

/// The use of LSS on one bus. It waits [`Timeouts::scan`](crate::Timeouts::scan) for answers.
///
/// All calls are cancel-safe: one that fails or is dropped switches every device back to waiting.
/// What a device has confirmed by then stays set.
#[derive(Debug)]
pub struct Lss {
    master: Master,
    /// IDs that were given, and at which their devices may not answer yet.
    given: Vec<(LssAddress, NodeId)>,
    _sole_user: OwnedMutexGuard<()>,
}

/// How long an exchange listens.
#[derive(Clone, Copy, PartialEq)]
enum Listen {
    ForFirst,
    ToAll,
}

/// Switches all devices to waiting when dropped.
#[derive(Debug)]
struct Release(Option<Master>);

impl Release {
    async fn now(mut self) -> Result<()> {
        if let Some(master) = &self.0 {
            tell(master, Request::ReleaseAll).await?;
        }
        self.0 = None;
        Ok(())
    }
}

impl Drop for Release {
    fn drop(&mut self) {
        let Some(master) = &self.0 else { return };
        master.engine().lss().post(Request::ReleaseAll, master.timeouts().send);
    }
}

async fn tell(master: &Master, request: Request) -> Result<()> {
    master.engine().lss().tell(request, master.timeouts().send).await
}

impl Master {
    /// Takes the use of LSS, which one handle has at a time. It transmits nothing.
    pub fn lss(&self) -> Result<Lss> {
        self.engine().require_can("LSS")?;
        let user = self.engine().lss().claim().ok_or(Error::InUse)?;
        Ok(Lss { master: self.clone(), given: Vec::new(), _sole_user: user })
    }
}

impl Lss {
    /// Switches the device with this address to configuration, and no other.
    pub async fn select(&mut self, address: LssAddress) -> Result<Selected<'_>> {
        let release = self.begin().await?;
        match self.ask(Request::Select(address), self.patience(), Listen::ToAll).await?.count {
            0 => Err(Error::NoDevice(Some(address)).into()),
            1 => Selected::new(self, address, release).await,
            _ => Err(Error::SeveralDevices.into()),
        }
    }

    /// Reads the address of a node by SDO, and [`select`](Self::select)s that.
    pub async fn select_node(&mut self, id: NodeId) -> Result<Selected<'_>> {
        let node = self.master.node_at(id);
        let address = LssAddress {
            vendor_id: node.read(objects::VENDOR_ID).await?,
            product_code: node.read(objects::PRODUCT_CODE).await?,
            revision: node.read(objects::REVISION_NUMBER).await?,
            serial_number: node.read(objects::SERIAL_NUMBER).await?,
        };
        let selected = self.select(address).await?;
        match selected.node_id() {
            Some(own) if own == id => Ok(selected),
            other => Err(Error::UnexpectedNodeId(address, other.map_or(0xFF, NodeId::get)).into()),
        }
    }

    /// Switches the only LSS device on the bus to configuration, with the global switch.
    ///
    /// It fails if several answer. Their answers share an identifier and can merge or destroy each
    /// other, so the device is then selected by its address, and no other can be changed.
    pub async fn select_only(&mut self) -> Result<Selected<'_>> {
        let release = self.begin().await?;
        tell(&self.master, Request::SelectAll).await?;
        let mut parts = [0; 4];
        for part in Part::ALL {
            let answers = self.ask(Request::Inquire(part), self.patience(), Listen::ToAll).await?;
            if answers.count > 1 {
                return Err(Error::SeveralDevices.into());
            }
            parts[part as usize] = answers.first.ok_or(Error::NoDevice(None))?;
        }
        release.now().await?;
        self.select(parts.into()).await
    }

    /// Whether a device of this product is there, with its revision and serial number in these
    /// ranges.
    pub async fn identify(
        &mut self,
        vendor_id: u32,
        product_code: u32,
        revisions: RangeInclusive<u32>,
        serial_numbers: RangeInclusive<u32>,
    ) -> Result<bool> {
        let (revisions, serial_numbers) = (revisions.into_inner(), serial_numbers.into_inner());
        self.is_answered(Request::Identify { vendor_id, product_code, revisions, serial_numbers })
            .await
    }

    /// Whether a device with no node ID is there.
    pub async fn identify_unconfigured(&mut self) -> Result<bool> {
        self.is_answered(Request::IdentifyUnconfigured).await
    }

    /// Makes all devices change to their pending bit rates, and waits twice `delay` (up to
    /// 65535 ms), for which the bus must be silent. Devices do not confirm it.
    ///
    /// The link keeps its own rate: open it again with the new one.
    pub async fn activate_bitrate(&mut self, delay: Duration) -> Result<()> {
        let delay_ms = u16::try_from(delay.as_micros().div_ceil(1000)).map_err(|_| {
            crate::Error::Invalid(format!("a switch delay is at most 65535 ms, not {delay:?}"))
        })?;
        let release = self.begin().await?;
        tell(&self.master, Request::SelectAll).await?;
        tell(&self.master, Request::ActivateBitRate { delay_ms }).await?;
        // At once, since this link cannot reach them after the change.
        release.now().await?;
        self.master.clock().sleep(Duration::from_millis(2 * u64::from(delay_ms))).await;
        Ok(())
    }

    /// Another program may have left a device in configuration, where it would obey too.
    async fn begin(&self) -> Result<Release> {
        tell(&self.master, Request::ReleaseAll).await?;
        Ok(Release(Some(self.master.clone())))
    }

    fn patience(&self) -> Duration {
        self.master.timeouts().scan
    }

    async fn is_answered(&self, request: Request) -> Result<bool> {
        // Hearing all out keeps a second device's answer from passing for one to the next request.
        Ok(self.ask(request, self.patience(), Listen::ToAll).await?.count != 0)
    }

    async fn ask(&self, request: Request, span: Duration, listen: Listen) -> Result<Answers> {
        let (channel, patience) = (self.master.engine().lss(), self.master.timeouts().send);
        channel.ask(request, patience, span, listen == Listen::ForFirst).await
    }

    /// Whether a device other than `address` has `id`, as far as can be told.
    async fn is_taken(&self, id: NodeId, address: LssAddress) -> Result<bool> {
        Ok(self.given.iter().any(|&(other, given)| given == id && other != address)
            || !self.master.scan_nodes([id], |_| {}).await?.is_empty()
            // A stopped node answers no SDO.
            || self.master.node_at(id).nmt_state() == Some(NmtState::Stopped))
    }
}
