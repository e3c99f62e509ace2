//! Reading and changing a device's PDO records (CiA 301 §7.5.2.35 to §7.5.2.38).

use core::fmt;

use super::{
    config::{PdoConfig, PdoSettings, Transmission},
    id::PdoId,
    mapping::{MappedObject, Mapping, MappingError},
};
use crate::{
    access::{ObjectAccess, Presence, decode},
    id::{CanId, CobId, NodeId},
    object::{Address, Object},
    quirks::DeviceQuirks,
    scalar::Scalar,
    sdo::{self, abort::AbortCode},
};

/// A step in reading or changing a PDO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Reading its records.
    Read,
    /// Checking the settings, before any write.
    Check,
    /// Setting bit 31 of the COB-ID.
    Disable,
    /// Writing the transmission type or a timer.
    SetParameters,
    /// Setting the count of mapped objects to 0.
    ClearMapping,
    /// Writing one mapping entry.
    Map(MappedObject),
    /// Writing the count of mapped objects.
    ActivateMapping,
    /// Writing the COB-ID.
    SetCobId,
    /// Reading it all back.
    Verify,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "reading it",
            Self::Check => "checking the settings",
            Self::Disable => "disabling it",
            Self::SetParameters => "setting its transmission",
            Self::ClearMapping => "clearing its mapping",
            Self::Map(object) => return write!(f, "mapping {object}"),
            Self::ActivateMapping => "activating its mapping",
            Self::SetCobId => "setting its COB-ID",
            Self::Verify => "reading it back",
        })
    }
}

/// What went wrong in a [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A read or a write failed.
    #[error(transparent)]
    Sdo(#[from] sdo::Error),
    /// The device holds a mapping that no PDO can carry.
    #[error(transparent)]
    Mapping(#[from] MappingError),
    /// The device holds this mapping entry, which makes sense only with its fields reversed.
    #[error(
        "the mapping entry 0x{0:08X} makes sense only with its fields reversed; \
         if the device stores them so, give it the quirk reversed_pdo_mapping"
    )]
    ReversedMapping(u32),
    /// The device holds a COB-ID that names no identifier.
    #[error("0x{0:08X} is no valid COB-ID")]
    InvalidCobId(u32),
    /// CiA 301 keeps this identifier for another service.
    #[error("the identifier {0} is kept for another service; choose one")]
    RestrictedCanId(CanId),
    /// CiA 301 gives this PDO no such transmission type.
    #[error("it can have no transmission type {}", .0.0)]
    InvalidTransmission(Transmission),
    /// The device took the writes, but holds something else.
    #[error("the device took the new {0} but holds another")]
    NotKept(&'static str),
}

/// A PDO could not be read or changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("PDO {pdo} of node {node}, {step}: {failure}")]
#[non_exhaustive]
pub struct Error {
    /// The node.
    pub node: NodeId,
    /// The PDO.
    pub pdo: PdoId,
    /// The step that failed.
    pub step: Step,
    /// How.
    pub failure: Failure,
    /// Whether the PDO is known to be as it was before.
    pub unchanged: bool,
}

type Outcome<T> = Result<T, (Step, Failure)>;

fn at<E: Into<Failure>>(step: Step) -> impl Fn(E) -> (Step, Failure) {
    move |error| (step, error.into())
}

/// Reads what a PDO is set to.
pub async fn read<A: ObjectAccess>(access: &mut A, pdo: PdoId) -> Result<PdoConfig, Error> {
    let mut records = Records { access, pdo };
    records.read().await.map_err(|failure| records.error((Step::Read, failure), true))
}

