//! The one device that is in configuration.

use std::time::Duration;

use canopen_core::{NodeId, objects};
use canopen_nmt::lss::{Bitrate, LssAddress, Part, Request};

use super::{
    error::Error,
    handle::{Listen, Lss, Release, tell},
};
use crate::error::Result;

impl Lss {
    /// Switches the device with this address to configuration, and no other.
    pub async fn select(&mut self, address: LssAddress) -> Result<Selected<'_>> {
        tracing::debug!("LSS: selecting device {address}");
        let release = self.begin().await?;
        match self.ask(Request::Select(address), self.patience(), Listen::ToAll).await?.count {
            0 => Err(Error::NoDevice(Some(address)).into()),
            1 => Selected::new(self, address, release).await,
            _ => Err(Error::SeveralDevices.into()),
        }
    }

    /// Reads the address of a node by SDO, and [`select`](Self::select)s that.
    pub async fn select_node(&mut self, id: NodeId) -> Result<Selected<'_>> {
        tracing::debug!("LSS: reading the address of node {id}");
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
        tracing::debug!("LSS: asking all devices for their addresses");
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
}

/// A device in LSS configuration. Dropping this switches it back to waiting.
///
/// All calls are cancel-safe. A setting whose call is dropped or times out may have been taken.
#[derive(Debug)]
#[must_use = "the device is released when this is dropped"]
pub struct Selected<'a> {
    lss: &'a mut Lss,
    address: LssAddress,
    active: Option<NodeId>,
    pending: Option<NodeId>,
    release: Release,
}

impl<'a> Selected<'a> {
    async fn new(lss: &'a mut Lss, address: LssAddress, release: Release) -> Result<Self> {
        let mut selected = Self { lss, address, active: None, pending: None, release };
        let patience = selected.lss.patience();
        selected.active = match selected
            .ask(Request::InquireNodeId, "tell its node ID", patience)
            .await?
        {
            [0xFF, ..] => None,
            [id, ..] => Some(NodeId::new(id).map_err(|_| Error::UnexpectedNodeId(address, id))?),
        };
        Ok(selected)
    }

    /// Its address.
    pub fn address(&self) -> LssAddress {
        self.address
    }

    /// The node ID that it had when it was selected; `None` if it is unconfigured.
    pub fn node_id(&self) -> Option<NodeId> {
        self.active
    }

    /// Gives it a node ID, or with `None` takes that away. An ID that another device has is refused.
    ///
    /// An unconfigured device takes the ID when it is released; any other, at its next reset of
    /// communication. Without [`store`](Self::store) it lasts until the power goes.
    pub async fn set_node_id(&mut self, id: Option<NodeId>) -> Result<()> {
        if let Some(id) = id.filter(|_| id != self.active)
            && self.lss.is_taken(id, self.address).await?
        {
            return Err(Error::NodeIdTaken(id).into());
        }
        self.order(Request::SetNodeId(id), "take the node ID", self.lss.patience()).await?;
        self.lss.given.retain(|&(address, _)| address != self.address);
        self.lss.given.extend(id.map(|id| (self.address, id)));
        self.pending = id;
        if let Some(active) = self.active {
            self.lss.master.node_at(active).expect_new_id(id.filter(|&id| id != active));
        }
        Ok(())
    }

    /// Gives it a bit rate, for [`Lss::activate_bitrate`] or, once stored, for its next start.
    pub async fn set_bitrate(&mut self, rate: Bitrate) -> Result<()> {
        self.order(Request::SetBitRate(rate), "take the bit rate", self.lss.patience()).await
    }

    /// Makes it store its node ID and bit rate, within [`Timeouts::write`](crate::Timeouts::write).
    pub async fn store(&mut self) -> Result<()> {
        self.order(Request::Store, "store its settings", self.lss.master.timeouts().write).await
    }

    /// Switches it back to waiting. If it was unconfigured and has been given a node ID, this
    /// waits for its boot-up message, and fails with [`Error::AwaitsReset`] if it does not boot.
    pub async fn release(self) -> Result<()> {
        tracing::debug!("LSS: releasing device {}", self.address);
        let Some(id) = self.pending.filter(|_| self.active.is_none()) else {
            return self.release.now().await;
        };
        let master = &self.lss.master;
        match master.node_at(id).boot_after(self.release.now()).await {
            // The boot-up message may have been lost.
            Err(crate::error::Error::NoBootUp { .. }) => {
                let found = master.scan_nodes([id], |_| {}).await?;
                if found.is_empty() {
                    Err(Error::AwaitsReset(self.address, id).into())
                } else {
                    Ok(())
                }
            }
            outcome => outcome,
        }
    }

    async fn ask(
        &self,
        request: Request,
        service: &'static str,
        waited: Duration,
    ) -> Result<[u8; 4]> {
        tracing::debug!("LSS: asking device {} to {service}", self.address);
        let answer = self.lss.ask(request, waited, Listen::ForFirst).await?.first;
        Ok(answer.ok_or(Error::NoAnswer { service, waited })?.to_le_bytes())
    }

    async fn order(&self, request: Request, service: &'static str, waited: Duration) -> Result<()> {
        match self.ask(request, service, waited).await? {
            [0, ..] => Ok(()),
            [code, manufacturer_code, ..] => {
                Err(Error::Refused { address: self.address, service, code, manufacturer_code }
                    .into())
            }
        }
    }
}
