//! How the drives of one family behave.

use core::{fmt, ops::RangeInclusive, time::Duration};

use canopen_core::Address;

use crate::{
    inputs::Inputs,
    mode::{HomingMethod, Mode},
    service::{Service, ServiceWrite},
    set_point::{ModeInfo, STANDARD_MODES},
    units::basis::UnitBasis,
    words::Statusword,
};

/// The number of an axis within its node, from 1 to 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AxisNumber(u8);

impl AxisNumber {
    /// Axis 1, which every drive has.
    pub const FIRST: Self = Self(1);
    const MAX: u8 = 8;

    /// Checks that `number` is from 1 to 8.
    pub const fn new(number: u8) -> Result<Self, InvalidAxis> {
        match number {
            1..=Self::MAX => Ok(Self(number)),
            _ => Err(InvalidAxis { number, axes: Self::MAX }),
        }
    }

    /// The number, from 1.
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl TryFrom<u8> for AxisNumber {
    type Error = InvalidAxis;

    fn try_from(number: u8) -> Result<Self, InvalidAxis> {
        Self::new(number)
    }
}

impl fmt::Display for AxisNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An axis was asked for that the drive cannot have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no axis {number}: the axes are numbered from 1 to {axes}")]
#[non_exhaustive]
pub struct InvalidAxis {
    /// The number asked for.
    pub number: u8,
    /// How many axes there can be.
    pub axes: u8,
}

bitflags::bitflags! {
    /// Where a family departs from what CiA 402 leads a master to expect.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Quirks: u32 {
        /// In profile velocity mode a new target counts only once the controlword is written.
        const VELOCITY_NEEDS_CONTROLWORD = 1 << 0;
        /// Set-point acknowledge (statusword bit 12) may stay set after bit 4 was cleared.
        const STANDING_SET_POINT_ACKNOWLEDGE = 1 << 1;
        /// Leaving NMT Operational while in Operation enabled raises a fault.
        const LEAVING_OPERATIONAL_FAULTS = 1 << 2;
        /// The actual current (0x6078) is in mA, not in thousandths of the rated current.
        const CURRENT_IN_MILLIAMPS = 1 << 3;
        /// The drive saves and restores parameters only in Pre-operational, with power disabled.
        const STORE_NEEDS_PRE_OPERATIONAL = 1 << 4;
        /// Restoring the defaults acts at once, and a reset undoes it unless they are stored.
        const RESTORE_NEEDS_STORE = 1 << 5;
        /// In profile position mode statusword bit 13 falls to acknowledge a set-point, and bit 12
        /// is the following error.
        const ACKNOWLEDGE_IS_BIT_13_LOW = 1 << 16;
        /// No bit acknowledges a set-point. Only arrival shows that one was taken.
        const NO_SET_POINT_ACKNOWLEDGE = 1 << 17;
        /// Each set-point replaces the running move, and controlword bit 5 is reserved.
        const NO_SET_POINT_QUEUE = 1 << 18;
        /// Statusword bit 13 cannot be taken for a following error.
        const NO_FOLLOWING_ERROR_BIT = 1 << 19;
        /// Controlword bit 8 may do nothing, so a halt replaces the target at once.
        const NO_HALT_BIT = 1 << 20;
        /// In profile velocity mode a new target counts only from a rising controlword bit 4.
        const VELOCITY_NEEDS_START_EDGE = 1 << 21;
        /// Enabling in homing mode makes the present position zero; there is no other homing.
        const HOMES_BY_ENABLING = 1 << 22;
        /// A fault reset restarts the drive, which loses all settings that were not stored.
        const FAULT_RESET_RESTARTS = 1 << 23;
        /// A drive that takes no new mode while it is enabled may be disabled and enabled for one.
        /// **Its motor then has no torque for a moment.**
        const MODE_CHANGE_DISABLES = 1 << 28;
    }
}

impl Quirks {
    /// The quirk with this name, in either case: `current_in_milliamps`.
    pub fn by_name(name: &str) -> Option<Self> {
        Self::all().iter_names().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|it| it.1)
    }
}

