//! What each maker's manual says. Values that it leaves open are chosen so that the axis can move.

use std::{ops::RangeInclusive, time::Duration};

use canopen_core::Address;

use super::mms_c2;
use crate::{device::store::Store, readings::Readings};

/// How profile position mode takes a set-point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Handshake {
    Standard,
    /// Bit 12 acknowledges, and each set-point replaces the last.
    Replacing,
    /// Like that, but bit 13 is set while a new one is allowed.
    ReadyInBit13,
    /// Like that, with no bit at all.
    None,
}

/// What the option codes of the stops choose between.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ramps {
    Standard,
    /// A ramp that takes the time in 0x2030, or a stop at once.
    Timed,
    /// Every code, also 0, brakes with 0x6085.
    QuickStopOnly,
}

/// What a write does beyond setting its object.
pub(super) enum Effect {
    /// The value goes to flash.
    Keep,
    Save(RangeInclusive<u16>),
    Defaults(RangeInclusive<u16>),
    Restart,
}

pub(crate) struct Personality {
    name: &'static str,
    pub(super) axes: u16,
    /// Position units in one turn.
    pub(super) turn: f64,
    pub(super) modes: &'static [i64],
    pub(super) homes_by: fn(i64) -> bool,
    /// Index, sub-index and value.
    pub(super) defaults: &'static [(u16, u8, i64)],
    pub(super) command: fn(&Store, Address, i64) -> Option<Effect>,
    /// Setting this object raises a fault.
    pub(super) fault_register: (u16, u8),
    /// 0x603F for a value of that object; `None` if it holds no fault.
    pub(super) fault_code: fn(i64) -> Option<i64>,
    pub(super) handshake: fn(Readings) -> Handshake,
    pub(super) unused_status_bits: i64,
    pub(super) brake_release: Duration,
    /// Whether the halt bit acts in a mode.
    pub(super) halts: fn(Readings, i64) -> bool,
    pub(super) ramps: Ramps,
    /// Whether the cyclic modes have statusword bit 10.
    pub(super) reaches_in_cyclic_modes: bool,
    pub(super) ignores_voltage_bit: fn(Readings) -> bool,
    pub(super) inverts_following_error: fn(Readings) -> bool,
    /// Whether 0x607D cuts a profile position target, and 0x6067 = 0 turns bit 10 off.
    pub(super) trims_profile_position: bool,
    pub(super) enables_from_ready: bool,
    pub(super) home_is_offset: bool,
    pub(super) velocity_on_edge: bool,
    pub(super) zeroes_on_enable: bool,
    pub(super) saves_by_controlword: bool,
    pub(super) fault_reset_restarts: bool,
    pub(super) fault_hides_mode: bool,
    /// Whether it is the one that really speaks CANopen, with all that its EDS says of that.
    pub(super) is_c2: bool,
}

impl Personality {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        [&MMS, &MMS_C2, &MMJ, &M6L, &MYACTUATOR].into_iter().find(|it| it.name == name)
    }
}

fn ezmotion_command(value: i64) -> Option<Effect> {
    match value {
        0x6576_6173 => Some(Effect::Save(0x2000..=0xFFFF)),
        0x6461_6F6C => Some(Effect::Defaults(0x2000..=0xFFFF)),
        0x626F_6F74 => Some(Effect::Restart),
        _ => None,
    }
}

/// The code of the lowest bit that is set, among as many as there are codes.
fn lowest(bits: i64, codes: &[i64]) -> Option<i64> {
    codes.get(bits.trailing_zeros() as usize).copied()
}

#[rustfmt::skip]
const MMS: Personality = Personality {
    name: "ezmotion-mms",
    axes: 1,
    turn: 65_536.0,
    modes: &[1, 3, 4, 6, 8, 9, 10],
    homes_by: |method| matches!(method, -3 | -2 | 1..=14 | 17..=30 | 33 | 34),
    defaults: &[
        // From the factory the inputs have no function. This one is wired to its three switches.
        (0x2030, 1, 1), (0x2030, 2, 2), (0x2030, 3, 3),
        (0x605A, 0, 2), (0x605D, 0, 1), (0x6067, 0, 100), (0x6071, 0, 100), (0x6072, 0, 3000),
        (0x607F, 0, 3_276_800), (0x6081, 0, 655_360), (0x6083, 0, 3_276_800), (0x6084, 0, 3_276_800),
        (0x6085, 0, 3_276_800), (0x608F, 1, 65_536), (0x608F, 2, 1), (0x6090, 1, 65_536), (0x6090, 2, 1),
        (0x6091, 1, 1), (0x6091, 2, 1), (0x6092, 1, 65_536), (0x6092, 2, 1), (0x6099, 1, 655_360),
        (0x6099, 2, 65_536), (0x6502, 0, 0x3ED),
    ],
    command: |_, address, value| ezmotion_command(value).filter(|_| address.index == 0x200D),
    fault_register: (0x200B, 0x0B),
    fault_code: |bits| {
        lowest(bits, &[0x2300, 0x3220, 0x7121, 0x5400, 0x3230, 0, 0, 0, 0x4210, 0x3210, 0x8400, 0x8401, 0x7500])
    },
    handshake: |_| Handshake::ReadyInBit13,
    unused_status_bits: 0,
    brake_release: Duration::ZERO,
    halts: |_, _| true,
    ramps: Ramps::Standard,
    reaches_in_cyclic_modes: false,
    ignores_voltage_bit: |readings| readings.enable_voltage_bit_ignored,
    inverts_following_error: |readings| readings.following_error_bit_inverted,
    trims_profile_position: false,
    enables_from_ready: true,
    home_is_offset: false,
    velocity_on_edge: false,
    zeroes_on_enable: false,
    saves_by_controlword: false,
    fault_reset_restarts: false,
    fault_hides_mode: false,
    is_c2: false,
};

