//! A drive family with its object table and fault texts.

use canopen_core::{Address, ObjectInfo};

use crate::{AxisNumber, FaultInfo, Profile, objects, welcon};

/// Any drive that follows CiA 402, with up to eight axes 0x800 apart. Its name is `cia402`.
///
/// It converts into its [`Profile`] and its [`Family`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Generic;

static GENERIC_PROFILE: Profile = Profile::new("cia402").with_axes(8, &[0x6000..=0x67FF], 0x800);
static GENERIC: Family =
    Family::new(&GENERIC_PROFILE).with_objects(&[canopen_core::objects::OBJECTS, objects::OBJECTS]);
static BUILT_IN: [&Family; 2] = [&GENERIC, &welcon::FAMILY];

impl From<Generic> for &'static Profile {
    fn from(_: Generic) -> Self {
        &GENERIC_PROFILE
    }
}

impl From<Generic> for &'static Family {
    fn from(_: Generic) -> Self {
        &GENERIC
    }
}

/// All that is known of a drive family: its [`Profile`], its objects and its faults.
///
/// ```
/// use cia402::{Family, FaultInfo, Profile};
///
/// canopen_core::objects! {
///     const OBJECTS;
///     FAN_SPEED: u16 = 0x2000:0, ReadOnly, "Fan speed" .unit("rpm");
/// }
/// static PROFILE: Profile = Profile::new("acme");
/// static ACME: Family = Family::new(&PROFILE)
///     .with_objects(&[canopen_core::objects::OBJECTS, OBJECTS, cia402::objects::OBJECTS])
///     .with_faults(&[FaultInfo::new(0xFF01, "fan stalled").with_remedy("clean the fan")]);
///
/// assert_eq!(ACME.object_named("fan_speed").unwrap().address, FAN_SPEED.address());
/// assert_eq!(ACME.fault(0xFF01).name, "fan stalled");
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Family {
    /// How its drives behave.
    pub profile: &'static Profile,
    /// The faults that its maker describes.
    pub faults: &'static [FaultInfo],
    tables: &'static [&'static [ObjectInfo]],
}

/// One object of a family, on one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AxisObject {
    /// Where it is on this axis.
    pub address: Address,
    /// The axis that owns it; `None` if all share it.
    pub axis: Option<AxisNumber>,
    /// Its row, which has the address on the first axis.
    pub info: &'static ObjectInfo,
}

impl Family {
    /// A family with no objects and only the standard faults.
    pub const fn new(profile: &'static Profile) -> Self {
        Self { profile, faults: &[], tables: &[] }
    }

    /// Sets the tables that together list the shared objects and those of the first axis.
    pub const fn with_objects(self, tables: &'static [&'static [ObjectInfo]]) -> Self {
        Self { tables, ..self }
    }

    /// Sets the faults that its maker describes.
    pub const fn with_faults(self, faults: &'static [FaultInfo]) -> Self {
        Self { faults, ..self }
    }

    /// The built-in families.
    pub fn all() -> &'static [&'static Self] {
        &BUILT_IN
    }

    /// The built-in family of this name, in any case.
    pub fn by_name(name: &str) -> Option<&'static Self> {
        Self::all().iter().copied().find(|family| family.profile.name.eq_ignore_ascii_case(name))
    }

    /// The rows of its tables: the shared objects and those of the first axis.
    pub fn rows(&self) -> impl Iterator<Item = &'static ObjectInfo> + Clone + use<> {
        self.tables.iter().copied().flatten()
    }

    /// The objects of all axes: first the rows, then what each further axis repeats.
    pub fn objects(&self) -> impl Iterator<Item = AxisObject> + Clone + use<> {
        let (profile, rows) = (self.profile, self.rows());
        profile.axes().flat_map(move |axis| {
            rows.clone().filter_map(move |info| {
                let owner = profile.is_per_axis(info.address).then_some(axis);
                let address = profile.address(axis, info.address).ok()?;
                let object = AxisObject { address, axis: owner, info };
                (owner.is_some() || axis == AxisNumber::FIRST).then_some(object)
            })
        })
    }

    /// The object at `address`, on whichever axis.
    pub fn object_at(&self, address: Address) -> Option<AxisObject> {
        self.objects().find(|object| object.address == address)
    }

    /// The row whose constant has this name, in any case.
    pub fn object_named(&self, name: &str) -> Option<&'static ObjectInfo> {
        self.rows().find(|info| info.name.eq_ignore_ascii_case(name))
    }

    /// What an error code (0x603F or an EMCY) means: by the maker, or else by the standard.
    pub fn fault(&self, code: u16) -> FaultInfo {
        let described = self.faults.iter().find(|fault| fault.code == code);
        described.copied().unwrap_or_else(|| FaultInfo::standard(code))
    }
}

impl From<&Family> for &'static Profile {
    fn from(family: &Family) -> Self {
        family.profile
    }
}
