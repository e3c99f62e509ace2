//! Welcon servo drives: their objects as typed constants, their faults and their quirks.
//!
//! The constants have the addresses of the first axis. All of it follows the maker's reference
//! manual; none of it was checked on hardware.

mod faults;

use crate::{Family, Profile, Quirks};

/// A Welcon servo drive, with one or two axes. Its name is `welcon`.
///
/// It converts into its [`Profile`] and its [`Family`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Welcon;

static PROFILE: Profile = Profile::new("welcon")
    .with_axes(2, &[0x2000..=0x27FF, 0x6000..=0x67FF], 0x800)
    // 0x6502 also claims modes 2 and 4, which the manual does not describe.
    .with_modes(&[1, 3, 6, 8, 9, 10, -4, -8, -9, -10, -11, -12, -128])
    .with_quirks(
        Quirks::VELOCITY_NEEDS_CONTROLWORD
            .union(Quirks::LEAVING_OPERATIONAL_FAULTS)
            .union(Quirks::CURRENT_IN_MILLIAMPS)
            .union(Quirks::STORE_NEEDS_PRE_OPERATIONAL),
    );

pub(crate) static FAMILY: Family = Family::new(&PROFILE).with_faults(faults::FAULTS);

impl From<Welcon> for &'static Profile {
    fn from(_: Welcon) -> Self {
        &PROFILE
    }
}

impl From<Welcon> for &'static Family {
    fn from(_: Welcon) -> Self {
        &FAMILY
    }
}