/// How the drives of one family behave: all that it takes to move one.
///
/// It refers to no object table and no text but its name, so a small program links none.
/// [`Family`](crate::Family) adds those.
///
/// ```
/// use canopen_core::Address;
/// use cia402::{AxisNumber, Profile, Quirks};
///
/// static ACME: Profile = Profile::new("acme")
///     .with_axes(2, &[0x6000..=0x67FF], 0x800)
///     .with_modes(&[1, 3, 6])
///     .with_quirks(Quirks::VELOCITY_NEEDS_CONTROLWORD);
///
/// let second = AxisNumber::new(2)?;
/// assert_eq!(ACME.address(second, Address::new(0x6040, 0))?, Address::new(0x6840, 0));
/// # Ok::<(), cia402::InvalidAxis>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Profile {
    /// The name that selects it, in lower case.
    pub name: &'static str,
    /// The values of 0x6060 that the family offers; `None` if only the drive can tell.
    pub modes: Option<&'static [i8]>,
    /// The modes of its own.
    pub vendor_modes: &'static [ModeInfo],
    /// Where it departs from the standard.
    pub quirks: Quirks,
    /// The object that holds the position an axis takes at home, where the family has one.
    pub home_position: Option<Address>,
    /// How long after enabling the drive ignores commands to move, as while a brake opens.
    pub enable_delay: Duration,
    /// The objects that hold how long its brake takes to open and to close.
    pub(crate) brake_times: (Option<Address>, Option<Address>),
    /// Where its drives say what their units are.
    pub unit_basis: UnitBasis,
    pub(crate) inputs: Option<&'static Inputs>,
    homing_methods: Option<&'static [RangeInclusive<i8>]>,
    services: &'static [(Service, &'static [ServiceWrite])],
    second_per_axis: &'static [RangeInclusive<u16>],
    second_stride: u16,
    axes: u8,
    per_axis: &'static [RangeInclusive<u16>],
    stride: u16,
}

impl Profile {
    /// A family with one axis, any mode and no quirks.
    pub const fn new(name: &'static str) -> Self {
        Self {
            name,
            modes: None,
            vendor_modes: &[],
            quirks: Quirks::empty(),
            home_position: None,
            enable_delay: Duration::ZERO,
            brake_times: (None, None),
            unit_basis: UnitBasis::Standard,
            inputs: None,
            homing_methods: None,
            services: &[],
            second_per_axis: &[],
            second_stride: 0,
            axes: 1,
            per_axis: &[],
            stride: 0,
        }
    }

    /// Gives it up to `axes` axes: the indices in `per_axis` are those of the first, and repeat
    /// every `stride`. All other objects are shared.
    ///
    /// # Panics
    ///
    /// If `axes` is not from 1 to 8, or a range holds communication objects, is longer than
    /// `stride` or repeats past 0xFFFF. In a `static` that is an error at compile time.
    pub const fn with_axes(
        self,
        axes: u8,
        per_axis: &'static [RangeInclusive<u16>],
        stride: u16,
    ) -> Self {
        assert!(AxisNumber::new(axes).is_ok(), "a node has from 1 to 8 axes");
        assert!(axes == 1 || !per_axis.is_empty(), "further axes need objects of their own");
        let mut rest = per_axis;
        while let [range, others @ ..] = rest {
            let (first, last) = (*range.start(), *range.end());
            assert!(first >= 0x2000, "communication objects do not repeat per axis");
            assert!(first <= last && last - first < stride, "a range must fit within the stride");
            assert!(
                last as u32 + (axes as u32 - 1) * stride as u32 <= 0xFFFF,
                "the last axis lies past index 0xFFFF"
            );
            rest = others;
        }
        Self { axes, per_axis, stride, ..self }
    }

    /// Adds indices that repeat for each axis at another stride. It follows
    /// [`with_axes`](Self::with_axes), and panics like it.
    pub const fn with_second_stride(
        self,
        per_axis: &'static [RangeInclusive<u16>],
        stride: u16,
    ) -> Self {
        assert!(self.axes > 1, "a second stride needs `with_axes` first");
        let checked = self.with_axes(self.axes, per_axis, stride);
        Self { second_per_axis: checked.per_axis, second_stride: stride, ..self }
    }

    /// Sets the values of 0x6098 that the family offers.
    pub const fn with_homing_methods(self, methods: &'static [RangeInclusive<i8>]) -> Self {
        Self { homing_methods: Some(methods), ..self }
    }

    pub(crate) const fn with_inputs(self, inputs: &'static Inputs) -> Self {
        Self { inputs: Some(inputs), ..self }
    }

    /// Whether a drive of the family may offer this homing method.
    pub fn supports_homing(&self, method: HomingMethod) -> bool {
        self.homing_methods.is_none_or(|all| all.iter().any(|it| it.contains(&method.number())))
    }

    /// Sets how long after enabling the drive ignores commands to move.
    pub const fn with_enable_delay(self, enable_delay: Duration) -> Self {
        Self { enable_delay, ..self }
    }

    /// Names the objects that hold how long a drive's brake takes to open and to close, as
    /// milliseconds in 16 bits. No motion starts, and no voltage is cut, before that time is over.
    pub const fn with_brake_times(self, opening: Address, closing: Address) -> Self {
        Self { brake_times: (Some(opening), Some(closing)), ..self }
    }

