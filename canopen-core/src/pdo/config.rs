//! What a PDO is set to, and what it should be set to.

use core::fmt;

use super::mapping::Mapping;
use crate::id::{CanId, CobId};

/// When a PDO is sent or takes effect (CiA 301, tables 68 and 72).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Transmission(pub u8);

impl Transmission {
    /// At the SYNC after a change.
    pub const SYNC_ON_CHANGE: Self = Self(0);
    /// At every SYNC; 2 to 240 mean every n-th.
    pub const EVERY_SYNC: Self = Self(1);
    /// Sampled at SYNC, sent on a remote request.
    pub const SYNC_ON_REQUEST: Self = Self(252);
    /// On a remote request.
    pub const ON_REQUEST: Self = Self(253);
    /// On an event that the vendor defines.
    pub const VENDOR_EVENT: Self = Self(254);
    /// On an event that the device profile defines.
    pub const EVENT: Self = Self(255);

    /// Whether SYNC paces it: types 0 to 240.
    pub const fn is_synchronous(self) -> bool {
        self.0 <= 240
    }
}

impl fmt::Display for Transmission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.write_str("at the SYNC after a change"),
            1 => f.write_str("at every SYNC"),
            n @ 2..=240 => write!(f, "every {n} SYNCs"),
            n @ 241..=251 => write!(f, "reserved type {n}"),
            252 => f.write_str("sampled at SYNC, sent on request"),
            253 => f.write_str("on request"),
            254 => f.write_str("on a vendor event"),
            255 => f.write_str("on an event"),
        }
    }
}

/// What a PDO is set to. An optional parameter that the device lacks is `None`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PdoConfig {
    /// Its identifier, and whether it is enabled.
    pub cob_id: CobId,
    /// When it is sent or takes effect.
    pub transmission: Transmission,
    /// The least gap between two transmissions, in units of 100 µs.
    pub inhibit_time: Option<u16>,
    /// The longest gap between two transmissions, in milliseconds; 0 for no limit.
    pub event_timer: Option<u16>,
    /// The value of the SYNC counter at which it starts; 0 for any.
    pub sync_start: Option<u8>,
    /// What it carries.
    pub mapping: Mapping,
}

impl PdoConfig {
    /// A PDO with no optional parameter.
    pub const fn new(cob_id: CobId, transmission: Transmission, mapping: Mapping) -> Self {
        Self {
            cob_id,
            transmission,
            inhibit_time: None,
            event_timer: None,
            sync_start: None,
            mapping,
        }
    }

    /// Whether it is enabled and carries anything.
    pub fn is_active(&self) -> bool {
        self.cob_id.is_enabled() && self.mapping.size() != 0
    }
}

/// Changes to a PDO. What is `None` stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PdoSettings {
    /// Whether it is enabled.
    pub enabled: Option<bool>,
    /// Its identifier.
    pub can_id: Option<CanId>,
    /// See [`PdoConfig::transmission`].
    pub transmission: Option<Transmission>,
    /// See [`PdoConfig::inhibit_time`].
    pub inhibit_time: Option<u16>,
    /// See [`PdoConfig::event_timer`].
    pub event_timer: Option<u16>,
    /// See [`PdoConfig::sync_start`].
    pub sync_start: Option<u8>,
    /// What it carries.
    pub mapping: Option<Mapping>,
}

impl PdoSettings {
    /// Sets the mapping and, unless that is empty, enables the PDO.
    pub fn map(mapping: Mapping) -> Self {
        let enabled = (mapping.size() != 0).then_some(true);
        Self { enabled, mapping: Some(mapping), ..Self::default() }
    }

    /// Also sets the transmission type.
    pub fn with_transmission(self, transmission: Transmission) -> Self {
        Self { transmission: Some(transmission), ..self }
    }
}
