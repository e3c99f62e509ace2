//! Storing a node's parameters (0x1010), and restoring their defaults (0x1011).

use std::{fmt, str::FromStr, time::Duration};

use canopen_core::{
    Address, Object,
    parse::{integer, same_word},
};
use canopen_nmt::NmtState;
use cia402::{Profile, Quirks, Service};

use super::handle::Node;
use crate::{
    cause::ProfileCause,
    error::{Error, Result},
};

/// Erasing and writing flash can take many seconds.
const PATIENCE: Duration = Duration::from_secs(30);

/// Which parameters to store or restore: a sub-index of 0x1010 and 0x1011.
///
/// As text it is `all`, `communication`, `application` or the number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParameterGroup(u8);

const NAMES: [&str; 3] = ["all", "communication", "application"];

impl ParameterGroup {
    /// All parameters.
    pub const ALL: Self = Self(1);
    /// 0x1000 to 0x1FFF.
    pub const COMMUNICATION: Self = Self(2);
    /// 0x6000 to 0x9FFF.
    pub const APPLICATION: Self = Self(3);

    /// The group at a sub-index from 1 to 127. From 4 on they are the manufacturer's.
    pub fn new(sub: u8) -> Option<Self> {
        (1..=127).contains(&sub).then_some(Self(sub))
    }

    /// Its sub-index.
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl FromStr for ParameterGroup {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = (1..).zip(NAMES).find_map(|(sub, name)| same_word(name, text).then_some(sub));
        named.or(integer(text).ok()).and_then(Self::new).ok_or_else(|| {
            Error::Invalid(format!("a group is {} or a number from 1 to 127", NAMES.join(", ")))
        })
    }
}

impl fmt::Display for ParameterGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMES.get(usize::from(self.0 - 1)) {
            Some(name) => f.write_str(name),
            None => self.0.fmt(f),
        }
    }
}

impl Node {
    /// Makes the node store a group of parameters in its non-volatile memory.
    ///
    /// It waits 30 s or more, unless the node or this handle has a timeout of its own. A drive
    /// whose family stores only in Pre-operational is checked first; its state is never changed.
    /// A family with a procedure of its own gets that: see [`run_service`](Self::run_service).
    /// If cancelled, the node may still store.
    pub async fn store_parameters(&self, group: ParameterGroup) -> Result<()> {
        if self.profile().is_some_and(Profile::has_services) {
            return self.serve_group(Service::Store, group).await;
        }
        self.sign(Address::new(0x1010, group.0), b"save").await
    }

    /// Makes the node take a group's defaults, as a rule from its next reset on. It sends no reset.
    ///
    /// A family with [`Quirks::RESTORE_NEEDS_STORE`] takes them at once, and keeps them over a
    /// reset only if they are then stored.
    ///
    /// It waits, checks and cancels like [`store_parameters`](Self::store_parameters).
    pub async fn restore_defaults(&self, group: ParameterGroup) -> Result<()> {
        if self.profile().is_some_and(Profile::has_services) {
            return self.serve_group(Service::RestoreDefaults, group).await;
        }
        self.sign(Address::new(0x1011, group.0), b"load").await
    }

    async fn sign(&self, address: Address, signature: &[u8]) -> Result<()> {
        self.check_ready_to_store().await?;
        tracing::debug!("node {}: writing `{}` to {address}", self.id, signature.escape_ascii());
        self.patient().write_bytes(address, signature).await
    }

    /// Carries out a service by the writes that the node's drive family gives for it.
    ///
    /// It is an error if the family has none, or if the service
    /// [needs the power off](Service::needs_power_off) and an axis has power. It returns once the
    /// drive has confirmed the writes, so not after a reboot has ended; a drive that restarts
    /// before it answers gives an error. If cancelled, a part of the writes may have been made.
    pub async fn run_service(&self, service: Service) -> Result<()> {
        let offered = self.profile().and_then(|profile| Some((profile, profile.service(service)?)));
        let Some((profile, writes)) = offered else {
            return Err(Error::Profile(ProfileCause::NoService(self.id, service)));
        };
        if service.needs_power_off() {
            self.check_power_off(profile).await?;
        }
        let (node, clock) = (self.patient(), self.master.clock());
        let mut previous = clock.now();
        for (step, write) in writes.iter().enumerate() {
            if step > 0 {
                clock.sleep(cia402::Timeouts::DEFAULT.hold).await;
            }
            tracing::debug!("node {}: writing {} to {service}", self.id, write.address);
            let sent = clock.now();
            if write.wide {
                node.write(Object::<u32>::at(write.address), write.value).await?;
            } else {
                node.write(Object::<u16>::at(write.address), write.value as u16).await?;
            }
            if write.within.is_some_and(|limit| clock.now() - previous > limit) {
                return Err(Error::ServiceTooSlow(self.id, service));
            }
            previous = sent;
        }
        Ok(())
    }

    async fn serve_group(&self, service: Service, group: ParameterGroup) -> Result<()> {
        if group != ParameterGroup::ALL {
            let node = self.id;
            return Err(Error::Invalid(format!(
                "the profile of node {node} has no group but `all`"
            )));
        }
        self.run_service(service).await
    }

    fn profile(&self) -> Option<&'static Profile> {
        self.description().family().map(|family| family.profile)
    }

    fn patient(&self) -> Self {
        let own = self.timeout.or(self.master.node_settings(self.id).timeout);
        self.with_timeout(own.unwrap_or(self.master.timeouts().write.max(PATIENCE)))
    }

    async fn check_ready_to_store(&self) -> Result<()> {
        let Some(profile) =
            self.profile().filter(|it| it.quirks.contains(Quirks::STORE_NEEDS_PRE_OPERATIONAL))
        else {
            return Ok(());
        };
        self.check_power_off(profile).await?;
        match self.nmt_state() {
            Some(NmtState::Operational) => {
                Err(Error::NotReadyToStore { node: self.id, powered_axis: None })
            }
            _ => Ok(()),
        }
    }

    async fn check_power_off(&self, profile: &Profile) -> Result<()> {
        tracing::debug!("node {}: checking that no axis has power", self.id);
        match self.powered_axis(profile).await? {
            None => Ok(()),
            powered_axis => Err(Error::NotReadyToStore { node: self.id, powered_axis }),
        }
    }

    /// The first of the node's axes whose motor has power.
    pub(crate) async fn powered_axis(
        &self,
        profile: &Profile,
    ) -> Result<Option<cia402::AxisNumber>> {
        for axis in profile.axes() {
            if self.has_power(profile, axis).await? == Some(true) {
                return Ok(Some(axis));
            }
        }
        Ok(None)
    }
}