/// Changes a PDO, and returns what it is then set to.
///
/// Only what differs is written, and all is read back. A read-only COB-ID is no obstacle to a
/// new mapping. If the device refuses a step, the earlier settings are put back. A PDO that is
/// emptied is left disabled, unless `settings` enable it or its COB-ID is fixed.
pub async fn configure<A: ObjectAccess>(
    access: &mut A,
    pdo: PdoId,
    settings: &PdoSettings,
) -> Result<PdoConfig, Error> {
    let before = read(access, pdo).await?;
    let mut records = Records { access, pdo };
    let wanted = records.resolve(&before, settings);
    let wanted = wanted.map_err(|failure| records.error((Step::Check, failure), true))?;
    // Some devices refuse to enable a PDO that carries nothing.
    let leave_off = settings.enabled.is_none()
        && settings.mapping.as_ref().is_some_and(|mapping| mapping.objects().is_empty());
    match records.change(&before, &wanted, leave_off).await {
        Ok(after) => Ok(after),
        Err(failed) => {
            let answers = !matches!(failed.1, Failure::Sdo(error) if error.abort_code().is_none());
            let unchanged = answers && records.restore(&before).await;
            Err(records.error(failed, unchanged))
        }
    }
}

struct Records<'a, A> {
    access: &'a mut A,
    pdo: PdoId,
}

