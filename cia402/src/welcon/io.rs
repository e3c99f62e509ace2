//! Inputs, outputs, the brake and protection (0x2300 to 0x26FF).

use super::bounds::I32_MAX;

canopen_core::objects! {
    pub(super) const IO_OBJECTS;
    DIGITAL_INPUT_POLARITY: u32 = 0x2300:0, ReadWrite, "Digital input polarity" .default(0).stored();
    DIGITAL_INPUT_FUNCTION_MASK: u32 = 0x2301:0, ReadWrite, "Digital input function mask" .default(7).stored();

    DIGITAL_OUTPUT_FUNCTIONS_COUNT: u8 = 0x2302:0, ReadOnly, "Digital output functions: highest sub-index" .default(8);
    DIGITAL_OUTPUT_0_FUNCTION: u8 = 0x2302:1, ReadWrite, "Digital output 0 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_1_FUNCTION: u8 = 0x2302:2, ReadWrite, "Digital output 1 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_2_FUNCTION: u8 = 0x2302:3, ReadWrite, "Digital output 2 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_3_FUNCTION: u8 = 0x2302:4, ReadWrite, "Digital output 3 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_4_FUNCTION: u8 = 0x2302:5, ReadWrite, "Digital output 4 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_5_FUNCTION: u8 = 0x2302:6, ReadWrite, "Digital output 5 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_6_FUNCTION: u8 = 0x2302:7, ReadWrite, "Digital output 6 function" .range(0, 8).default(0).stored();
    DIGITAL_OUTPUT_7_FUNCTION: u8 = 0x2302:8, ReadWrite, "Digital output 7 function" .range(0, 8).default(0).stored();

    DIGITAL_INPUT_FUNCTIONS_COUNT: u8 = 0x2303:0, ReadOnly, "Digital input functions: highest sub-index" .default(8);
    DIGITAL_INPUT_0_FUNCTION: u8 = 0x2303:1, ReadWrite, "Digital input 0 function" .range(0, 9).default(0).stored();
    DIGITAL_INPUT_1_FUNCTION: u8 = 0x2303:2, ReadWrite, "Digital input 1 function" .range(0, 9).default(0).stored();
    DIGITAL_INPUT_2_FUNCTION: u8 = 0x2303:3, ReadWrite, "Digital input 2 function" .range(0, 9).default(0).stored();
    DIGITAL_INPUT_3_FUNCTION: u8 = 0x2303:4, ReadWrite, "Digital input 3 function" .range(0, 9).default(0).stored();
    DIGITAL_INPUT_4_FUNCTION: u8 = 0x2303:5, ReadWrite, "Digital input 4 function" .range(0, 9).default(0).stored();
    DIGITAL_INPUT_5_FUNCTION: u8 = 0x2303:6, ReadWrite, "Digital input 5 function" .range(0, 9).default(0).stored();
    DIGITAL_INPUT_6_FUNCTION: u8 = 0x2303:7, ReadWrite, "Digital input 6 function" .range(0, 9).default(0).stored();
    // In the manual's details, but not in its list.
    DIGITAL_INPUT_7_FUNCTION: u8 = 0x2303:8, ReadWrite, "Digital input 7 function" .range(0, 9).default(0).stored();

    POSITION_OUTPUT_COUNT: u8 = 0x2304:0, ReadOnly, "Position output: highest sub-index" .default(5);
    POSITION_OUTPUT_START: i32 = 0x2304:1, ReadWrite, "Position output start" .unit("position units").default(0).stored();
    POSITION_OUTPUT_END: i32 = 0x2304:2, ReadWrite, "Position output end" .unit("position units").default(0).stored();
    POSITION_OUTPUT_INTERVAL: i32 = 0x2304:3, ReadWrite, "Position output interval" .unit("position units").range(1, I32_MAX).default(1000).stored();
    POSITION_OUTPUT_WIDTH: i32 = 0x2304:4, ReadWrite, "Position output width" .unit("position units").range(1, I32_MAX).default(100).stored();
    POSITION_OUTPUT_POLARITY: u8 = 0x2304:5, ReadWrite, "Position output polarity" .range(0, 1).default(0).stored();

    ANALOG_CHANNELS_COUNT: u8 = 0x2310:0, ReadOnly, "Analog channels: highest sub-index" .default(4);
    ANALOG_CHANNEL_0: u16 = 0x2310:1, ReadOnly, "Analog channel 0" .default(0).tx();
    ANALOG_CHANNEL_1: u16 = 0x2310:2, ReadOnly, "Analog channel 1" .default(0).tx();
    ANALOG_CHANNEL_2: u16 = 0x2310:3, ReadOnly, "Analog channel 2" .default(0).tx();
    ANALOG_CHANNEL_3: u16 = 0x2310:4, ReadOnly, "Analog channel 3" .default(0).tx();

    ANALOG_INPUT_CUT_OFF: u16 = 0x2311:0, ReadWrite, "Analog input cut-off" .unit("Hz").range(0, 2000).default(500).stored();

    BRAKE_COUNT: u8 = 0x2320:0, ReadOnly, "Brake: highest sub-index" .default(7);
    BRAKE_TYPE: u8 = 0x2320:1, ReadWrite, "Brake type" .range(0, 2).default(0).stored();
    BRAKE_POLARITY: u8 = 0x2320:2, ReadWrite, "Brake polarity" .range(0, 1).default(0).stored();
    BRAKE_ENGAGE_DELAY: u16 = 0x2320:3, ReadWrite, "Brake engage delay" .unit("ms").range(0, 10_000).default(0).stored();
    BRAKE_RELEASE_DELAY: u16 = 0x2320:4, ReadWrite, "Brake release delay" .unit("ms").range(0, 10_000).default(0).stored();
    BRAKE_ENGAGE_SPEED: u16 = 0x2320:5, ReadWrite, "Brake engage speed" .unit("velocity units").range(10, 500).default(100).stored();
    BRAKE_TURN_ON_VOLTAGE: u8 = 0x2320:6, ReadWrite, "Brake turn-on voltage" .unit("%").range(0, 100).default(0).stored();
    BRAKE_HOLD_VOLTAGE: u8 = 0x2320:7, ReadWrite, "Brake hold voltage" .unit("%").range(0, 100).default(0).stored();

    OVERLOAD_COUNT: u8 = 0x2400:0, ReadOnly, "Overload: highest sub-index" .default(5);
    OVERLOAD_MODE: u8 = 0x2400:1, ReadWrite, "Overload mode" .range(0, 1).default(0).stored();
    OVERLOAD_MAX_CURRENT: u32 = 0x2400:2, ReadOnly, "Overload max current" .unit("mA").default(2);
    OVERLOAD_TIME: u16 = 0x2400:3, ReadWrite, "Overload time" .unit("ms").range(0, 5000).default(1000).stored();
    OVERLOAD_ENERGY_LIMIT: u32 = 0x2400:4, ReadOnly, "Overload energy limit" .unit("A²·ms").default(0);
    OVERLOAD_ENERGY: u32 = 0x2400:5, ReadOnly, "Overload energy" .unit("A²·ms").default(0);

    FAULT_HISTORY_COUNT: u8 = 0x2401:0, ReadWrite, "Faults in the history" .range(0, 10).default(0);
    FAULT_HISTORY_1: u16 = 0x2401:1, ReadOnly, "Fault history 1" .default(0);
    FAULT_HISTORY_2: u16 = 0x2401:2, ReadOnly, "Fault history 2" .default(0);
    FAULT_HISTORY_3: u16 = 0x2401:3, ReadOnly, "Fault history 3" .default(0);
    FAULT_HISTORY_4: u16 = 0x2401:4, ReadOnly, "Fault history 4" .default(0);
    FAULT_HISTORY_5: u16 = 0x2401:5, ReadOnly, "Fault history 5" .default(0);
    FAULT_HISTORY_6: u16 = 0x2401:6, ReadOnly, "Fault history 6" .default(0);
    FAULT_HISTORY_7: u16 = 0x2401:7, ReadOnly, "Fault history 7" .default(0);
    FAULT_HISTORY_8: u16 = 0x2401:8, ReadOnly, "Fault history 8" .default(0);
    FAULT_HISTORY_9: u16 = 0x2401:9, ReadOnly, "Fault history 9" .default(0);
    FAULT_HISTORY_10: u16 = 0x2401:10, ReadOnly, "Fault history 10" .default(0);

    HOMING_CURRENT_THRESHOLD: u32 = 0x2402:0, ReadWrite, "Homing current threshold" .unit("mA").range(1, I32_MAX).default(100).stored().size_uncertain();
    POSITION_AFTER_HOMING: i32 = 0x2403:0, ReadWrite, "Position after homing" .unit("position units").default(0).stored();
}