/// What its EDS does not show is as on the EtherCAT model.
const MMS_C2: Personality = Personality {
    name: "ezmotion-mms-c2",
    homes_by: |method| matches!(method, -3 | -2 | 1..=14 | 17..=30 | 33..=35),
    defaults: mms_c2::DEFAULTS,
    command: |_, _, _| None,
    fault_code: |bits| (bits != 0).then_some(0),
    handshake: |readings| match readings.acknowledge_in_bit_13 {
        true => Handshake::ReadyInBit13,
        false => Handshake::Standard,
    },
    is_c2: true,
    ..MMS
};

#[rustfmt::skip]
const MMJ: Personality = Personality {
    name: "ezmotion-mmj",
    axes: 6,
    turn: 25_600.0,
    modes: &[1, 6, 8, -1],
    homes_by: |method| matches!(method, 17..=30),
    defaults: &[
        (0x605A, 0, 2), (0x605D, 0, 1), (0x605E, 0, 2), (0x607A, 0, 256_000), (0x607D, 1, -2_000_000),
        (0x607D, 2, 2_000_000), (0x6081, 0, 100_000), (0x6083, 0, 100_000), (0x6084, 0, 100_000),
        (0x6091, 1, 1), (0x6091, 2, 1), (0x6092, 1, 25_600), (0x6092, 2, 1), (0x6098, 0, 23),
        (0x6099, 1, 50_000), (0x6099, 2, 10_000), (0x609A, 0, 100_000), (0x6502, 0, 0xA1), (0xF501, 0, 63),
    ],
    command: |_, address, value| ezmotion_command(value).filter(|_| address.index == 0xF50B),
    fault_register: (0x2056, 0),
    fault_code: |bits| {
        lowest(bits, &[0x2300, 0x3210, 0x3220, 0x4210, 0x3130, 0, 0, 0, 0xFF01, 0xFF02, 0xFF03, 0xFF04, 0xFF05])
    },
    handshake: |_| Handshake::Replacing,
    unused_status_bits: 0x0A00,
    halts: |readings, mode| matches!(mode, 1 | 6) || readings.halt_in_csp_and_jog,
    ramps: Ramps::Timed,
    ignores_voltage_bit: |_| false,
    inverts_following_error: |_| false,
    ..MMS
};

#[rustfmt::skip]
const M6L: Personality = Personality {
    name: "megmeet-m6l",
    turn: 10_000.0,
    homes_by: |method| matches!(method, -4..=-1 | 1..=14 | 17..=30 | 33..=35),
    defaults: &[
        (0x2005, 6, 10_000), (0x2005, 9, 1), (0x2005, 10, 1), (0x605A, 0, 2), (0x605D, 0, 1),
        (0x6067, 0, 10), (0x6072, 0, 3000), (0x6081, 0, 100_000), (0x6083, 0, 500_000),
        (0x6084, 0, 500_000), (0x6085, 0, 1_000_000), (0x6091, 1, 1), (0x6091, 2, 1),
        (0x6099, 1, 20_000), (0x6099, 2, 2000), (0x609A, 0, 500_000),
    ],
    command: |store, address, value| match (address.index, address.sub, value) {
        (0x2011, 0x1B, 1) => Some(Effect::Defaults(0x6000..=0x6FFF)),
        (0x2011, 0x1B, 2) => Some(Effect::Save(0x6000..=0x6FFF)),
        (0x2002, 0x17, 2) => Some(Effect::Defaults(0x2000..=0x2FFF)),
        (0x2000..=0x2FFF, ..) if store.get(0x2011, 0x19) == 1 => {
            store.entry(address).is_ok_and(|entry| entry.stored).then_some(Effect::Keep)
        }
        _ => None,
    },
    fault_register: (0x603F, 0),
    fault_code: |code| (code != 0).then_some(code),
    handshake: |_| Handshake::Standard,
    brake_release: Duration::from_millis(250),
    home_is_offset: true,
    reaches_in_cyclic_modes: true,
    ignores_voltage_bit: |_| false,
    inverts_following_error: |_| false,
    ..MMS
};

/// What the guide does not state is absent: the acknowledge, and 6 straight to 0x0F.
#[rustfmt::skip]
const MYACTUATOR: Personality = Personality {
    name: "myactuator",
    turn: 131_072.0,
    modes: &[1, 3, 5, 6, 8, 9, 10],
    defaults: &[
        (0x200A, 0, 48), (0x6065, 0, 131_072), (0x6066, 0, 10), (0x6067, 0, 100), (0x6068, 0, 10),
        (0x6075, 0, 5000), (0x6081, 0, 131_072), (0x6083, 0, 1_310_720), (0x6084, 0, 1_310_720),
        (0x6085, 0, 2_621_440),
    ],
    command: |_, _, _| None,
    handshake: |_| Handshake::None,
    brake_release: Duration::ZERO,
    halts: |readings, _| readings.unstated_halt_bit_works,
    ramps: Ramps::QuickStopOnly,
    reaches_in_cyclic_modes: false,
    trims_profile_position: true,
    enables_from_ready: false,
    velocity_on_edge: true,
    zeroes_on_enable: true,
    saves_by_controlword: true,
    fault_reset_restarts: true,
    fault_hides_mode: true,
    ..M6L
};
