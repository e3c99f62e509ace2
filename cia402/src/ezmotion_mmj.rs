//! EZmotion MMJ stepper drivers with six axes (MMJ6N7X-E), by the maker's user guide 1.0.
//!
//! The documented models speak EtherCAT only; this profile is tested on the simulator alone. The
//! constants have the addresses of the first axis.
//!
//! - The driver has no encoder: its actual position is the commanded one, so lost steps do not show.
//! - The guide puts the halt bit at 8 twice and at 9 once. This uses 8; an axis that does not slow
//!   down gets a quick stop.
//! - It lists homing methods up to 30 and up to 34. Those past 30 need an index input that the
//!   driver lacks, and are left out.

use canopen_core::Address;

use crate::{
    family::{Family, family_type},
    fault::{FaultBit, FaultInfo},
    mode::Mode,
    profile::{Profile, Quirks},
    service::{Service, ServiceWrite},
    set_point::{ModeInfo, SetPoint},
};

family_type! {
    /// An EZmotion MMJ stepper driver, with six axes. Its name is `ezmotion-mmj`.
    EzmotionMmj
}

/// Runs at [`JOG_SPEED`] while [`JOG_FORWARD`] or [`JOG_BACKWARD`] is 1. It takes those three
/// values, in that order.
pub const JOG: Mode = Mode::Other(-1);

canopen_core::objects! {
    const OBJECTS;
    SMOOTHING_TIME: u16 = 0x2000:0, ReadWrite, "Smoothing time" .unit("ms").default(100).stored().size_uncertain();
    REPEAT_COUNT: u32 = 0x2001:0, ReadWrite, "Repeat count" .default(1).stored();
    REPEAT_MODE: u16 = 0x2002:0, ReadWrite, "Repeat mode" .range(0, 1).default(0).stored();
    REPEAT_PAUSE: u32 = 0x2003:0, ReadWrite, "Repeat pause" .unit("ms").default(100).stored();
    JOG_ACCELERATION: u32 = 0x2010:0, ReadWrite, "Jog acceleration" .unit("pulses/s²").default(100_000).stored().rx();
    JOG_DECELERATION: u32 = 0x2011:0, ReadWrite, "Jog deceleration" .unit("pulses/s²").default(100_000).stored().rx();
    JOG_SPEED: u32 = 0x2012:0, ReadWrite, "Jog speed" .unit("pulses/s").default(100_000).stored().rx();
    JOG_FORWARD: u16 = 0x2013:0, ReadWrite, "Jog forward" .range(0, 1).default(0).rx();
    JOG_BACKWARD: u16 = 0x2014:0, ReadWrite, "Jog backward" .range(0, 1).default(0).rx();
    HOMING_MAX_DISTANCE: u32 = 0x2020:0, ReadWrite, "Homing max distance" .unit("pulses").default(5_000_000).stored();
    SLOW_DOWN_TIME: u16 = 0x2030:0, ReadWrite, "Slow-down time" .unit("ms").default(1000).stored();
    IO_POLARITY: u16 = 0x2031:1, ReadWrite, "I/O polarity" .range(0, 31).default(0).stored();
    IO_FUNCTION: u16 = 0x2032:0, ReadWrite, "I/O function" .range(0, 127).default(0x24).stored();
    CLEAR_POSITION: u16 = 0x2033:0, ReadWrite, "Clear position" .range(0, 1).default(0);
    STOP_ENABLE: u16 = 0x2040:0, ReadWrite, "Stop enable" .range(0, 7).default(2).stored();
    PROBE_POSITION: i32 = 0x2042:0, ReadOnly, "Probe position";
    POSITIVE_LIMIT_STATE: u16 = 0x2053:0, ReadOnly, "Positive limit state";
    NEGATIVE_LIMIT_STATE: u16 = 0x2054:0, ReadOnly, "Negative limit state";
    HOMED: u16 = 0x2055:0, ReadOnly, "Homed";
    ERROR_STATUS: u32 = 0x2056:0, ReadOnly, "Error status";
    STOP_CAUSE: u16 = 0x2057:0, ReadOnly, "Stop cause";
    DRIVE_CONTROL: u16 = 0x2070:0, ReadWrite, "Microsteps and protections" .default(0x0F07).stored();
    IDLE_CURRENT: u16 = 0x2071:0, ReadWrite, "Idle current" .unit("%").range(0, 100).default(50).stored();
    OPERATING_CURRENT: u16 = 0x2072:0, ReadWrite, "Operating current" .unit("A/256").range(0, 1280).default(256).stored();
    OVER_CURRENT_THRESHOLD: u16 = 0x2073:0, ReadWrite, "Over-current threshold" .unit("%").range(0, 1000).default(200).stored();
    PHASE_RESISTANCE: u16 = 0x2074:0, ReadWrite, "Phase resistance" .unit("mΩ").default(758).stored();
    PHASE_INDUCTANCE: u16 = 0x2075:0, ReadWrite, "Phase inductance" .unit("µH").default(2728).stored();
    CURRENT_LOOP_BANDWIDTH: u16 = 0x2077:0, ReadWrite, "Current loop bandwidth" .unit("Hz").range(0, 1000).default(100).stored();
    AXIS_FIRMWARE: u16 = 0x2078:0, ReadOnly, "Axis firmware";
    OVER_VOLTAGE_THRESHOLD: u16 = 0x2079:0, ReadWrite, "Over-voltage threshold" .unit("V/256").stored();
    UNDER_VOLTAGE_THRESHOLD: u16 = 0x207A:0, ReadWrite, "Under-voltage threshold" .unit("V/256").default(4608).stored();
    SHUTDOWN_TEMPERATURE: u16 = 0x207B:0, ReadWrite, "Shutdown temperature" .unit("°C").default(150).stored();
    WARNING_TEMPERATURE: u16 = 0x207C:0, ReadWrite, "Warning temperature" .unit("°C").default(125).stored();
    TEMPERATURE: i16 = 0x207D:0, ReadOnly, "Temperature" .unit("°C");
    CONNECTED_MOTORS: u16 = 0xF501:0, ReadOnly, "Connected motors";
    BUS_VOLTAGE: u16 = 0xF504:0, ReadOnly, "Bus voltage" .unit("V/256");
    PART_NUMBER: u16 = 0xF505:0, ReadOnly, "Part number" .default(0x6720);
    FIRMWARE_REVISION: u16 = 0xF506:0, ReadOnly, "Firmware revision";
    HARDWARE_REVISION: u16 = 0xF507:0, ReadOnly, "Hardware revision";
    SPECIAL_COMMAND: u32 = 0xF50B:0, ReadWrite, "Special command" .default(0);
}

