//! Storing a node's parameters (0x1010), and restoring their defaults (0x1011).

use std::{fmt, str::FromStr, time::Duration};

use canopen_core::{Address, Object};
use canopen_nmt::NmtState;
use cia402::{PowerState, Quirks, Statusword, objects::STATUSWORD};

use super::Node;
use crate::{Error, Result};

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
        let named = (1..).zip(NAMES).find_map(|(sub, name)| (name == text).then_some(sub));
        named.or(text.parse().ok()).and_then(Self::new).ok_or_else(|| {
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
    /// If cancelled, the node may still store.
    pub async fn store_parameters(&self, group: ParameterGroup) -> Result<()> {
        self.sign(Address::new(0x1010, group.0), b"save").await
    }

    /// Makes the node take a group's defaults, as a rule from its next reset on. It sends no reset.
    ///
    /// A family with [`Quirks::RESTORE_NEEDS_STORE`] takes them at once, and keeps them over a
    /// reset only if they are then stored.
    ///
    /// It waits, checks and cancels like [`store_parameters`](Self::store_parameters).
    pub async fn restore_defaults(&self, group: ParameterGroup) -> Result<()> {
        self.sign(Address::new(0x1011, group.0), b"load").await
    }

    async fn sign(&self, address: Address, signature: &[u8]) -> Result<()> {
        self.check_ready_to_store().await?;
        let own = self.timeout.or(self.record().timeout);
        let patience = own.unwrap_or(self.master.timeouts().write.max(PATIENCE));
        self.with_timeout(patience).write_bytes(address, signature).await
    }

    async fn check_ready_to_store(&self) -> Result<()> {
        let profile = self.description().family().map(|family| family.profile);
        let Some(profile) =
            profile.filter(|it| it.quirks.contains(Quirks::STORE_NEEDS_PRE_OPERATIONAL))
        else {
            return Ok(());
        };
        let node = self.id;
        for axis in profile.axes() {
            let statusword = Object::<u16>::at(profile.address(axis, STATUSWORD.address())?);
            let state = Statusword::from_bits_retain(self.read(statusword).await?).state();
            if state.is_driving() || state == PowerState::SwitchedOn {
                return Err(Error::NotReadyToStore { node, powered_axis: Some(axis) });
            }
        }
        match self.nmt_state() {
            Some(NmtState::Operational) => Err(Error::NotReadyToStore { node, powered_axis: None }),
            _ => Ok(()),
        }
    }
}
