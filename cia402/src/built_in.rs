//! The families that are built in.

use crate::{
    ezmotion_mmj, ezmotion_mms, ezmotion_mms_c2, family::Family, megmeet_m6l, myactuator, objects,
    profile::Profile, welcon,
};

/// Any drive that follows CiA 402, with up to eight axes 0x800 apart. Its name is `cia402`.
///
/// It converts into its [`Profile`] and its [`Family`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Generic;

static GENERIC_PROFILE: Profile = Profile::new("cia402").with_axes(8, &[0x6000..=0x67FF], 0x800);
static GENERIC: Family =
    Family::new(&GENERIC_PROFILE).with_objects(&[canopen_core::objects::OBJECTS, objects::OBJECTS]);
static BUILT_IN: [&Family; 7] = [
    &GENERIC,
    &welcon::FAMILY,
    &ezmotion_mms::FAMILY,
    &ezmotion_mmj::FAMILY,
    &megmeet_m6l::FAMILY,
    &myactuator::FAMILY,
    &ezmotion_mms_c2::FAMILY,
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

    /// The built-in family of the device with this vendor ID and product code (0x1018).
    pub fn by_identity(vendor_id: u32, product_code: u32) -> Option<&'static Self> {
        let product = (vendor_id, product_code);
        Self::all().iter().copied().find(|family| family.products.contains(&product))
    }
}
