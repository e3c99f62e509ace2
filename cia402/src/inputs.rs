//! Digital inputs that have a function only once a setting gives them one.

use core::fmt;

use canopen_core::Address;

use crate::mode::HomingMethod;

/// A switch that a search for home may need. Its number is its bit in 0x60FD by CiA 402.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Switch {
    /// The limit switch at the negative end.
    NegativeLimit = 0,
    /// The limit switch at the positive end.
    PositiveLimit = 1,
    /// The home switch.
    Home = 2,
}

impl Switch {
    /// What CiA 402 calls it.
    pub const fn name(self) -> &'static str {
        STANDARD_NAMES[self as usize]
    }

    /// The setting that gives an input this function.
    pub(crate) const fn code(self) -> u8 {
        self as u8 + 1
    }

    /// The switches that `method` seeks, or at which it turns back.
    pub(crate) const fn needed_by(method: HomingMethod) -> &'static [Self] {
        match method.number() {
            1 | 17 => &[Self::NegativeLimit],
            2 | 18 => &[Self::PositiveLimit],
            3..=6 | 19..=22 => &[Self::Home],
            7..=10 | 23..=26 => &[Self::Home, Self::PositiveLimit],
            11..=14 | 27..=30 => &[Self::Home, Self::NegativeLimit],
            _ => &[],
        }
    }
}

impl fmt::Display for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Bits 0 to 3 of 0x60FD by CiA 402.
const STANDARD_NAMES: [&str; 4] = ["negative limit", "positive limit", "home switch", "interlock"];
pub(crate) const MOST_INPUTS: usize = 8;
/// Where the bits of 0x60FD begin that CiA 402 leaves to the maker.
const MAKERS_BITS: usize = 16;

/// Where the drives of a family give each input its function. 0 is none, 1 the negative limit
/// switch, 2 the positive one and 3 the home switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Inputs {
    /// The function of the first input. Those of the others are at the next sub-indices.
    pub(crate) first: Address,
    pub(crate) count: u8,
    /// What firmware without these settings has: one bit for each switch that is in use.
    pub(crate) older_mask: Option<Address>,
    /// The names of the functions from 4 on.
    others: &'static [&'static str],
    /// Bit n of 0x60FD may be input n, in place of what CiA 402 puts there.
    has_unknown_layout: bool,
}

impl Inputs {
    pub(crate) const fn new(first: Address, count: u8) -> Self {
        assert!(count as usize <= MOST_INPUTS);
        Self { first, count, older_mask: None, others: &[], has_unknown_layout: false }
    }

    pub(crate) const fn with_other_functions(self, others: &'static [&'static str]) -> Self {
        Self { others, ..self }
    }

    pub(crate) const fn with_older_mask(self, mask: Address) -> Self {
        Self { older_mask: Some(mask), ..self }
    }

    pub(crate) const fn with_unknown_layout(self) -> Self {
        Self { has_unknown_layout: true, ..self }
    }

    fn name(&self, code: u8) -> Option<&'static str> {
        let mut names = STANDARD_NAMES[..3].iter().chain(self.others);
        names.nth(usize::from(code.checked_sub(1)?)).copied()
    }
}

/// The digital inputs that are active, by their functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ActiveInputs {
    bits: u32,
    /// The function of each input, if the drive has such settings.
    functions: Option<(&'static Inputs, [u8; MOST_INPUTS])>,
}

impl ActiveInputs {
    pub(crate) fn new(bits: u32, functions: Option<(&'static Inputs, [u8; MOST_INPUTS])>) -> Self {
        Self { bits, functions }
    }

    /// The value of 0x60FD.
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// Whether `switch` is active.
    pub fn contains(&self, switch: Switch) -> bool {
        self.names().any(|name| name == switch.name())
    }

    /// The function of each active input that has one.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let by_input = self.may_be_by_input();
        let standard = self.standard_names().filter(move |_| !by_input);
        // In the standard's layout the switches have bits of their own.
        let (first_bit, first_code) = if by_input { (0, 1) } else { (MAKERS_BITS, 4) };
        let bits = self.bits >> first_bit;
        let assigned = self.functions.into_iter().flat_map(move |(inputs, codes)| {
            let active = codes.into_iter().zip(0..).filter(move |&(_, bit)| bits >> bit & 1 != 0);
            let codes = active.map(|(code, _)| code).filter(move |&code| code >= first_code);
            codes.filter_map(|code| inputs.name(code))
        });
        standard.chain(assigned)
    }

    /// What the same bits would mean in the layout of CiA 402, where the drive's manual gives no
    /// layout, both are possible, and they differ. [`names`](Self::names) then takes bit n for input n.
    pub fn other_reading(&self) -> Option<impl Iterator<Item = &'static str> + use<>> {
        let (_, codes) = self.functions.filter(|_| self.may_be_by_input())?;
        let is_assigned = |bit: u8| self.bits >> bit & 1 == 0 || codes.contains(&(bit + 1));
        let is_possible = self.bits >> 3 == 0 && (0..3).all(is_assigned);
        (is_possible && self.standard_names().ne(self.names())).then(|| self.standard_names())
    }

    fn standard_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let bits = self.bits;
        STANDARD_NAMES
            .into_iter()
            .zip(0..)
            .filter(move |&(_, bit)| bits >> bit & 1 != 0)
            .map(|it| it.0)
    }

    /// A drive that sets one of the maker's bits has shown that it follows CiA 402.
    fn may_be_by_input(&self) -> bool {
        let is_unknown = self.functions.is_some_and(|(inputs, _)| inputs.has_unknown_layout);
        is_unknown && self.bits >> MAKERS_BITS == 0
    }
}
