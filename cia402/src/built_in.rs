//! The families that are built in.

use crate::{
    ezmotion_mmj, ezmotion_mms, family::Family, megmeet_m6l, myactuator, objects, profile::Profile,
    welcon,
};

/// Any drive that follows CiA 402, with up to eight axes 0x800 apart. Its name is `cia402`.
///
/// It converts into its [`Profile`] and its [`Family`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Generic;

static GENERIC_PROFILE: Profile = Profile::new("cia402").with_axes(8, &[0x6000..=0x67FF], 0x800);
static GENERIC: Family =
    Family::new(&GENERIC_PROFILE).with_objects(&[canopen_core::objects::OBJECTS, objects::OBJECTS]);
static BUILT_IN: [&Family; 6] = [
    &GENERIC,
    &welcon::FAMILY,
    &ezmotion_mms::FAMILY,
    &ezmotion_mmj::FAMILY,
    &megmeet_m6l::FAMILY,
    &myactuator::FAMILY,
];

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
impl Family {
    /// The built-in families.
    pub fn all() -> &'static [&'static Self] {
        &BUILT_IN
    }

    /// The built-in family of this name, in any case.
    pub fn by_name(name: &str) -> Option<&'static Self> {
        Self::all().iter().copied().find(|family| family.profile.name.eq_ignore_ascii_case(name))
    }
}