impl<A: ObjectAccess> Records<'_, A> {
    fn error(&self, (step, failure): (Step, Failure), unchanged: bool) -> Error {
        Error { node: self.access.node_id(), pdo: self.pdo, step, failure, unchanged }
    }

    fn communication<T>(&self, sub: u8) -> Object<T> {
        Object::new(self.pdo.communication_index(), sub)
    }

    fn mapping<T>(&self, sub: u8) -> Object<T> {
        Object::new(self.pdo.mapping_index(), sub)
    }

    async fn read(&mut self) -> Result<PdoConfig, Failure> {
        // The device may lack the whole PDO.
        let first = self.communication::<u32>(1);
        let bits = decode(
            self.access.node_id(),
            first,
            self.access.read_optional_raw(first.address()).await?,
        )?;
        let cob_id = CobId::from_bits(bits).ok_or(Failure::InvalidCobId(bits))?;
        let transmission = Transmission(self.access.read(self.communication(2)).await?);
        let mut config = PdoConfig::new(cob_id, transmission, Mapping::default());

        let highest = self.access.read_optional::<u8>(self.communication(0)).await?.unwrap_or(2);
        config.event_timer = self.read_optional(5, highest).await?;
        if self.pdo.is_tx() {
            config.inhibit_time = self.read_optional(3, highest).await?;
            config.sync_start = self.read_optional(6, highest).await?;
        }

        let count: u8 = self.access.read(self.mapping(0)).await?;
        if count > 64 {
            return Err(MappingError::TooMany.into());
        }
        let mut all_reversible = !self.is_reversed();
        for sub in 1..=count {
            let entry = self.access.read(self.mapping(sub)).await?;
            let (straight, reversed) = (MappedObject::from_entry(entry), from_reversed(entry));
            all_reversible &= self.could_be_mapped(reversed);
            let pushed = config.mapping.push(if self.is_reversed() { reversed } else { straight });
            if all_reversible && (pushed.is_err() || is_nonsense(straight)) {
                return Err(Failure::ReversedMapping(entry));
            }
            pushed?;
        }
        Ok(config)
    }

    fn is_reversed(&self) -> bool {
        self.access.quirks().contains(DeviceQuirks::REVERSED_PDO_MAPPING)
    }

    fn could_be_mapped(&self, object: MappedObject) -> bool {
        (object.bits == 1 || object.bits != 0 && object.bits.is_multiple_of(8))
            && !is_nonsense(object)
            && (object.is_dummy() || self.access.presence(object.address) != Presence::Absent)
    }

    /// The value of the mapping entry for `object`, as this device holds it.
    fn entry(&self, object: MappedObject) -> u32 {
        let MappedObject { address, bits } = object;
        let reversed =
            u32::from(bits) << 24 | u32::from(address.sub) << 16 | u32::from(address.index);
        if self.is_reversed() { reversed } else { object.entry() }
    }

    async fn read_optional<T: Scalar>(
        &mut self,
        sub: u8,
        highest: u8,
    ) -> Result<Option<T>, sdo::Error> {
        let object = self.communication(sub);
        if sub > highest || self.access.presence(object.address()) == Presence::Absent {
            return Ok(None);
        }
        self.access.read_offered(object).await
    }

    fn resolve(&self, before: &PdoConfig, settings: &PdoSettings) -> Result<PdoConfig, Failure> {
        let enabled = settings.enabled.unwrap_or(before.cob_id.is_enabled());
        let mut cob_id = settings.can_id.map_or(before.cob_id, |id| before.cob_id.with_can_id(id));
        // A PDO that was never used often holds no identifier at all.
        if let (true, None, 0) = (enabled, settings.can_id, cob_id.can_id().get()) {
            let default = self.pdo.default_can_id(self.access.node_id());
            cob_id = default.map_or(cob_id, |id| cob_id.with_can_id(id));
        }
        cob_id = cob_id.with_enabled(enabled);
        if cob_id != before.cob_id && enabled && cob_id.can_id().is_restricted() {
            return Err(Failure::RestrictedCanId(cob_id.can_id()));
        }
        let last_reserved = if self.pdo.is_tx() { 251 } else { 253 };
        if let Some(reserved) =
            settings.transmission.filter(|t| (241..=last_reserved).contains(&t.0))
        {
            return Err(Failure::InvalidTransmission(reserved));
        }
        // The timers of a receive PDO are for its sender to keep; the device may only watch them.
        let sends = self.pdo.is_tx();
        Ok(PdoConfig {
            cob_id,
            transmission: settings.transmission.unwrap_or(before.transmission),
            inhibit_time: timer(before.inhibit_time, settings.inhibit_time.filter(|_| sends)),
            event_timer: timer(
                before.event_timer,
                settings.event_timer.filter(|_| sends || before.event_timer.is_some()),
            ),
            sync_start: timer(before.sync_start, settings.sync_start),
            mapping: settings.mapping.as_ref().unwrap_or(&before.mapping).clone(),
        })
    }

    async fn change(
        &mut self,
        before: &PdoConfig,
        wanted: &PdoConfig,
        leave_off: bool,
    ) -> Outcome<PdoConfig> {
        if before == wanted && !leave_off {
            return Ok(wanted.clone());
        }
        let mut cob_id = before.cob_id;
        if cob_id.is_enabled() && self.disable(before, wanted).await? {
            cob_id = cob_id.with_enabled(false);
        }

        let transmissions = (Some(before.transmission.0), Some(wanted.transmission.0));
        self.set_parameter(2, transmissions).await?;
        self.set_parameter(3, (before.inhibit_time, wanted.inhibit_time)).await?;
        self.set_parameter(5, (before.event_timer, wanted.event_timer)).await?;
        self.set_parameter(6, (before.sync_start, wanted.sync_start)).await?;
        if before.mapping != wanted.mapping {
            self.remap(before.mapping.objects(), wanted.mapping.objects()).await?;
        }

        // The identifier may change only while the PDO is disabled, so enabling comes apart.
        let stays_off = leave_off && !cob_id.is_enabled();
        let last = if stays_off { wanted.cob_id.with_enabled(false) } else { wanted.cob_id };
        for next in [last.with_enabled(false), last] {
            if cob_id != next && cob_id != last {
                let written = self.access.write(self.communication(1), next.bits()).await;
                written.map_err(at(Step::SetCobId))?;
                cob_id = next;
            }
        }

        let after = self.read().await.map_err(at(Step::Verify))?;
        match difference(&after, wanted, last) {
            Some(what) => Err((Step::Verify, Failure::NotKept(what))),
            None => Ok(after),
        }
    }

    /// `false` where the COB-ID is fixed and need not change.
    async fn disable(&mut self, before: &PdoConfig, wanted: &PdoConfig) -> Outcome<bool> {
        let object = self.communication(1);
        let may_stay = before.cob_id == wanted.cob_id;
        if may_stay && self.is_read_only(object.address()) {
            return Ok(false);
        }
        match self.access.write(object, before.cob_id.with_enabled(false).bits()).await {
            Ok(()) => Ok(true),
            Err(error) if may_stay && error.abort_code().is_some() => Ok(false),
            Err(error) => Err(at(Step::Disable)(error)),
        }
    }

    fn is_read_only(&self, address: Address) -> bool {
        matches!(self.access.presence(address), Presence::Present(access) if !access.is_writable())
    }

    async fn set_parameter<T: Scalar + PartialEq>(
        &mut self,
        sub: u8,
        (before, wanted): (Option<T>, Option<T>),
    ) -> Outcome<()> {
        let Some(value) = wanted.filter(|_| wanted != before) else { return Ok(()) };
        self.access.write(self.communication(sub), value).await.map_err(at(Step::SetParameters))
    }

    async fn remap(&mut self, before: &[MappedObject], wanted: &[MappedObject]) -> Outcome<()> {
        let count = self.mapping::<u8>(0);
        let mut fixed_count = false;
        if !before.is_empty() {
            match self.access.write(count, 0).await {
                Ok(()) => {}
                Err(error)
                    if error.abort_code() == Some(AbortCode::READ_ONLY)
                        && before.len() == wanted.len() =>
                {
                    fixed_count = true;
                }
                Err(error) => return Err(at(Step::ClearMapping)(error)),
            }
        }
        for (sub, &object) in (1..).zip(wanted) {
            // Some devices wipe the entries with the count, so an old value is not taken on trust.
            let (entry, value) = (self.mapping::<u32>(sub), self.entry(object));
            let kept = before.get(usize::from(sub) - 1) == Some(&object)
                && self.access.read(entry).await == Ok(value);
            if !kept {
                self.access.write(entry, value).await.map_err(at(Step::Map(object)))?;
            }
        }
        if !fixed_count && !wanted.is_empty() {
            self.access
                .write(count, wanted.len() as u8)
                .await
                .map_err(at(Step::ActivateMapping))?;
        }
        Ok(())
    }

    async fn restore(&mut self, before: &PdoConfig) -> bool {
        match self.read().await {
            Ok(now) => self.change(&now, before, false).await.is_ok(),
            Err(_) => false,
        }
    }
}

