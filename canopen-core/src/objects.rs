//! The communication objects of CiA 301, as typed constants and as a table.

use crate::{scalar::Text, table::Literal::NodeIdPlus};

crate::objects! {
    /// The communication objects. A device need have only a few of them.
    pub const OBJECTS;
    DEVICE_TYPE: u32 = 0x1000:0, ReadOnly, "Device type";
    ERROR_REGISTER: u8 = 0x1001:0, ReadOnly, "Error register" .tx();
    MANUFACTURER_STATUS_REGISTER: u32 = 0x1002:0, ReadOnly, "Manufacturer status register" .tx();
    ERROR_HISTORY_COUNT: u8 = 0x1003:0, ReadWrite, "Errors in the history";
    ERROR_HISTORY_1: u32 = 0x1003:1, ReadOnly, "Error history entry 1";
    ERROR_HISTORY_2: u32 = 0x1003:2, ReadOnly, "Error history entry 2";
    ERROR_HISTORY_3: u32 = 0x1003:3, ReadOnly, "Error history entry 3";
    ERROR_HISTORY_4: u32 = 0x1003:4, ReadOnly, "Error history entry 4";
    ERROR_HISTORY_5: u32 = 0x1003:5, ReadOnly, "Error history entry 5";
    ERROR_HISTORY_6: u32 = 0x1003:6, ReadOnly, "Error history entry 6";
    ERROR_HISTORY_7: u32 = 0x1003:7, ReadOnly, "Error history entry 7";
    ERROR_HISTORY_8: u32 = 0x1003:8, ReadOnly, "Error history entry 8";
    SYNC_COB_ID: u32 = 0x1005:0, ReadWrite, "SYNC COB-ID" .default(0x80);
    COMMUNICATION_CYCLE_PERIOD: u32 = 0x1006:0, ReadWrite, "Communication cycle period" .unit("µs");
    SYNCHRONOUS_WINDOW_LENGTH: u32 = 0x1007:0, ReadWrite, "Synchronous window length" .unit("µs");
    DEVICE_NAME: Text = 0x1008:0, Constant, "Device name";
    HARDWARE_VERSION: Text = 0x1009:0, Constant, "Hardware version";
    SOFTWARE_VERSION: Text = 0x100A:0, Constant, "Software version";
    GUARD_TIME: u16 = 0x100C:0, ReadWrite, "Guard time" .unit("ms");
    LIFE_TIME_FACTOR: u8 = 0x100D:0, ReadWrite, "Life time factor";
    STORE_PARAMETERS_COUNT: u8 = 0x1010:0, ReadOnly, "Store parameters: highest sub-index";
    STORE_ALL_PARAMETERS: u32 = 0x1010:1, ReadWrite, "Store all parameters";
    STORE_COMMUNICATION_PARAMETERS: u32 = 0x1010:2, ReadWrite, "Store communication parameters";
    STORE_APPLICATION_PARAMETERS: u32 = 0x1010:3, ReadWrite, "Store application parameters";
    RESTORE_PARAMETERS_COUNT: u8 = 0x1011:0, ReadOnly, "Restore parameters: highest sub-index";
    RESTORE_ALL_PARAMETERS: u32 = 0x1011:1, ReadWrite, "Restore all parameters";
    RESTORE_COMMUNICATION_PARAMETERS: u32 = 0x1011:2, ReadWrite, "Restore communication parameters";
    RESTORE_APPLICATION_PARAMETERS: u32 = 0x1011:3, ReadWrite, "Restore application parameters";
    TIME_COB_ID: u32 = 0x1012:0, ReadWrite, "TIME COB-ID" .default(0x100);
    EMCY_COB_ID: u32 = 0x1014:0, ReadWrite, "EMCY COB-ID" .default_literal(NodeIdPlus(0x80));
    EMCY_INHIBIT_TIME: u16 = 0x1015:0, ReadWrite, "EMCY inhibit time" .unit("100 µs");
    CONSUMER_HEARTBEAT_TIME_COUNT: u8 = 0x1016:0, ReadOnly, "Heartbeat consumers";
    CONSUMER_HEARTBEAT_TIME_1: u32 = 0x1016:1, ReadWrite, "Consumer heartbeat time 1";
    CONSUMER_HEARTBEAT_TIME_2: u32 = 0x1016:2, ReadWrite, "Consumer heartbeat time 2";
    CONSUMER_HEARTBEAT_TIME_3: u32 = 0x1016:3, ReadWrite, "Consumer heartbeat time 3";
    CONSUMER_HEARTBEAT_TIME_4: u32 = 0x1016:4, ReadWrite, "Consumer heartbeat time 4";
    CONSUMER_HEARTBEAT_TIME_5: u32 = 0x1016:5, ReadWrite, "Consumer heartbeat time 5";
    CONSUMER_HEARTBEAT_TIME_6: u32 = 0x1016:6, ReadWrite, "Consumer heartbeat time 6";
    CONSUMER_HEARTBEAT_TIME_7: u32 = 0x1016:7, ReadWrite, "Consumer heartbeat time 7";
    CONSUMER_HEARTBEAT_TIME_8: u32 = 0x1016:8, ReadWrite, "Consumer heartbeat time 8";
    PRODUCER_HEARTBEAT_TIME: u16 = 0x1017:0, ReadWrite, "Producer heartbeat time" .unit("ms");
    IDENTITY_COUNT: u8 = 0x1018:0, ReadOnly, "Identity: highest sub-index";
    VENDOR_ID: u32 = 0x1018:1, ReadOnly, "Vendor ID";
    PRODUCT_CODE: u32 = 0x1018:2, ReadOnly, "Product code";
    REVISION_NUMBER: u32 = 0x1018:3, ReadOnly, "Revision number";
    SERIAL_NUMBER: u32 = 0x1018:4, ReadOnly, "Serial number";
    SYNC_COUNTER_OVERFLOW: u8 = 0x1019:0, ReadWrite, "SYNC counter overflow value" .range(0, 240);
    VERIFY_CONFIGURATION_COUNT: u8 = 0x1020:0, ReadOnly, "Verify configuration: highest sub-index";
    CONFIGURATION_DATE: u32 = 0x1020:1, ReadWrite, "Configuration date" .unit("days");
    CONFIGURATION_TIME: u32 = 0x1020:2, ReadWrite, "Configuration time" .unit("ms");
    ERROR_BEHAVIOR_COUNT: u8 = 0x1029:0, ReadOnly, "Error behavior: highest sub-index";
    COMMUNICATION_ERROR_BEHAVIOR: u8 = 0x1029:1, ReadWrite, "Behavior on a communication error";
    SDO_SERVER_COUNT: u8 = 0x1200:0, ReadOnly, "SDO server: highest sub-index";
    SDO_REQUEST_COB_ID: u32 = 0x1200:1, ReadOnly, "SDO request COB-ID" .default_literal(NodeIdPlus(0x600));
    SDO_RESPONSE_COB_ID: u32 = 0x1200:2, ReadOnly, "SDO response COB-ID" .default_literal(NodeIdPlus(0x580));

    RPDO1_COMMUNICATION_COUNT: u8 = 0x1400:0, ReadOnly, "RPDO1 communication: highest sub-index";
    RPDO1_COB_ID: u32 = 0x1400:1, ReadWrite, "RPDO1 COB-ID";
    RPDO1_TRANSMISSION_TYPE: u8 = 0x1400:2, ReadWrite, "RPDO1 transmission type";
    RPDO1_INHIBIT_TIME: u16 = 0x1400:3, ReadWrite, "RPDO1 inhibit time" .unit("100 µs");
    RPDO1_EVENT_TIMER: u16 = 0x1400:5, ReadWrite, "RPDO1 event timer" .unit("ms");

    RPDO2_COMMUNICATION_COUNT: u8 = 0x1401:0, ReadOnly, "RPDO2 communication: highest sub-index";
    RPDO2_COB_ID: u32 = 0x1401:1, ReadWrite, "RPDO2 COB-ID";
    RPDO2_TRANSMISSION_TYPE: u8 = 0x1401:2, ReadWrite, "RPDO2 transmission type";
    RPDO2_INHIBIT_TIME: u16 = 0x1401:3, ReadWrite, "RPDO2 inhibit time" .unit("100 µs");
    RPDO2_EVENT_TIMER: u16 = 0x1401:5, ReadWrite, "RPDO2 event timer" .unit("ms");

    RPDO3_COMMUNICATION_COUNT: u8 = 0x1402:0, ReadOnly, "RPDO3 communication: highest sub-index";
    RPDO3_COB_ID: u32 = 0x1402:1, ReadWrite, "RPDO3 COB-ID";
    RPDO3_TRANSMISSION_TYPE: u8 = 0x1402:2, ReadWrite, "RPDO3 transmission type";
    RPDO3_INHIBIT_TIME: u16 = 0x1402:3, ReadWrite, "RPDO3 inhibit time" .unit("100 µs");
    RPDO3_EVENT_TIMER: u16 = 0x1402:5, ReadWrite, "RPDO3 event timer" .unit("ms");

    RPDO4_COMMUNICATION_COUNT: u8 = 0x1403:0, ReadOnly, "RPDO4 communication: highest sub-index";
    RPDO4_COB_ID: u32 = 0x1403:1, ReadWrite, "RPDO4 COB-ID";
    RPDO4_TRANSMISSION_TYPE: u8 = 0x1403:2, ReadWrite, "RPDO4 transmission type";
    RPDO4_INHIBIT_TIME: u16 = 0x1403:3, ReadWrite, "RPDO4 inhibit time" .unit("100 µs");
    RPDO4_EVENT_TIMER: u16 = 0x1403:5, ReadWrite, "RPDO4 event timer" .unit("ms");

    RPDO1_MAPPING_COUNT: u8 = 0x1600:0, ReadWrite, "RPDO1 mapping";
    RPDO1_MAPPING_1: u32 = 0x1600:1, ReadWrite, "RPDO1 mapping entry 1";
    RPDO1_MAPPING_2: u32 = 0x1600:2, ReadWrite, "RPDO1 mapping entry 2";
    RPDO1_MAPPING_3: u32 = 0x1600:3, ReadWrite, "RPDO1 mapping entry 3";
    RPDO1_MAPPING_4: u32 = 0x1600:4, ReadWrite, "RPDO1 mapping entry 4";
    RPDO1_MAPPING_5: u32 = 0x1600:5, ReadWrite, "RPDO1 mapping entry 5";
    RPDO1_MAPPING_6: u32 = 0x1600:6, ReadWrite, "RPDO1 mapping entry 6";
    RPDO1_MAPPING_7: u32 = 0x1600:7, ReadWrite, "RPDO1 mapping entry 7";
    RPDO1_MAPPING_8: u32 = 0x1600:8, ReadWrite, "RPDO1 mapping entry 8";

    RPDO2_MAPPING_COUNT: u8 = 0x1601:0, ReadWrite, "RPDO2 mapping";
    RPDO2_MAPPING_1: u32 = 0x1601:1, ReadWrite, "RPDO2 mapping entry 1";
    RPDO2_MAPPING_2: u32 = 0x1601:2, ReadWrite, "RPDO2 mapping entry 2";
    RPDO2_MAPPING_3: u32 = 0x1601:3, ReadWrite, "RPDO2 mapping entry 3";
    RPDO2_MAPPING_4: u32 = 0x1601:4, ReadWrite, "RPDO2 mapping entry 4";
    RPDO2_MAPPING_5: u32 = 0x1601:5, ReadWrite, "RPDO2 mapping entry 5";
    RPDO2_MAPPING_6: u32 = 0x1601:6, ReadWrite, "RPDO2 mapping entry 6";
    RPDO2_MAPPING_7: u32 = 0x1601:7, ReadWrite, "RPDO2 mapping entry 7";
    RPDO2_MAPPING_8: u32 = 0x1601:8, ReadWrite, "RPDO2 mapping entry 8";

    RPDO3_MAPPING_COUNT: u8 = 0x1602:0, ReadWrite, "RPDO3 mapping";
    RPDO3_MAPPING_1: u32 = 0x1602:1, ReadWrite, "RPDO3 mapping entry 1";
    RPDO3_MAPPING_2: u32 = 0x1602:2, ReadWrite, "RPDO3 mapping entry 2";
    RPDO3_MAPPING_3: u32 = 0x1602:3, ReadWrite, "RPDO3 mapping entry 3";
    RPDO3_MAPPING_4: u32 = 0x1602:4, ReadWrite, "RPDO3 mapping entry 4";
    RPDO3_MAPPING_5: u32 = 0x1602:5, ReadWrite, "RPDO3 mapping entry 5";
    RPDO3_MAPPING_6: u32 = 0x1602:6, ReadWrite, "RPDO3 mapping entry 6";
    RPDO3_MAPPING_7: u32 = 0x1602:7, ReadWrite, "RPDO3 mapping entry 7";
    RPDO3_MAPPING_8: u32 = 0x1602:8, ReadWrite, "RPDO3 mapping entry 8";

    RPDO4_MAPPING_COUNT: u8 = 0x1603:0, ReadWrite, "RPDO4 mapping";
    RPDO4_MAPPING_1: u32 = 0x1603:1, ReadWrite, "RPDO4 mapping entry 1";
    RPDO4_MAPPING_2: u32 = 0x1603:2, ReadWrite, "RPDO4 mapping entry 2";
    RPDO4_MAPPING_3: u32 = 0x1603:3, ReadWrite, "RPDO4 mapping entry 3";
    RPDO4_MAPPING_4: u32 = 0x1603:4, ReadWrite, "RPDO4 mapping entry 4";
    RPDO4_MAPPING_5: u32 = 0x1603:5, ReadWrite, "RPDO4 mapping entry 5";
    RPDO4_MAPPING_6: u32 = 0x1603:6, ReadWrite, "RPDO4 mapping entry 6";
    RPDO4_MAPPING_7: u32 = 0x1603:7, ReadWrite, "RPDO4 mapping entry 7";
    RPDO4_MAPPING_8: u32 = 0x1603:8, ReadWrite, "RPDO4 mapping entry 8";

    TPDO1_COMMUNICATION_COUNT: u8 = 0x1800:0, ReadOnly, "TPDO1 communication: highest sub-index";
    TPDO1_COB_ID: u32 = 0x1800:1, ReadWrite, "TPDO1 COB-ID";
    TPDO1_TRANSMISSION_TYPE: u8 = 0x1800:2, ReadWrite, "TPDO1 transmission type";
    TPDO1_INHIBIT_TIME: u16 = 0x1800:3, ReadWrite, "TPDO1 inhibit time" .unit("100 µs");
    TPDO1_EVENT_TIMER: u16 = 0x1800:5, ReadWrite, "TPDO1 event timer" .unit("ms");
    TPDO1_SYNC_START_VALUE: u8 = 0x1800:6, ReadWrite, "TPDO1 SYNC start value" .range(0, 240);

    TPDO2_COMMUNICATION_COUNT: u8 = 0x1801:0, ReadOnly, "TPDO2 communication: highest sub-index";
    TPDO2_COB_ID: u32 = 0x1801:1, ReadWrite, "TPDO2 COB-ID";
    TPDO2_TRANSMISSION_TYPE: u8 = 0x1801:2, ReadWrite, "TPDO2 transmission type";
    TPDO2_INHIBIT_TIME: u16 = 0x1801:3, ReadWrite, "TPDO2 inhibit time" .unit("100 µs");
    TPDO2_EVENT_TIMER: u16 = 0x1801:5, ReadWrite, "TPDO2 event timer" .unit("ms");
    TPDO2_SYNC_START_VALUE: u8 = 0x1801:6, ReadWrite, "TPDO2 SYNC start value" .range(0, 240);

    TPDO3_COMMUNICATION_COUNT: u8 = 0x1802:0, ReadOnly, "TPDO3 communication: highest sub-index";
    TPDO3_COB_ID: u32 = 0x1802:1, ReadWrite, "TPDO3 COB-ID";
    TPDO3_TRANSMISSION_TYPE: u8 = 0x1802:2, ReadWrite, "TPDO3 transmission type";
    TPDO3_INHIBIT_TIME: u16 = 0x1802:3, ReadWrite, "TPDO3 inhibit time" .unit("100 µs");
    TPDO3_EVENT_TIMER: u16 = 0x1802:5, ReadWrite, "TPDO3 event timer" .unit("ms");
    TPDO3_SYNC_START_VALUE: u8 = 0x1802:6, ReadWrite, "TPDO3 SYNC start value" .range(0, 240);

    TPDO4_COMMUNICATION_COUNT: u8 = 0x1803:0, ReadOnly, "TPDO4 communication: highest sub-index";
    TPDO4_COB_ID: u32 = 0x1803:1, ReadWrite, "TPDO4 COB-ID";
    TPDO4_TRANSMISSION_TYPE: u8 = 0x1803:2, ReadWrite, "TPDO4 transmission type";
    TPDO4_INHIBIT_TIME: u16 = 0x1803:3, ReadWrite, "TPDO4 inhibit time" .unit("100 µs");
    TPDO4_EVENT_TIMER: u16 = 0x1803:5, ReadWrite, "TPDO4 event timer" .unit("ms");
    TPDO4_SYNC_START_VALUE: u8 = 0x1803:6, ReadWrite, "TPDO4 SYNC start value" .range(0, 240);

    TPDO1_MAPPING_COUNT: u8 = 0x1A00:0, ReadWrite, "TPDO1 mapping";
    TPDO1_MAPPING_1: u32 = 0x1A00:1, ReadWrite, "TPDO1 mapping entry 1";
    TPDO1_MAPPING_2: u32 = 0x1A00:2, ReadWrite, "TPDO1 mapping entry 2";
    TPDO1_MAPPING_3: u32 = 0x1A00:3, ReadWrite, "TPDO1 mapping entry 3";
    TPDO1_MAPPING_4: u32 = 0x1A00:4, ReadWrite, "TPDO1 mapping entry 4";
    TPDO1_MAPPING_5: u32 = 0x1A00:5, ReadWrite, "TPDO1 mapping entry 5";
    TPDO1_MAPPING_6: u32 = 0x1A00:6, ReadWrite, "TPDO1 mapping entry 6";
    TPDO1_MAPPING_7: u32 = 0x1A00:7, ReadWrite, "TPDO1 mapping entry 7";
    TPDO1_MAPPING_8: u32 = 0x1A00:8, ReadWrite, "TPDO1 mapping entry 8";

    TPDO2_MAPPING_COUNT: u8 = 0x1A01:0, ReadWrite, "TPDO2 mapping";
    TPDO2_MAPPING_1: u32 = 0x1A01:1, ReadWrite, "TPDO2 mapping entry 1";
    TPDO2_MAPPING_2: u32 = 0x1A01:2, ReadWrite, "TPDO2 mapping entry 2";
    TPDO2_MAPPING_3: u32 = 0x1A01:3, ReadWrite, "TPDO2 mapping entry 3";
    TPDO2_MAPPING_4: u32 = 0x1A01:4, ReadWrite, "TPDO2 mapping entry 4";
    TPDO2_MAPPING_5: u32 = 0x1A01:5, ReadWrite, "TPDO2 mapping entry 5";
    TPDO2_MAPPING_6: u32 = 0x1A01:6, ReadWrite, "TPDO2 mapping entry 6";
    TPDO2_MAPPING_7: u32 = 0x1A01:7, ReadWrite, "TPDO2 mapping entry 7";
    TPDO2_MAPPING_8: u32 = 0x1A01:8, ReadWrite, "TPDO2 mapping entry 8";

    TPDO3_MAPPING_COUNT: u8 = 0x1A02:0, ReadWrite, "TPDO3 mapping";
    TPDO3_MAPPING_1: u32 = 0x1A02:1, ReadWrite, "TPDO3 mapping entry 1";
    TPDO3_MAPPING_2: u32 = 0x1A02:2, ReadWrite, "TPDO3 mapping entry 2";
    TPDO3_MAPPING_3: u32 = 0x1A02:3, ReadWrite, "TPDO3 mapping entry 3";
    TPDO3_MAPPING_4: u32 = 0x1A02:4, ReadWrite, "TPDO3 mapping entry 4";
    TPDO3_MAPPING_5: u32 = 0x1A02:5, ReadWrite, "TPDO3 mapping entry 5";
    TPDO3_MAPPING_6: u32 = 0x1A02:6, ReadWrite, "TPDO3 mapping entry 6";
    TPDO3_MAPPING_7: u32 = 0x1A02:7, ReadWrite, "TPDO3 mapping entry 7";
    TPDO3_MAPPING_8: u32 = 0x1A02:8, ReadWrite, "TPDO3 mapping entry 8";

    TPDO4_MAPPING_COUNT: u8 = 0x1A03:0, ReadWrite, "TPDO4 mapping";
    TPDO4_MAPPING_1: u32 = 0x1A03:1, ReadWrite, "TPDO4 mapping entry 1";
    TPDO4_MAPPING_2: u32 = 0x1A03:2, ReadWrite, "TPDO4 mapping entry 2";
    TPDO4_MAPPING_3: u32 = 0x1A03:3, ReadWrite, "TPDO4 mapping entry 3";
    TPDO4_MAPPING_4: u32 = 0x1A03:4, ReadWrite, "TPDO4 mapping entry 4";
    TPDO4_MAPPING_5: u32 = 0x1A03:5, ReadWrite, "TPDO4 mapping entry 5";
    TPDO4_MAPPING_6: u32 = 0x1A03:6, ReadWrite, "TPDO4 mapping entry 6";
    TPDO4_MAPPING_7: u32 = 0x1A03:7, ReadWrite, "TPDO4 mapping entry 7";
    TPDO4_MAPPING_8: u32 = 0x1A03:8, ReadWrite, "TPDO4 mapping entry 8";
}
