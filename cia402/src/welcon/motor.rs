//! The motor and its sensors (0x2000 to 0x217F).

use super::bounds::U32_MAX;

canopen_core::objects! {
    pub(super) const MOTOR_OBJECTS;
    MOTOR_POLE_PAIRS: u8 = 0x2000:0, ReadWrite, "Motor pole pairs" .range(1, 255).default(1).stored();
    MOTOR_RESISTANCE: u16 = 0x2001:0, ReadWrite, "Motor resistance" .unit("mΩ").range(1, 65_535).default(500).stored();
    D_AXIS_INDUCTANCE: u32 = 0x2002:0, ReadWrite, "D-axis inductance" .unit("µH").range(1, U32_MAX).default(500).stored();
    Q_AXIS_INDUCTANCE: u32 = 0x2003:0, ReadWrite, "Q-axis inductance" .unit("µH").range(1, U32_MAX).default(500).stored();
    TORQUE_CONSTANT: u32 = 0x2004:0, ReadWrite, "Torque constant" .unit("µNm/A or µN/A").range(1, U32_MAX).default(75_000).stored();
    BACK_EMF_CONSTANT: u32 = 0x2005:0, ReadWrite, "Back-EMF constant" .unit("µV/(rad/s) or µV/(m/s)").range(1, U32_MAX).default(75_000).stored();
    MAGNET_PITCH: u32 = 0x2006:0, ReadWrite, "Magnet pitch" .unit("µm").range(1, 1_000_000).default(1000).stored();
    SUPPORTED_POSITION_SENSORS: u16 = 0x2080:0, ReadOnly, "Supported position sensors";
    POSITION_SENSOR_ROLES: u8 = 0x2081:0, ReadWrite, "Position sensor roles" .default(0xF).stored();
    SENSOR_1_TYPE: u8 = 0x2090:0, ReadWrite, "Sensor 1 type" .default(0).stored();
    SENSOR_1_POLARITY: u8 = 0x2091:0, ReadWrite, "Sensor 1 polarity" .default(0).stored();
    SENSOR_2_TYPE: u8 = 0x2098:0, ReadWrite, "Sensor 2 type" .default(0).stored();
    SENSOR_2_POLARITY: u8 = 0x2099:0, ReadWrite, "Sensor 2 polarity" .default(0).stored();

    SENSOR_2_RESOLUTION_COUNT: u8 = 0x209A:0, ReadOnly, "Sensor 2 resolution: highest sub-index" .default(2);
    SENSOR_2_INCREMENTS: u32 = 0x209A:1, ReadWrite, "Sensor 2 increments" .unit("counts").range(6, U32_MAX).default(10_000).stored();
    SENSOR_2_MOTOR_REVOLUTIONS: u32 = 0x209A:2, ReadWrite, "Sensor 2 motor revolutions" .range(1, 1).default(1).stored();

    SHARED_HALL_TIMING_COUNT: u8 = 0x20A0:0, ReadOnly, "Shared Hall timing: highest sub-index" .default(3);
    SHARED_HALL_READY_TIME: u16 = 0x20A0:1, ReadWrite, "Shared Hall ready time" .unit("ms").range(0, 10_000).default(0).stored();
    SHARED_HALL_VALID_TIME: u16 = 0x20A0:2, ReadWrite, "Shared Hall valid time" .unit("ms").range(0, 10_000).default(0).stored();
    SHARED_HALL_ENCODER_READY_TIME: u16 = 0x20A0:3, ReadWrite, "Shared Hall encoder ready time" .unit("ms").range(0, 10_000).default(0).stored();

    SERIAL_ENCODER_TYPE: u32 = 0x20A1:0, ReadWrite, "Serial encoder type" .default(0).stored();

    SERIAL_ENCODER_A_COUNT: u8 = 0x20A2:0, ReadOnly, "Serial encoder A: highest sub-index" .default(9);
    SERIAL_ENCODER_A_SINGLE_TURN_BITS: u8 = 0x20A2:1, ReadWrite, "Serial encoder A single-turn bits" .unit("bits").range(1, 32).default(16).stored();
    SERIAL_ENCODER_A_MULTI_TURN_BITS: u8 = 0x20A2:2, ReadWrite, "Serial encoder A multi-turn bits" .unit("bits").range(0, 32).default(0).stored();
    SERIAL_ENCODER_A_CLOCK_DIVIDER: u8 = 0x20A2:3, ReadWrite, "Serial encoder A clock divider" .default(4).stored();
    SERIAL_ENCODER_A_STATUS_BITS: u8 = 0x20A2:4, ReadWrite, "Serial encoder A status bits" .unit("bits").range(0, 32).default(0).stored();
    SERIAL_ENCODER_A_ERROR_BIT_SETUP: u8 = 0x20A2:5, ReadWrite, "Serial encoder A error bit setup" .default(0).stored();
    SERIAL_ENCODER_A_FIRST_DATA_BIT: u8 = 0x20A2:6, ReadWrite, "Serial encoder A first data bit" .range(0, 32).default(0).stored();
    SERIAL_ENCODER_A_LAST_DATA_BIT: u8 = 0x20A2:7, ReadWrite, "Serial encoder A last data bit" .range(0, 32).default(15).stored();
    SERIAL_ENCODER_A_CONVERSION_CODE: u8 = 0x20A2:8, ReadWrite, "Serial encoder A conversion code" .default(0).stored();
    SERIAL_ENCODER_A_STATUS: u32 = 0x20A2:9, ReadOnly, "Serial encoder A status" .default(0);

    SIN_COS_LEVELS_COUNT: u8 = 0x20A3:0, ReadOnly, "Sin/cos levels: highest sub-index" .default(6);
    SINE_MIN_VOLTAGE: i32 = 0x20A3:1, ReadWrite, "Sine min voltage" .unit("µV").range(-1_400_000, -600_000).default(-600_000).stored();
    SINE_MAX_VOLTAGE: i32 = 0x20A3:2, ReadWrite, "Sine max voltage" .unit("µV").range(600_000, 1_400_000).default(600_000).stored();
    COSINE_MIN_VOLTAGE: i32 = 0x20A3:3, ReadWrite, "Cosine min voltage" .unit("µV").range(-1_400_000, -600_000).default(-600_000).stored();
    COSINE_MAX_VOLTAGE: i32 = 0x20A3:4, ReadWrite, "Cosine max voltage" .unit("µV").range(600_000, 1_400_000).default(600_000).stored();
    // The manual prints no default: this is that of the other minima.
    SIN_COS_REFERENCE_MIN_VOLTAGE: i32 = 0x20A3:5, ReadWrite, "Sin/cos reference min voltage" .unit("µV").range(-1_400_000, -600_000).default(-600_000).stored();
    SIN_COS_REFERENCE_MAX_VOLTAGE: i32 = 0x20A3:6, ReadWrite, "Sin/cos reference max voltage" .unit("µV").range(600_000, 1_400_000).default(600_000).stored();

    ANALOG_HALL_LEVELS_COUNT: u8 = 0x20A4:0, ReadOnly, "Analog Hall levels: highest sub-index" .default(6);
    ANALOG_HALL_U_MIN_VOLTAGE: u32 = 0x20A4:1, ReadWrite, "Analog Hall U min voltage" .unit("µV").range(0, 2_000_000).default(1_000_000).stored();
    ANALOG_HALL_U_MAX_VOLTAGE: u32 = 0x20A4:2, ReadWrite, "Analog Hall U max voltage" .unit("µV").range(3_000_000, 5_000_000).default(4_000_000).stored();
    ANALOG_HALL_V_MIN_VOLTAGE: u32 = 0x20A4:3, ReadWrite, "Analog Hall V min voltage" .unit("µV").range(0, 2_000_000).default(1_000_000).stored();
    ANALOG_HALL_V_MAX_VOLTAGE: u32 = 0x20A4:4, ReadWrite, "Analog Hall V max voltage" .unit("µV").range(3_000_000, 5_000_000).default(4_000_000).stored();
    ANALOG_HALL_W_MIN_VOLTAGE: u32 = 0x20A4:5, ReadWrite, "Analog Hall W min voltage" .unit("µV").range(0, 2_000_000).default(1_000_000).stored();
    ANALOG_HALL_W_MAX_VOLTAGE: u32 = 0x20A4:6, ReadWrite, "Analog Hall W max voltage" .unit("µV").range(3_000_000, 5_000_000).default(4_000_000).stored();

    ACTUAL_POSITION_OFFSET: i32 = 0x20A5:0, ReadWrite, "Actual position offset" .unit("counts").default(0).stored();

    SERIAL_ENCODER_B_COUNT: u8 = 0x20A6:0, ReadOnly, "Serial encoder B: highest sub-index" .default(9);
    SERIAL_ENCODER_B_SINGLE_TURN_BITS: u8 = 0x20A6:1, ReadWrite, "Serial encoder B single-turn bits" .unit("bits").range(1, 32).default(16).stored();
    SERIAL_ENCODER_B_MULTI_TURN_BITS: u8 = 0x20A6:2, ReadWrite, "Serial encoder B multi-turn bits" .unit("bits").range(0, 32).default(0).stored();
    SERIAL_ENCODER_B_CLOCK_DIVIDER: u8 = 0x20A6:3, ReadWrite, "Serial encoder B clock divider" .default(4).stored();
    SERIAL_ENCODER_B_STATUS_BITS: u8 = 0x20A6:4, ReadWrite, "Serial encoder B status bits" .unit("bits").range(0, 32).default(0).stored();
    SERIAL_ENCODER_B_ERROR_BIT_SETUP: u8 = 0x20A6:5, ReadWrite, "Serial encoder B error bit setup" .default(0).stored();
    SERIAL_ENCODER_B_FIRST_DATA_BIT: u8 = 0x20A6:6, ReadWrite, "Serial encoder B first data bit" .range(0, 32).default(0).stored();
    SERIAL_ENCODER_B_LAST_DATA_BIT: u8 = 0x20A6:7, ReadWrite, "Serial encoder B last data bit" .range(0, 32).default(15).stored();
    SERIAL_ENCODER_B_CONVERSION_CODE: u8 = 0x20A6:8, ReadWrite, "Serial encoder B conversion code" .default(0).stored();
    SERIAL_ENCODER_B_STATUS: u32 = 0x20A6:9, ReadOnly, "Serial encoder B status" .default(0);

    ANALOG_INPUT: i16 = 0x20F2:0, ReadOnly, "Analog input" .unit("mV").range(-10_000, 10_000).default(0).tx();
    ANALOG_INPUT_OFFSET: i16 = 0x20F6:0, ReadWrite, "Analog input offset" .unit("mV").range(-10_000, 10_000).default(0).stored();

    ANALOG_TORQUE_COUNT: u8 = 0x20FE:0, ReadOnly, "Analog torque: highest sub-index" .default(4);
    ANALOG_TORQUE_SCALE: i16 = 0x20FE:1, ReadWrite, "Analog torque scale" .unit("0.001").default(1000).stored();
    ANALOG_TORQUE_DEAD_ZONE: i16 = 0x20FE:2, ReadWrite, "Analog torque dead zone" .unit("mV").range(0, 10_000).default(0).stored();
    ANALOG_TORQUE_P_GAIN: u16 = 0x20FE:3, ReadWrite, "Analog torque P gain" .unit("0.001").default(100).stored();
    ANALOG_TORQUE_I_GAIN: u16 = 0x20FE:4, ReadWrite, "Analog torque I gain" .unit("0.001").default(100).stored();

    MOTOR_PHASE_ORDER: u8 = 0x2100:0, ReadWrite, "Motor phase order" .range(0, 5).default(0).stored();
    ELECTRICAL_ANGLE_OFFSET: i16 = 0x2101:0, ReadWrite, "Electrical angle offset" .unit("0.1°").range(-3600, 3600).default(0).stored();
    D_AXIS_VOLTAGE: i32 = 0x2102:0, ReadWrite, "D-axis voltage" .unit("mV").default(0);
    Q_AXIS_VOLTAGE: i32 = 0x2103:0, ReadWrite, "Q-axis voltage" .unit("mV").default(0);
    PHASE_U_VOLTAGE: i32 = 0x2104:0, ReadOnly, "Phase U voltage" .unit("mV").default(0);
    PHASE_V_VOLTAGE: i32 = 0x2105:0, ReadOnly, "Phase V voltage" .unit("mV").default(0);
    PHASE_W_VOLTAGE: i32 = 0x2106:0, ReadOnly, "Phase W voltage" .unit("mV").default(0);
    HALL_1_PATTERN: u8 = 0x2107:0, ReadOnly, "Hall 1 pattern" .range(0, 6).default(0).tx();
    ELECTRICAL_ANGLE: i16 = 0x2108:0, ReadOnly, "Electrical angle" .unit("0.1°").range(-3600, 3600).default(0);

    PHASE_SEARCH_COUNT: u8 = 0x2109:0, ReadOnly, "Phase search: highest sub-index" .default(4);
    PHASE_SEARCH_CURRENT: u16 = 0x2109:1, ReadWrite, "Phase search current" .unit("%").range(10, 500).default(100).stored();
    PHASE_SEARCH_RAMP_TIME: u8 = 0x2109:2, ReadWrite, "Phase search ramp time" .unit("10 ms").range(10, 250).default(100).stored();
    PHASE_SEARCH_TIME: u8 = 0x2109:3, ReadWrite, "Phase search time" .unit("10 ms").range(10, 250).default(100).stored();
    PHASE_SEARCH_MIN_ANGLE: i8 = 0x2109:4, ReadWrite, "Phase search min angle" .unit("°").range(-120, 120).default(0).stored().size_uncertain();

    HALL_2_PATTERN: u8 = 0x210A:0, ReadOnly, "Hall 2 pattern" .range(0, 6).default(0).tx();
}
