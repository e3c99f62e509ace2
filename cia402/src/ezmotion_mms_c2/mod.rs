//! EZmotion MMS servo motors of the C2 series, which speak CANopen.
//!
//! The objects follow the maker's EDS of 2022 for the MMS760400-48-C2-1. We have no manual, so the
//! meaning of the fault bits, the homing methods and the code that applies settings are those of
//! the [EtherCAT model](crate::ezmotion_mms). This profile is tested on the simulator alone.
//!
//! - It is not known which statusword bit acknowledges a set-point, so none is relied on: a move
//!   counts once the axis has arrived.
//! - The drive has no 0x6007, and it is not known what a lost heartbeat does to the motor. It is
//!   armed all the same, and reported as [`Unproven`](crate::Unprotected::Unproven).
//! - 0x6502 does not claim the cyclic modes, but the drive has their objects. They are offered,
//!   and 0x6061 has to confirm them.

mod communication;

use canopen_core::Address;

use self::communication::{COMMUNICATION_OBJECTS, RESTORE_ALL_PARAMETERS, STORE_ALL_PARAMETERS};
use crate::{
    ezmotion_mms,
    family::{Family, family_type},
    fault::{FaultBit, FaultInfo},
    objects,
    profile::{Profile, Quirks},
    service::{Service, ServiceWrite},
    set_point::{ModeInfo, SetPoint},
    units::basis::UnitBasis,
};

family_type! {
    /// An EZmotion MMS servo motor of the C2 series, on CAN. Its name is `ezmotion-mms-c2`.
    EzmotionMmsC2
}

// The EDS does not say what a save keeps, so no row is marked as stored.
canopen_core::objects! {
    const OBJECTS;
    TORQUE_CONSTANT: u32 = 0x2001:5, ReadWrite, "Torque constant" .unit("mNm/A");
    RATED_CURRENT: u32 = 0x2001:8, ReadWrite, "Rated current" .unit("mA");
    RATED_SPEED: u32 = 0x2001:9, ReadWrite, "Rated speed" .unit("rpm");
    PROTECTION_ENABLE: u8 = 0x200B:1, ReadWrite, "Protection enable" .default(0);
    OVER_CURRENT_THRESHOLD: u16 = 0x200B:2, ReadWrite, "Over-current threshold" .default(3000);
    RETRY_AFTER_FAULT: u8 = 0x200B:7, ReadWrite, "Enable again after a fault" .default(0);
    RETRY_TIME: u16 = 0x200B:8, ReadWrite, "Retry time" .unit("ms").default(3000);
    ERROR_STATUS: u16 = 0x200B:0x0B, ReadOnly, "Error status" .default(0).tx();
    RECALCULATE: u32 = 0x200D:0, ReadWrite, "Recalculate parameters";
    TEMPERATURE: i16 = 0x2040:0, ReadOnly, "Temperature" .unit("°C").tx();
    HOMING_TORQUE: u16 = 0x2070:1, ReadWrite, "Homing torque" .unit("‰").default(500);
    HOMING_STALL_TIME: u16 = 0x2070:2, ReadWrite, "Homing stall time" .unit("ms").default(500);
    HOMING_AT_FIRST_OPERATION: u8 = 0x2070:3, ReadWrite, "Homing at first operation" .default(0);
    NODE_ID: u8 = 0x2101:0, ReadWrite, "Node ID" .range(1, 127).default(2);
    CAN_BIT_RATE: u16 = 0x2102:0, ReadWrite, "CAN bit rate" .unit("kbit/s").range(10, 1000).default(1000);
    MAX_TORQUE: i16 = 0x6072:0, ReadWrite, "Max torque" .unit("‰").default(3000);
    TORQUE_OFFSET: i32 = 0x60B2:0, ReadWrite, "Torque offset" .unit("‰").default(0).rx();
}

const OFFSETS: [SetPoint; 3] = [
    SetPoint::zero(objects::POSITION_OFFSET),
    SetPoint::zero(objects::VELOCITY_OFFSET),
    SetPoint::zero(TORQUE_OFFSET),
];