fn from_reversed(entry: u32) -> MappedObject {
    MappedObject {
        address: Address::new(entry as u16, (entry >> 16) as u8),
        bits: (entry >> 24) as u8,
    }
}

/// Whether no device can map `object`. Data types and the device type have no sub-indexes.
fn is_nonsense(MappedObject { address, bits }: MappedObject) -> bool {
    bits > 64
        || (0x20..0x1000).contains(&address.index)
        || address.index <= 0x1000 && address.sub != 0
}

/// A device without a timer behaves as one whose timer is 0, so asking for 0 asks for nothing.
fn timer<T: Default + PartialEq>(before: Option<T>, wanted: Option<T>) -> Option<T> {
    wanted.filter(|value| before.is_some() || *value != T::default()).or(before)
}

fn difference(held: &PdoConfig, wanted: &PdoConfig, cob_id: CobId) -> Option<&'static str> {
    let meaning = |id: CobId| (id.is_enabled(), id.can_id());
    [
        (meaning(held.cob_id) == meaning(cob_id), "COB-ID"),
        (held.transmission == wanted.transmission, "transmission type"),
        (held.inhibit_time == wanted.inhibit_time, "inhibit time"),
        (held.event_timer == wanted.event_timer, "event timer"),
        (held.sync_start == wanted.sync_start, "SYNC start value"),
        (held.mapping == wanted.mapping, "mapping"),
    ]
    .into_iter()
    .find_map(|(same, what)| (!same).then_some(what))
}
