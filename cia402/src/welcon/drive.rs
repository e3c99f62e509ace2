//! The CiA 402 objects (0x6000 to 0x67FF).

use super::bounds::{I32_MAX, U32_MAX};

canopen_core::objects! {
    pub(super) const DRIVE_OBJECTS;
    ABORT_CONNECTION_OPTION_CODE: i16 = 0x6007:0, ReadWrite, "Abort connection option code" .range(0, 3).default(0).stored();
    ERROR_CODE: u16 = 0x603F:0, ReadOnly, "Error code" .default(0).tx();
    CONTROLWORD: u16 = 0x6040:0, ReadWrite, "Controlword" .default(0).rx().tx();
    STATUSWORD: u16 = 0x6041:0, ReadOnly, "Statusword" .tx();
    QUICK_STOP_OPTION_CODE: i16 = 0x605A:0, ReadWrite, "Quick stop option code" .range(0, 6).default(6).stored();
    SHUTDOWN_OPTION_CODE: i16 = 0x605B:0, ReadWrite, "Shutdown option code" .range(0, 1).default(0).stored();
    DISABLE_OPERATION_OPTION_CODE: i16 = 0x605C:0, ReadWrite, "Disable operation option code" .range(0, 1).default(1).stored();
    HALT_OPTION_CODE: i16 = 0x605D:0, ReadWrite, "Halt option code" .range(0, 2).default(1).stored();
    FAULT_REACTION_OPTION_CODE: i16 = 0x605E:0, ReadWrite, "Fault reaction option code" .range(0, 0).default(0).stored();
    MODES_OF_OPERATION: i8 = 0x6060:0, ReadWrite, "Modes of operation" .default(3).stored().rx();
    MODES_OF_OPERATION_DISPLAY: i8 = 0x6061:0, ReadOnly, "Modes of operation display" .default(3).stored().tx();
    POSITION_DEMAND_VALUE: i32 = 0x6062:0, ReadOnly, "Position demand value" .unit("position units").default(0).tx();
    POSITION_ACTUAL_INTERNAL_VALUE: i32 = 0x6063:0, ReadOnly, "Position actual internal value" .unit("position units").default(0).tx();
    POSITION_ACTUAL_VALUE: i32 = 0x6064:0, ReadOnly, "Position actual value" .unit("position units").default(0).tx();
    FOLLOWING_ERROR_WINDOW: u32 = 0x6065:0, ReadWrite, "Following error window" .unit("position units").range(1, I32_MAX).default(100_000).stored();
    FOLLOWING_ERROR_TIME_OUT: u16 = 0x6066:0, ReadWrite, "Following error time out" .unit("ms").default(10).stored();
    POSITION_WINDOW: u32 = 0x6067:0, ReadWrite, "Position window" .unit("position units").default(5).stored();
    POSITION_WINDOW_TIME: u16 = 0x6068:0, ReadWrite, "Position window time" .unit("ms").default(10).stored();
    VELOCITY_DEMAND_VALUE: i32 = 0x606B:0, ReadOnly, "Velocity demand value" .unit("velocity units").default(0).tx();
    VELOCITY_ACTUAL_VALUE: i32 = 0x606C:0, ReadOnly, "Velocity actual value" .unit("velocity units").default(0).tx();
    VELOCITY_WINDOW: u16 = 0x606D:0, ReadWrite, "Velocity window" .unit("velocity units").default(0).stored().size_uncertain();
    VELOCITY_WINDOW_TIME: u16 = 0x606E:0, ReadWrite, "Velocity window time" .unit("ms").default(30).stored();
    TARGET_TORQUE: i16 = 0x6071:0, ReadWrite, "Target torque" .unit("‰").default(0).rx();
    MAX_TORQUE: u16 = 0x6072:0, ReadWrite, "Max torque" .unit("‰").range(1, 5000).default(2000).stored();
    MAX_CURRENT: u16 = 0x6073:0, ReadWrite, "Max current" .unit("‰").range(10, 5000).default(2000).rx();
    // The printed default of 20 cannot hold for a disabled drive.
    TORQUE_DEMAND: i16 = 0x6074:0, ReadOnly, "Torque demand" .unit("‰");
    MOTOR_RATED_CURRENT: u32 = 0x6075:0, ReadWrite, "Motor rated current" .unit("mA").range(1, U32_MAX).default(1000).stored();
    MOTOR_RATED_TORQUE: u32 = 0x6076:0, ReadWrite, "Motor rated torque" .unit("mNm or mN").range(1, U32_MAX).default(100).stored();
    TORQUE_ACTUAL_VALUE: i16 = 0x6077:0, ReadOnly, "Torque actual value" .unit("‰").default(0).tx();
    CURRENT_ACTUAL_VALUE: i16 = 0x6078:0, ReadOnly, "Current actual value" .unit("mA").default(0).tx();
    TARGET_POSITION: i32 = 0x607A:0, ReadWrite, "Target position" .unit("position units").default(0).rx();
    HOME_OFFSET: i32 = 0x607C:0, ReadWrite, "Home offset" .unit("position units").default(0).stored();

    SOFTWARE_POSITION_LIMIT_COUNT: u8 = 0x607D:0, ReadOnly, "Software position limit: highest sub-index" .default(2);
    MIN_POSITION_LIMIT: i32 = 0x607D:1, ReadWrite, "Min position limit" .unit("position units").default(0).stored();
    MAX_POSITION_LIMIT: i32 = 0x607D:2, ReadWrite, "Max position limit" .unit("position units").default(0).stored();

    MAX_PROFILE_VELOCITY: u32 = 0x607F:0, ReadWrite, "Max profile velocity" .unit("velocity units").range(1, U32_MAX).default(3000).stored();
    MAX_MOTOR_SPEED: u32 = 0x6080:0, ReadWrite, "Max motor speed" .unit("rpm or mm/s").range(1, U32_MAX).default(3000).stored();
    PROFILE_VELOCITY: u32 = 0x6081:0, ReadWrite, "Profile velocity" .unit("velocity units").range(1, U32_MAX).default(3000).stored();
    PROFILE_ACCELERATION: u32 = 0x6083:0, ReadWrite, "Profile acceleration" .unit("acceleration units").range(1, U32_MAX).default(10_000).stored();
    PROFILE_DECELERATION: u32 = 0x6084:0, ReadWrite, "Profile deceleration" .unit("acceleration units").range(1, U32_MAX).default(10_000).stored();
    QUICK_STOP_DECELERATION: u32 = 0x6085:0, ReadWrite, "Quick stop deceleration" .unit("acceleration units").range(1, U32_MAX).default(10_000).stored();
    MOTION_PROFILE_TYPE: i16 = 0x6086:0, ReadWrite, "Motion profile type" .range(0, 1).default(1).stored();
    POSITION_NOTATION_INDEX: i8 = 0x6089:0, ReadWrite, "Position notation index" .range(-9, 9).default(0).stored();
    POSITION_DIMENSION_INDEX: u8 = 0x608A:0, ReadWrite, "Position dimension index" .default(0xAC).stored();
    VELOCITY_NOTATION_INDEX: i8 = 0x608B:0, ReadWrite, "Velocity notation index" .range(-9, 9).default(0).stored();
    VELOCITY_DIMENSION_INDEX: u8 = 0x608C:0, ReadWrite, "Velocity dimension index" .default(0xA4).stored();
    ACCELERATION_NOTATION_INDEX: i8 = 0x608D:0, ReadWrite, "Acceleration notation index" .range(-9, 9).default(0).stored();
    ACCELERATION_DIMENSION_INDEX: u8 = 0x608E:0, ReadWrite, "Acceleration dimension index" .default(0xA4).stored();

    POSITION_ENCODER_RESOLUTION_COUNT: u8 = 0x608F:0, ReadOnly, "Position encoder resolution: highest sub-index" .default(2);
    ENCODER_INCREMENTS: u32 = 0x608F:1, ReadWrite, "Encoder increments" .unit("counts").range(6, I32_MAX).default(10_000).stored();
    ENCODER_MOTOR_REVOLUTIONS: u32 = 0x608F:2, ReadWrite, "Encoder motor revolutions" .range(1, 1).default(1).stored();

    GEAR_RATIO_COUNT: u8 = 0x6091:0, ReadOnly, "Gear ratio: highest sub-index" .default(2);
    GEAR_MOTOR_REVOLUTIONS: u32 = 0x6091:1, ReadWrite, "Gear motor revolutions" .range(1, U32_MAX).default(1).stored();
    GEAR_SHAFT_REVOLUTIONS: u32 = 0x6091:2, ReadWrite, "Gear shaft revolutions" .range(1, U32_MAX).default(1).stored();

    HOMING_METHOD: i8 = 0x6098:0, ReadWrite, "Homing method" .range(-4, 37).default(35).stored();

    HOMING_SPEEDS_COUNT: u8 = 0x6099:0, ReadOnly, "Homing speeds: highest sub-index" .default(2);
    HOMING_SPEED_SWITCH: u32 = 0x6099:1, ReadWrite, "Homing speed switch" .unit("velocity units").range(1, U32_MAX).default(100).stored();
    HOMING_SPEED_ZERO: u32 = 0x6099:2, ReadWrite, "Homing speed zero" .unit("velocity units").range(1, U32_MAX).default(10).stored();

    HOMING_ACCELERATION: u32 = 0x609A:0, ReadWrite, "Homing acceleration" .unit("acceleration units").range(1, U32_MAX).default(10_000).stored();

    PROFILE_JERK_COUNT: u8 = 0x60A4:0, ReadOnly, "Profile jerk: highest sub-index" .default(1);
    PROFILE_JERK_1: u32 = 0x60A4:1, ReadWrite, "Profile jerk 1" .unit("acceleration units/s").range(1, I32_MAX).default(10_000).stored();

    POSITION_OFFSET: i32 = 0x60B0:0, ReadWrite, "Position offset" .unit("counts").default(0).rx();
    VELOCITY_OFFSET: i32 = 0x60B1:0, ReadWrite, "Velocity offset" .unit("velocity units").default(0).rx();
    TORQUE_OFFSET: i16 = 0x60B2:0, ReadWrite, "Torque offset" .unit("‰").default(0).rx();
    TOUCH_PROBE_FUNCTION: u16 = 0x60B8:0, ReadWrite, "Touch probe function" .default(0).rx();
    TOUCH_PROBE_STATUS: u16 = 0x60B9:0, ReadOnly, "Touch probe status" .default(0).tx();
    TOUCH_PROBE_1_POSITIVE_EDGE: i32 = 0x60BA:0, ReadOnly, "Touch probe 1 positive edge" .unit("position units").default(0).tx();
    TOUCH_PROBE_1_NEGATIVE_EDGE: i32 = 0x60BB:0, ReadOnly, "Touch probe 1 negative edge" .unit("position units").default(0).tx();
    TOUCH_PROBE_2_POSITIVE_EDGE: i32 = 0x60BC:0, ReadOnly, "Touch probe 2 positive edge" .unit("position units").default(0).tx();
    TOUCH_PROBE_2_NEGATIVE_EDGE: i32 = 0x60BD:0, ReadOnly, "Touch probe 2 negative edge" .unit("position units").default(0).tx();
    INTERPOLATION_SUB_MODE_SELECT: i16 = 0x60C0:0, ReadWrite, "Interpolation sub mode select" .default(0);

    INTERPOLATION_TIME_PERIOD_COUNT: u8 = 0x60C2:0, ReadOnly, "Interpolation time period: highest sub-index" .default(2);
    INTERPOLATION_TIME_PERIOD_VALUE: u8 = 0x60C2:1, ReadWrite, "Interpolation time period value" .range(1, 255).default(2).stored();
    INTERPOLATION_TIME_INDEX: i8 = 0x60C2:2, ReadWrite, "Interpolation time index" .range(-5, 0).default(-3).stored();

    MAX_ACCELERATION: u32 = 0x60C5:0, ReadWrite, "Max acceleration" .unit("acceleration units").range(1, U32_MAX).default(100_000_000).stored();
    MAX_DECELERATION: u32 = 0x60C6:0, ReadWrite, "Max deceleration" .unit("acceleration units").range(1, U32_MAX).default(100_000_000).stored();
    POSITIVE_TORQUE_LIMIT_VALUE: u16 = 0x60E0:0, ReadWrite, "Positive torque limit value" .unit("‰").range(0, 5000).default(5000).stored().rx();
    NEGATIVE_TORQUE_LIMIT_VALUE: u16 = 0x60E1:0, ReadWrite, "Negative torque limit value" .unit("‰").range(0, 5000).default(5000).stored().rx();

    SUPPORTED_HOMING_METHODS_COUNT: u8 = 0x60E3:0, ReadOnly, "Supported homing methods: highest sub-index" .default(37);
    SUPPORTED_HOMING_METHOD_1: i16 = 0x60E3:1, ReadOnly, "Supported homing method 1" .default(1);
    SUPPORTED_HOMING_METHOD_2: i16 = 0x60E3:2, ReadOnly, "Supported homing method 2" .default(2);
    SUPPORTED_HOMING_METHOD_3: i16 = 0x60E3:3, ReadOnly, "Supported homing method 3" .default(3);
    SUPPORTED_HOMING_METHOD_4: i16 = 0x60E3:4, ReadOnly, "Supported homing method 4" .default(4);
    SUPPORTED_HOMING_METHOD_5: i16 = 0x60E3:5, ReadOnly, "Supported homing method 5" .default(5);
    SUPPORTED_HOMING_METHOD_6: i16 = 0x60E3:6, ReadOnly, "Supported homing method 6" .default(6);
    SUPPORTED_HOMING_METHOD_7: i16 = 0x60E3:7, ReadOnly, "Supported homing method 7" .default(7);
    SUPPORTED_HOMING_METHOD_8: i16 = 0x60E3:8, ReadOnly, "Supported homing method 8" .default(8);
    SUPPORTED_HOMING_METHOD_9: i16 = 0x60E3:9, ReadOnly, "Supported homing method 9" .default(9);
    SUPPORTED_HOMING_METHOD_10: i16 = 0x60E3:10, ReadOnly, "Supported homing method 10" .default(10);
    SUPPORTED_HOMING_METHOD_11: i16 = 0x60E3:11, ReadOnly, "Supported homing method 11" .default(11);
    SUPPORTED_HOMING_METHOD_12: i16 = 0x60E3:12, ReadOnly, "Supported homing method 12" .default(12);
    SUPPORTED_HOMING_METHOD_13: i16 = 0x60E3:13, ReadOnly, "Supported homing method 13" .default(13);
    SUPPORTED_HOMING_METHOD_14: i16 = 0x60E3:14, ReadOnly, "Supported homing method 14" .default(14);
    SUPPORTED_HOMING_METHOD_15: i16 = 0x60E3:15, ReadOnly, "Supported homing method 15" .default(15);
    SUPPORTED_HOMING_METHOD_16: i16 = 0x60E3:16, ReadOnly, "Supported homing method 16" .default(16);
    SUPPORTED_HOMING_METHOD_17: i16 = 0x60E3:17, ReadOnly, "Supported homing method 17" .default(17);
    SUPPORTED_HOMING_METHOD_18: i16 = 0x60E3:18, ReadOnly, "Supported homing method 18" .default(18);
    SUPPORTED_HOMING_METHOD_19: i16 = 0x60E3:19, ReadOnly, "Supported homing method 19" .default(19);
    SUPPORTED_HOMING_METHOD_20: i16 = 0x60E3:20, ReadOnly, "Supported homing method 20" .default(20);
    SUPPORTED_HOMING_METHOD_21: i16 = 0x60E3:21, ReadOnly, "Supported homing method 21" .default(21);
    SUPPORTED_HOMING_METHOD_22: i16 = 0x60E3:22, ReadOnly, "Supported homing method 22" .default(22);
    SUPPORTED_HOMING_METHOD_23: i16 = 0x60E3:23, ReadOnly, "Supported homing method 23" .default(23);
    SUPPORTED_HOMING_METHOD_24: i16 = 0x60E3:24, ReadOnly, "Supported homing method 24" .default(24);
    SUPPORTED_HOMING_METHOD_25: i16 = 0x60E3:25, ReadOnly, "Supported homing method 25" .default(25);
    SUPPORTED_HOMING_METHOD_26: i16 = 0x60E3:26, ReadOnly, "Supported homing method 26" .default(26);
    SUPPORTED_HOMING_METHOD_27: i16 = 0x60E3:27, ReadOnly, "Supported homing method 27" .default(27);
    SUPPORTED_HOMING_METHOD_28: i16 = 0x60E3:28, ReadOnly, "Supported homing method 28" .default(28);
    SUPPORTED_HOMING_METHOD_29: i16 = 0x60E3:29, ReadOnly, "Supported homing method 29" .default(29);
    SUPPORTED_HOMING_METHOD_30: i16 = 0x60E3:30, ReadOnly, "Supported homing method 30" .default(30);
    SUPPORTED_HOMING_METHOD_31: i16 = 0x60E3:31, ReadOnly, "Supported homing method 31" .default(31);
    SUPPORTED_HOMING_METHOD_32: i16 = 0x60E3:32, ReadOnly, "Supported homing method 32" .default(32);
    SUPPORTED_HOMING_METHOD_33: i16 = 0x60E3:33, ReadOnly, "Supported homing method 33" .default(33);
    SUPPORTED_HOMING_METHOD_34: i16 = 0x60E3:34, ReadOnly, "Supported homing method 34" .default(34);
    SUPPORTED_HOMING_METHOD_35: i16 = 0x60E3:35, ReadOnly, "Supported homing method 35" .default(35);
    SUPPORTED_HOMING_METHOD_36: i16 = 0x60E3:36, ReadOnly, "Supported homing method 36" .default(-3);
    SUPPORTED_HOMING_METHOD_37: i16 = 0x60E3:37, ReadOnly, "Supported homing method 37" .default(-4);

    FOLLOWING_ERROR_ACTUAL_VALUE: i32 = 0x60F4:0, ReadOnly, "Following error actual value" .unit("position units").default(0).tx();
    DIGITAL_INPUTS: u32 = 0x60FD:0, ReadOnly, "Digital inputs" .default(0).tx();

    DIGITAL_OUTPUTS_COUNT: u8 = 0x60FE:0, ReadOnly, "Digital outputs: highest sub-index" .default(2);
    PHYSICAL_OUTPUTS: u32 = 0x60FE:1, ReadWrite, "Physical outputs" .default(0).rx();
    OUTPUT_MASK: u32 = 0x60FE:2, ReadWrite, "Output mask" .default(0).rx();

    TARGET_VELOCITY: i32 = 0x60FF:0, ReadWrite, "Target velocity" .unit("velocity units").default(0).rx();
    MOTOR_TYPE: u16 = 0x6402:0, ReadWrite, "Motor type" .default(1).stored();
    SUPPORTED_DRIVE_MODES: u32 = 0x6502:0, Constant, "Supported drive modes" .default(0x3AF);
    SINGLE_DEVICE_TYPE: u32 = 0x67FF:0, ReadOnly, "Single device type";
}
