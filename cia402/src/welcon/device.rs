//! The links and the supply, which both axes share (0x5000 to 0x5FFF).

use super::bounds::U32_MAX;

canopen_core::objects! {
    pub(super) const DEVICE_OBJECTS;
    NODE_ID: u8 = 0x5000:0, ReadWrite, "Node ID" .range(1, 127).default(1).stored();
    UART_BAUD_RATE: u8 = 0x5001:0, ReadWrite, "UART baud rate" .range(0, 10).default(10).stored();
    CAN_BIT_RATE: u8 = 0x5002:0, ReadWrite, "CAN bit rate" .range(0, 8).default(5).stored();
    RS485_BAUD_RATE: u8 = 0x5003:0, ReadWrite, "RS485 baud rate" .range(0, 10).default(5).stored();
    TEMPERATURE: i8 = 0x5010:0, ReadOnly, "Temperature" .unit("°C");
    DC_LINK_VOLTAGE: u32 = 0x5011:0, ReadOnly, "DC link voltage" .unit("mV");

    DC_LINK_LIMITS_COUNT: u8 = 0x5012:0, ReadOnly, "DC link limits: highest sub-index" .default(2);
    DC_LINK_MIN_VOLTAGE: u32 = 0x5012:1, ReadWrite, "DC link min voltage" .unit("mV").range(10_000, U32_MAX).default(10_000).stored();
    DC_LINK_MAX_VOLTAGE: u32 = 0x5012:2, ReadWrite, "DC link max voltage" .unit("mV").range(10_000, U32_MAX).stored();

    BRAKING_RESISTOR_VOLTAGE: u16 = 0x5013:0, ReadWrite, "Braking resistor voltage" .unit("V").range(10, 68).default(60).stored();
}