/// Those of the standard, but with a torque offset of 32 bits.
const CYCLIC_MODES: &[ModeInfo] = &[
    ModeInfo::new(8, "csp", &[SetPoint::position(objects::TARGET_POSITION)]).with_offsets(&OFFSETS),
    ModeInfo::new(9, "csv", &[SetPoint::zero(objects::TARGET_VELOCITY)])
        .with_offsets(&[OFFSETS[1], OFFSETS[2]]),
    ModeInfo::new(10, "cst", &[SetPoint::zero(objects::TARGET_TORQUE)]).with_offsets(&[OFFSETS[2]]),
];

const SAVE: u32 = u32::from_le_bytes(*b"save");
const LOAD: u32 = u32::from_le_bytes(*b"load");

static PROFILE: Profile = Profile::new("ezmotion-mms-c2")
    .with_modes(&[1, 3, 4, 6])
    .with_vendor_modes(CYCLIC_MODES)
    .with_homing_methods(&[-3..=-2, 1..=14, 17..=30, 33..=35])
    .with_unit_basis(UnitBasis::Fixed(65_536))
    .with_quirks(Quirks::NO_SET_POINT_ACKNOWLEDGE.union(Quirks::NO_FOLLOWING_ERROR_BIT))
    .with_services(&[
        (Service::Store, &[ServiceWrite::u32(STORE_ALL_PARAMETERS, SAVE)]),
        (Service::RestoreDefaults, &[ServiceWrite::u32(RESTORE_ALL_PARAMETERS, LOAD)]),
        (Service::Apply, &[ServiceWrite::u32(RECALCULATE, 0xAA55_55AA)]),
    ]);

/// Those of the EtherCAT model, whose bit 12 is about a bus that this one does not have.
static FAULT_BITS: [FaultBit; 16] = {
    const fn unknown(bit: u8, name: &'static str) -> FaultBit {
        FaultBit::new(bit, FaultInfo::new(0, name).with_remedy("look the bit up in the manual"))
    }
    let mut bits = [unknown(12, "fault bit 12 of 0x200B:0B"); 16];
    bits.split_at_mut(12).0.copy_from_slice(ezmotion_mms::FAULT_BITS.split_at(12).0);
    bits[13] = unknown(13, "fault bit 13 of 0x200B:0B");
    bits[14] = unknown(14, "fault bit 14 of 0x200B:0B");
    bits[15] = unknown(15, "fault bit 15 of 0x200B:0B");
    bits
};

#[rustfmt::skip]
pub(crate) static FAMILY: Family = Family::new(&PROFILE)
    .with_products(&[(0x0558, 0x100E)])
    .with_objects(&[COMMUNICATION_OBJECTS, OBJECTS])
    .with_standard_objects(&[
        0x1000..=0x100A, 0x1015..=0x1015, 0x1017..=0x1019, 0x1029..=0x1200, 0x1600..=0x1603,
        0x1A00..=0x1A03, 0x6040..=0x6041, 0x605A..=0x6068, 0x606B..=0x6074, 0x6077..=0x6081,
        0x6083..=0x6088, 0x608F..=0x608F, 0x6091..=0x6091, 0x6098..=0x609A, 0x60B0..=0x60B2,
        0x60C2..=0x60C2, 0x60C5..=0x60C6, 0x60F4..=0x60F4, 0x60FC..=0x60FC, 0x60FF..=0x60FF,
        0x6502..=0x6502,
    ])
    .with_commands(&[RECALCULATE.address()])
    .with_link_settings(&[NODE_ID.address(), CAN_BIT_RATE.address()])
    // The angles of the sensor and of the encoder, which only a device file brings into a backup.
    .with_motor_settings(&[Address::new(0x2003, 1), Address::new(0x2003, 3)])
    .with_fault_bits(ERROR_STATUS.address(), &FAULT_BITS);