/// Where `axis`, from 1 to 6, has the PDO map that the first axis has at `map`: 0x1600 to 0x1603
/// or 0x1A00 to 0x1A03. `None` for any other axis or index.
pub const fn pdo_map(axis: u8, map: Address) -> Option<Address> {
    match (axis, map.index) {
        (1..=6, 0x1600..=0x1603 | 0x1A00..=0x1A03) => {
            Some(Address::new(map.index + (axis as u16 - 1) * 0x10, map.sub))
        }
        _ => None,
    }
}

const fn command(value: u32) -> [ServiceWrite; 1] {
    [ServiceWrite::u32(SPECIAL_COMMAND, value)]
}

static PROFILE: Profile = Profile::new("ezmotion-mmj")
    .with_axes(6, &[0x6000..=0x67FF], 0x800)
    .with_second_stride(&[0x2000..=0x20FF], 0x100)
    .with_modes(&[1, 6, 8])
    .with_vendor_modes(&[ModeInfo::new(
        JOG.number(),
        "jog",
        &[
            SetPoint::parameter(JOG_SPEED),
            SetPoint::zero(JOG_FORWARD),
            SetPoint::zero(JOG_BACKWARD),
        ],
    )])
    .with_homing_methods(&[17..=30])
    .with_quirks(Quirks::NO_SET_POINT_QUEUE.union(Quirks::NO_FOLLOWING_ERROR_BIT))
    .with_services(&[
        (Service::Store, &command(0x6576_6173)),
        (Service::RestoreDefaults, &command(0x6461_6F6C)),
        (Service::Reboot, &command(0x626F_6F74)),
        (Service::ClearFaultHistory, &command(0x1111_1120)),
    ]);

#[rustfmt::skip]
const FAULT_BITS: &[FaultBit] = &[
FaultBit::new(0, FaultInfo::new(0x2300, "over-current").with_remedy("look for a short in the motor cable, and review the current in 0x2072 and the threshold in 0x2073")),
FaultBit::new(1, FaultInfo::new(0x3210, "over-voltage").with_remedy("compare the supply with 0x2079; if it happens while braking, brake more gently")),
FaultBit::new(2, FaultInfo::new(0x3220, "under-voltage").with_remedy("make sure that the supply stays above 0x207A with all axes under load")),
FaultBit::new(3, FaultInfo::new(0x4210, "thermal shutdown").with_remedy("cool the driver better, or lower the currents in 0x2071 and 0x2072")),
FaultBit::new(4, FaultInfo::new(0x3130, "open motor phase").with_remedy("check the plug and both windings of the motor")),
FaultBit::new(8, FaultInfo::new(0xFF01, "positive limit switch").with_remedy("reset and move back; if the axis is not at the switch, check its wiring and 0x2031:01")),
FaultBit::new(9, FaultInfo::new(0xFF02, "negative limit switch").with_remedy("reset and move back; if the axis is not at the switch, check its wiring and 0x2031:01")),
FaultBit::new(10, FaultInfo::new(0xFF03, "positive software limit").with_remedy("keep targets below 0x607D:02")),
FaultBit::new(11, FaultInfo::new(0xFF04, "negative software limit").with_remedy("keep targets above 0x607D:01")),
FaultBit::new(12, FaultInfo::new(0xFF05, "homing travel exceeded").with_remedy("no switch came within the distance in 0x2020: check the switch and the direction of the method")),
FaultBit::new(16, FaultInfo::new(0, "temperature warning").with_remedy("the driver is above 0x207C: cool it before it shuts down")),
FaultBit::new(24, FaultInfo::new(0, "position error warning").with_remedy("the home switch was not where it was expected: steps were lost, so home again")),
FaultBit::new(25, FaultInfo::new(0, "incomplete move warning").with_remedy("0x2057 says what stopped the move")),
];

#[rustfmt::skip]
pub(crate) static FAMILY: Family = Family::new(&PROFILE)
    .with_objects(&[OBJECTS])
    .with_standard_objects(&[
        0x1000..=0x100D, 0x1012..=0x1FFF, 0x603F..=0x6041, 0x605A..=0x6061, 0x6064..=0x6065,
        0x606C..=0x606C, 0x607A..=0x607A, 0x607C..=0x607F, 0x6081..=0x6086, 0x6091..=0x6092,
        0x6098..=0x609A, 0x60C2..=0x60C2, 0x60C5..=0x60C6, 0x60F2..=0x60F2, 0x60FD..=0x60FD,
        0x6502..=0x6502,
    ])
    .with_fault_bits(ERROR_STATUS.address(), FAULT_BITS);
