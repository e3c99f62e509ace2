//! MyActuator servo drivers, by the maker's undated EtherCAT user guide.
//!
//! The documented models speak EtherCAT only; this profile is tested on the simulator alone.
//!
//! - The guide states no set-point acknowledge, queue or halt bit, so none is relied on.
//! - It states no confirmation of a store, and no way to restore defaults.
//! - A max torque (0x6072) of 0 means the stall current, not zero.
//! - Torque objects count thousandths of the rated current (0x6075).

use core::time::Duration;

use crate::{
    family::{Family, family_type},
    fault::{FaultBit, FaultInfo},
    mode::Mode,
    objects::{CONTROLWORD, ERROR_CODE, TARGET_POSITION, TARGET_TORQUE, TARGET_VELOCITY},
    profile::{Profile, Quirks},
    service::{Service, ServiceWrite},
    set_point::{ModeInfo, SetPoint},
    units::basis::UnitBasis,
};

family_type! {
    /// A MyActuator servo driver. Its name is `myactuator`.
    MyActuator
}

/// Torque is [`PVT_KP`] times the position error, plus [`PVT_KD`] times the velocity error, plus
/// the target torque. The maker also calls it MIT mode. It takes position, velocity, torque, Kp
/// and Kd, in that order.
pub const PVT: Mode = Mode::Other(5);

canopen_core::objects! {
    const OBJECTS;
    PVT_KP: i32 = 0x2000:0, ReadWrite, "PVT Kp" .unit("1/1000").default(0).rx();
    PVT_KD: i32 = 0x2001:0, ReadWrite, "PVT Kd" .unit("1/1000").default(0).rx();
    CURRENT_KP: f32 = 0x2002:0, ReadWrite, "Current loop Kp" .stored();
    CURRENT_KI: f32 = 0x2003:0, ReadWrite, "Current loop Ki" .stored();
    SPEED_KP: f32 = 0x2004:0, ReadWrite, "Speed loop Kp" .stored();
    SPEED_KI: f32 = 0x2005:0, ReadWrite, "Speed loop Ki" .stored();
    POSITION_KP: f32 = 0x2006:0, ReadWrite, "Position loop Kp" .stored();
    POSITION_KI: f32 = 0x2007:0, ReadWrite, "Position loop Ki" .stored();
    POSITION_KD: f32 = 0x2008:0, ReadWrite, "Position loop Kd" .stored();
    MOTOR_TEMPERATURE: i16 = 0x2009:0, ReadOnly, "Motor temperature" .unit("°C").tx();
    BUS_VOLTAGE: u16 = 0x200A:0, ReadOnly, "Bus voltage" .unit("V").tx();
    FIRST_ENCODER_POSITION: i32 = 0x200B:0, ReadOnly, "First encoder position" .tx();
    MOSFET_TEMPERATURE: i16 = 0x200C:0, ReadOnly, "MOSFET temperature" .unit("°C").tx();
    RX_PADDING: i8 = 0x2FFD:0, ReadWrite, "RPDO padding" .rx();
    TX_PADDING: i8 = 0x2FFE:0, ReadOnly, "TPDO padding" .tx();
    MOTOR_RATED_CURRENT: i32 = 0x6075:0, ReadWrite, "Motor rated current" .unit("mA");
}

static PROFILE: Profile = Profile::new("myactuator")
    .with_unit_basis(UnitBasis::Fixed(131_072))
    .with_modes(&[1, 3, 6, 8, 9, 10])
    .with_vendor_modes(&[ModeInfo::new(
        PVT.number(),
        "pvt",
        &[
            SetPoint::position(TARGET_POSITION),
            SetPoint::zero(TARGET_VELOCITY),
            SetPoint::zero(TARGET_TORQUE),
            SetPoint::parameter(PVT_KP),
            SetPoint::parameter(PVT_KD),
        ],
    )])
    .with_homing_methods(&[35..=35, 37..=37])
    .with_quirks(
        Quirks::NO_SET_POINT_ACKNOWLEDGE
            .union(Quirks::NO_SET_POINT_QUEUE)
            .union(Quirks::NO_HALT_BIT)
            .union(Quirks::VELOCITY_NEEDS_START_EDGE)
            .union(Quirks::HOMES_BY_ENABLING)
            .union(Quirks::FAULT_RESET_RESTARTS),
    )
    .with_services(&[(
        Service::Store,
        &[
            ServiceWrite::u16(CONTROLWORD, 0),
            ServiceWrite::u16(CONTROLWORD, 0x1000),
            ServiceWrite::u16(CONTROLWORD, 0).within(Duration::from_secs(3)),
        ],
    )]);

#[rustfmt::skip]
const FAULT_BITS: &[FaultBit] = &[
FaultBit::new(1, FaultInfo::new(0x0002, "stall").with_remedy("free the mechanics or lighten the load")),
FaultBit::new(2, FaultInfo::new(0x0004, "under-voltage").with_remedy("watch 0x200A under load, and use a stronger supply or thicker cables")),
FaultBit::new(3, FaultInfo::new(0x0008, "over-voltage").with_remedy("check the supply; if it happens while braking, brake more gently")),
FaultBit::new(4, FaultInfo::new(0x0010, "phase over-current").with_remedy("accelerate more gently, and review the current loop gains in 0x2002 and 0x2003")),
FaultBit::new(7, FaultInfo::new(0x0080, "calibration write failed").with_remedy("calibrate again on a steady supply")),
FaultBit::new(8, FaultInfo::new(0x0100, "overspeed").with_remedy("ask for less speed; in the torque modes nothing else limits it")),
FaultBit::new(11, FaultInfo::new(0x0800, "component too hot").with_remedy("watch 0x200C, and cool the driver or load it less")),
FaultBit::new(12, FaultInfo::new(0x1000, "motor too hot").with_remedy("watch 0x2009, and cool the motor or load it less")),
FaultBit::new(13, FaultInfo::new(0x2000, "encoder calibration error").with_remedy("calibrate the encoder again with the shaft free")),
FaultBit::new(14, FaultInfo::new(0x4000, "encoder data error").with_remedy("keep magnets and sources of noise away; if it stays, the unit needs repair")),
];

#[rustfmt::skip]
pub(crate) static FAMILY: Family = Family::new(&PROFILE)
    .with_objects(&[OBJECTS])
    .with_standard_objects(&[
        0x1000..=0x100D, 0x1012..=0x1FFF, 0x603F..=0x6041, 0x605A..=0x605C, 0x605E..=0x6062,
        0x6064..=0x6068, 0x606C..=0x606C, 0x6071..=0x6072, 0x6077..=0x6077, 0x607A..=0x607A,
        0x607D..=0x607D, 0x6081..=0x6081, 0x6083..=0x6085, 0x60B0..=0x60B2, 0x60F4..=0x60F4,
        0x60FF..=0x60FF,
    ])
    .with_fault_bits(ERROR_CODE.address(), FAULT_BITS);