    /// Sets the writes for each service that the family has. They replace 0x1010 and 0x1011.
    pub const fn with_services(
        self,
        services: &'static [(Service, &'static [ServiceWrite])],
    ) -> Self {
        Self { services, ..self }
    }

    /// Whether it has services of its own in place of 0x1010 and 0x1011.
    pub const fn has_services(&self) -> bool {
        !self.services.is_empty()
    }

    /// The writes that carry out `service`, if the family has it.
    pub fn service(&self, service: Service) -> Option<&'static [ServiceWrite]> {
        self.services.iter().find(|(known, _)| *known == service).map(|(_, writes)| *writes)
    }

    /// Whether `statusword` shows a following error in `mode`; `None` if it cannot tell.
    pub fn following_error(&self, mode: Mode, statusword: Statusword) -> Option<bool> {
        let bit = match mode.number() {
            1 if self.quirks.contains(Quirks::ACKNOWLEDGE_IS_BIT_13_LOW) => 12,
            1 | 7 | 8 if !self.quirks.contains(Quirks::NO_FOLLOWING_ERROR_BIT) => 13,
            _ => return None,
        };
        Some(statusword.bits() & (1 << bit) != 0)
    }

    /// Sets the values of 0x6060 that the family offers.
    pub const fn with_modes(self, modes: &'static [i8]) -> Self {
        Self { modes: Some(modes), ..self }
    }

    /// Describes the modes of its own, which count as offered. One with the number of a standard
    /// mode takes its place.
    pub const fn with_vendor_modes(self, vendor_modes: &'static [ModeInfo]) -> Self {
        Self { vendor_modes, ..self }
    }

    /// The modes that follow set-points with no handshake: its own, then the standard's.
    fn described_modes(&self) -> impl Iterator<Item = &'static ModeInfo> + use<> {
        self.vendor_modes.iter().chain(&STANDARD_MODES)
    }

    /// The modes that the family offers and [`Drive::start_mode`](crate::Drive::start_mode) runs.
    pub fn runnable_modes(&self) -> impl Iterator<Item = &'static ModeInfo> {
        self.described_modes()
            .filter(|info| !info.is_streamed() && self.supports_mode(info.mode.number()))
    }

    /// The description of `mode`.
    pub fn mode(&self, mode: Mode) -> Option<&'static ModeInfo> {
        self.described_modes().find(|info| info.mode == mode)
    }

    /// The description of the mode with this name, in any case.
    pub fn mode_named(&self, name: &str) -> Option<&'static ModeInfo> {
        self.described_modes().find(|info| info.name.eq_ignore_ascii_case(name))
    }

    /// Names the object that holds the position an axis takes at home.
    pub const fn with_home_position(self, address: Address) -> Self {
        Self { home_position: Some(address), ..self }
    }

    /// Sets where its drives say what their units are.
    pub const fn with_unit_basis(self, unit_basis: UnitBasis) -> Self {
        Self { unit_basis, ..self }
    }

    /// Sets its quirks.
    pub const fn with_quirks(self, quirks: Quirks) -> Self {
        Self { quirks, ..self }
    }

    /// Whether a drive of the family may offer this value of 0x6060.
    pub fn supports_mode(&self, mode: i8) -> bool {
        self.modes.is_none_or(|modes| modes.contains(&mode))
            || self.vendor_modes.iter().any(|info| info.mode.number() == mode)
    }

    /// The axes that a drive of the family can have.
    pub fn axes(&self) -> impl ExactSizeIterator<Item = AxisNumber> + Clone + use<> {
        (1..=self.axes).map(AxisNumber)
    }

    /// Checks that the family has an axis with this number.
    pub const fn axis(&self, number: u8) -> Result<AxisNumber, InvalidAxis> {
        if number == 0 || number > self.axes {
            return Err(InvalidAxis { number, axes: self.axes });
        }
        Ok(AxisNumber(number))
    }

    /// Whether each axis has its own copy of this object of the first axis.
    pub(crate) fn is_per_axis(&self, address: Address) -> bool {
        self.stride_at(address).is_some()
    }

    /// The axis that has an object of its own at `address`, and where the first axis has that.
    pub(crate) fn owner_of(&self, address: Address) -> Option<(AxisNumber, Address)> {
        let mut candidates =
            self.axes().flat_map(|axis| [(axis, self.stride), (axis, self.second_stride)]);
        candidates.find_map(|(axis, stride)| {
            let index = address.index.checked_sub(u16::from(axis.0 - 1) * stride)?;
            let first = Address::new(index, address.sub);
            (self.stride_at(first) == Some(stride)).then_some((axis, first))
        })
    }

    fn stride_at(&self, address: Address) -> Option<u16> {
        [(self.per_axis, self.stride), (self.second_per_axis, self.second_stride)]
            .into_iter()
            .find(|(ranges, _)| ranges.iter().any(|range| range.contains(&address.index)))
            .map(|(_, stride)| stride)
    }

    /// Where `axis` keeps the object that the first axis has at `address`.
    ///
    /// Shared objects stay where they are. An axis that the family lacks is an error, since its
    /// addresses could fall on unrelated objects.
    pub fn address(&self, axis: AxisNumber, address: Address) -> Result<Address, InvalidAxis> {
        self.axis(axis.0)?;
        let stride = self.stride_at(address).unwrap_or(0);
        // `with_axes` has ruled out an overflow.
        Ok(Address::new(address.index + u16::from(axis.0 - 1) * stride, address.sub))
    }
}
