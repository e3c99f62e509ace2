//! The communication objects (0x1000 to 0x1FFF).

use canopen_core::{Literal::NodeIdPlus, Text};

canopen_core::objects! {
    pub(super) const COMMUNICATION_OBJECTS;
    DEVICE_TYPE: u32 = 0x1000:0, ReadOnly, "Device type" .default(0x2_0192);
    ERROR_REGISTER: u8 = 0x1001:0, ReadOnly, "Error register";
    DEVICE_NAME: Text = 0x1008:0, Constant, "Device name";
    HARDWARE_VERSION: Text = 0x1009:0, Constant, "Hardware version";
    SOFTWARE_VERSION: Text = 0x100A:0, Constant, "Software version";

    STORE_PARAMETERS_COUNT: u8 = 0x1010:0, ReadOnly, "Store parameters: highest sub-index" .default(1);
    STORE_ALL_PARAMETERS: u32 = 0x1010:1, ReadWrite, "Store all parameters" .default(1);

    RESTORE_PARAMETERS_COUNT: u8 = 0x1011:0, ReadOnly, "Restore parameters: highest sub-index" .default(1);
    RESTORE_ALL_PARAMETERS: u32 = 0x1011:1, ReadWrite, "Restore all parameters" .default(1);

    EMCY_COB_ID: u32 = 0x1014:0, ReadOnly, "EMCY COB-ID" .default_literal(NodeIdPlus(0x80));

    CONSUMER_HEARTBEAT_TIME_COUNT: u8 = 0x1016:0, ReadOnly, "Heartbeat consumers" .default(1);
    CONSUMER_HEARTBEAT_TIME_1: u32 = 0x1016:1, ReadWrite, "Consumer heartbeat time 1" .default(0);

    PRODUCER_HEARTBEAT_TIME: u16 = 0x1017:0, ReadWrite, "Producer heartbeat time" .unit("ms").default(0);

    IDENTITY_COUNT: u8 = 0x1018:0, ReadOnly, "Identity: highest sub-index" .default(4);
    VENDOR_ID: u32 = 0x1018:1, ReadOnly, "Vendor ID";
    PRODUCT_CODE: u32 = 0x1018:2, ReadOnly, "Product code";
    REVISION_NUMBER: u32 = 0x1018:3, ReadOnly, "Revision number";
    SERIAL_NUMBER: u32 = 0x1018:4, ReadOnly, "Serial number";

    ERROR_BEHAVIOR_COUNT: u8 = 0x1029:0, ReadOnly, "Error behavior: highest sub-index" .default(2);
    COMMUNICATION_ERROR_BEHAVIOR: u8 = 0x1029:1, ReadWrite, "Behavior on a communication error" .range(0, 2).default(1);
    APPLICATION_ERROR_BEHAVIOR: u8 = 0x1029:2, ReadWrite, "Behavior on an application error" .range(0, 2).default(1);

    STORED_PARAMETERS_COUNT: u8 = 0x10F0:0, ReadOnly, "Stored parameters: highest sub-index" .default(1);
    STORED_PARAMETERS_CHECKSUM: u32 = 0x10F0:1, ReadOnly, "Stored parameters checksum";

    RPDO1_COMMUNICATION_COUNT: u8 = 0x1400:0, ReadOnly, "RPDO1 communication: highest sub-index" .default(2);
    RPDO1_COB_ID: u32 = 0x1400:1, ReadOnly, "RPDO1 COB-ID" .default_literal(NodeIdPlus(0x200));
    RPDO1_TRANSMISSION_TYPE: u8 = 0x1400:2, ReadWrite, "RPDO1 transmission type" .default(0xFF);

    RPDO2_COMMUNICATION_COUNT: u8 = 0x1401:0, ReadOnly, "RPDO2 communication: highest sub-index" .default(2);
    RPDO2_COB_ID: u32 = 0x1401:1, ReadOnly, "RPDO2 COB-ID" .default_literal(NodeIdPlus(0x300));
    RPDO2_TRANSMISSION_TYPE: u8 = 0x1401:2, ReadWrite, "RPDO2 transmission type" .default(0xFF);

    RPDO3_COMMUNICATION_COUNT: u8 = 0x1402:0, ReadOnly, "RPDO3 communication: highest sub-index" .default(2);
    RPDO3_COB_ID: u32 = 0x1402:1, ReadOnly, "RPDO3 COB-ID" .default_literal(NodeIdPlus(0x400));
    RPDO3_TRANSMISSION_TYPE: u8 = 0x1402:2, ReadWrite, "RPDO3 transmission type" .default(0xFF);

    RPDO4_COMMUNICATION_COUNT: u8 = 0x1403:0, ReadOnly, "RPDO4 communication: highest sub-index" .default(2);
    RPDO4_COB_ID: u32 = 0x1403:1, ReadOnly, "RPDO4 COB-ID" .default_literal(NodeIdPlus(0x500));
    RPDO4_TRANSMISSION_TYPE: u8 = 0x1403:2, ReadWrite, "RPDO4 transmission type" .default(0xFF);

    RPDO1_MAPPING_COUNT: u8 = 0x1600:0, ReadWrite, "RPDO1 mapping" .range(0, 10).default(0);
    RPDO1_MAPPING_1: u32 = 0x1600:1, ReadWrite, "RPDO1 mapping entry 1" .default(0);
    RPDO1_MAPPING_2: u32 = 0x1600:2, ReadWrite, "RPDO1 mapping entry 2" .default(0);
    RPDO1_MAPPING_3: u32 = 0x1600:3, ReadWrite, "RPDO1 mapping entry 3" .default(0);
    RPDO1_MAPPING_4: u32 = 0x1600:4, ReadWrite, "RPDO1 mapping entry 4" .default(0);
    RPDO1_MAPPING_5: u32 = 0x1600:5, ReadWrite, "RPDO1 mapping entry 5" .default(0);
    RPDO1_MAPPING_6: u32 = 0x1600:6, ReadWrite, "RPDO1 mapping entry 6" .default(0);
    RPDO1_MAPPING_7: u32 = 0x1600:7, ReadWrite, "RPDO1 mapping entry 7" .default(0);
    RPDO1_MAPPING_8: u32 = 0x1600:8, ReadWrite, "RPDO1 mapping entry 8" .default(0);
    RPDO1_MAPPING_9: u32 = 0x1600:9, ReadWrite, "RPDO1 mapping entry 9" .default(0);
    RPDO1_MAPPING_10: u32 = 0x1600:10, ReadWrite, "RPDO1 mapping entry 10" .default(0);

    RPDO2_MAPPING_COUNT: u8 = 0x1601:0, ReadWrite, "RPDO2 mapping" .range(0, 10).default(0);
    RPDO2_MAPPING_1: u32 = 0x1601:1, ReadWrite, "RPDO2 mapping entry 1" .default(0);
    RPDO2_MAPPING_2: u32 = 0x1601:2, ReadWrite, "RPDO2 mapping entry 2" .default(0);
    RPDO2_MAPPING_3: u32 = 0x1601:3, ReadWrite, "RPDO2 mapping entry 3" .default(0);
    RPDO2_MAPPING_4: u32 = 0x1601:4, ReadWrite, "RPDO2 mapping entry 4" .default(0);
    RPDO2_MAPPING_5: u32 = 0x1601:5, ReadWrite, "RPDO2 mapping entry 5" .default(0);
    RPDO2_MAPPING_6: u32 = 0x1601:6, ReadWrite, "RPDO2 mapping entry 6" .default(0);
    RPDO2_MAPPING_7: u32 = 0x1601:7, ReadWrite, "RPDO2 mapping entry 7" .default(0);
    RPDO2_MAPPING_8: u32 = 0x1601:8, ReadWrite, "RPDO2 mapping entry 8" .default(0);
    RPDO2_MAPPING_9: u32 = 0x1601:9, ReadWrite, "RPDO2 mapping entry 9" .default(0);
    RPDO2_MAPPING_10: u32 = 0x1601:10, ReadWrite, "RPDO2 mapping entry 10" .default(0);

    RPDO3_MAPPING_COUNT: u8 = 0x1602:0, ReadWrite, "RPDO3 mapping" .range(0, 10).default(0);
    RPDO3_MAPPING_1: u32 = 0x1602:1, ReadWrite, "RPDO3 mapping entry 1" .default(0);
    RPDO3_MAPPING_2: u32 = 0x1602:2, ReadWrite, "RPDO3 mapping entry 2" .default(0);
    RPDO3_MAPPING_3: u32 = 0x1602:3, ReadWrite, "RPDO3 mapping entry 3" .default(0);
    RPDO3_MAPPING_4: u32 = 0x1602:4, ReadWrite, "RPDO3 mapping entry 4" .default(0);
    RPDO3_MAPPING_5: u32 = 0x1602:5, ReadWrite, "RPDO3 mapping entry 5" .default(0);
    RPDO3_MAPPING_6: u32 = 0x1602:6, ReadWrite, "RPDO3 mapping entry 6" .default(0);
    RPDO3_MAPPING_7: u32 = 0x1602:7, ReadWrite, "RPDO3 mapping entry 7" .default(0);
    RPDO3_MAPPING_8: u32 = 0x1602:8, ReadWrite, "RPDO3 mapping entry 8" .default(0);
    RPDO3_MAPPING_9: u32 = 0x1602:9, ReadWrite, "RPDO3 mapping entry 9" .default(0);
    RPDO3_MAPPING_10: u32 = 0x1602:10, ReadWrite, "RPDO3 mapping entry 10" .default(0);

    RPDO4_MAPPING_COUNT: u8 = 0x1603:0, ReadWrite, "RPDO4 mapping" .range(0, 10).default(0);
    RPDO4_MAPPING_1: u32 = 0x1603:1, ReadWrite, "RPDO4 mapping entry 1" .default(0);
    RPDO4_MAPPING_2: u32 = 0x1603:2, ReadWrite, "RPDO4 mapping entry 2" .default(0);
    RPDO4_MAPPING_3: u32 = 0x1603:3, ReadWrite, "RPDO4 mapping entry 3" .default(0);
    RPDO4_MAPPING_4: u32 = 0x1603:4, ReadWrite, "RPDO4 mapping entry 4" .default(0);
    RPDO4_MAPPING_5: u32 = 0x1603:5, ReadWrite, "RPDO4 mapping entry 5" .default(0);
    RPDO4_MAPPING_6: u32 = 0x1603:6, ReadWrite, "RPDO4 mapping entry 6" .default(0);
    RPDO4_MAPPING_7: u32 = 0x1603:7, ReadWrite, "RPDO4 mapping entry 7" .default(0);
    RPDO4_MAPPING_8: u32 = 0x1603:8, ReadWrite, "RPDO4 mapping entry 8" .default(0);
    RPDO4_MAPPING_9: u32 = 0x1603:9, ReadWrite, "RPDO4 mapping entry 9" .default(0);
    RPDO4_MAPPING_10: u32 = 0x1603:10, ReadWrite, "RPDO4 mapping entry 10" .default(0);

    // Maps from here on have no communication record on CAN, so no PDO carries them.
    RPDO17_MAPPING_COUNT: u8 = 0x1610:0, ReadWrite, "RPDO17 mapping" .range(0, 10).default(0);
    RPDO17_MAPPING_1: u32 = 0x1610:1, ReadWrite, "RPDO17 mapping entry 1" .default(0);
    RPDO17_MAPPING_2: u32 = 0x1610:2, ReadWrite, "RPDO17 mapping entry 2" .default(0);
    RPDO17_MAPPING_3: u32 = 0x1610:3, ReadWrite, "RPDO17 mapping entry 3" .default(0);
    RPDO17_MAPPING_4: u32 = 0x1610:4, ReadWrite, "RPDO17 mapping entry 4" .default(0);
    RPDO17_MAPPING_5: u32 = 0x1610:5, ReadWrite, "RPDO17 mapping entry 5" .default(0);
    RPDO17_MAPPING_6: u32 = 0x1610:6, ReadWrite, "RPDO17 mapping entry 6" .default(0);
    RPDO17_MAPPING_7: u32 = 0x1610:7, ReadWrite, "RPDO17 mapping entry 7" .default(0);
    RPDO17_MAPPING_8: u32 = 0x1610:8, ReadWrite, "RPDO17 mapping entry 8" .default(0);
    RPDO17_MAPPING_9: u32 = 0x1610:9, ReadWrite, "RPDO17 mapping entry 9" .default(0);
    RPDO17_MAPPING_10: u32 = 0x1610:10, ReadWrite, "RPDO17 mapping entry 10" .default(0);

    RPDO18_MAPPING_COUNT: u8 = 0x1611:0, ReadWrite, "RPDO18 mapping" .range(0, 10).default(0);
    RPDO18_MAPPING_1: u32 = 0x1611:1, ReadWrite, "RPDO18 mapping entry 1" .default(0);
    RPDO18_MAPPING_2: u32 = 0x1611:2, ReadWrite, "RPDO18 mapping entry 2" .default(0);
    RPDO18_MAPPING_3: u32 = 0x1611:3, ReadWrite, "RPDO18 mapping entry 3" .default(0);
    RPDO18_MAPPING_4: u32 = 0x1611:4, ReadWrite, "RPDO18 mapping entry 4" .default(0);
    RPDO18_MAPPING_5: u32 = 0x1611:5, ReadWrite, "RPDO18 mapping entry 5" .default(0);
    RPDO18_MAPPING_6: u32 = 0x1611:6, ReadWrite, "RPDO18 mapping entry 6" .default(0);
    RPDO18_MAPPING_7: u32 = 0x1611:7, ReadWrite, "RPDO18 mapping entry 7" .default(0);
    RPDO18_MAPPING_8: u32 = 0x1611:8, ReadWrite, "RPDO18 mapping entry 8" .default(0);
    RPDO18_MAPPING_9: u32 = 0x1611:9, ReadWrite, "RPDO18 mapping entry 9" .default(0);
    RPDO18_MAPPING_10: u32 = 0x1611:10, ReadWrite, "RPDO18 mapping entry 10" .default(0);

    RPDO19_MAPPING_COUNT: u8 = 0x1612:0, ReadWrite, "RPDO19 mapping" .range(0, 10).default(0);
    RPDO19_MAPPING_1: u32 = 0x1612:1, ReadWrite, "RPDO19 mapping entry 1" .default(0);
    RPDO19_MAPPING_2: u32 = 0x1612:2, ReadWrite, "RPDO19 mapping entry 2" .default(0);
    RPDO19_MAPPING_3: u32 = 0x1612:3, ReadWrite, "RPDO19 mapping entry 3" .default(0);
    RPDO19_MAPPING_4: u32 = 0x1612:4, ReadWrite, "RPDO19 mapping entry 4" .default(0);
    RPDO19_MAPPING_5: u32 = 0x1612:5, ReadWrite, "RPDO19 mapping entry 5" .default(0);
    RPDO19_MAPPING_6: u32 = 0x1612:6, ReadWrite, "RPDO19 mapping entry 6" .default(0);
    RPDO19_MAPPING_7: u32 = 0x1612:7, ReadWrite, "RPDO19 mapping entry 7" .default(0);
    RPDO19_MAPPING_8: u32 = 0x1612:8, ReadWrite, "RPDO19 mapping entry 8" .default(0);
    RPDO19_MAPPING_9: u32 = 0x1612:9, ReadWrite, "RPDO19 mapping entry 9" .default(0);
    RPDO19_MAPPING_10: u32 = 0x1612:10, ReadWrite, "RPDO19 mapping entry 10" .default(0);

    RPDO20_MAPPING_COUNT: u8 = 0x1613:0, ReadWrite, "RPDO20 mapping" .range(0, 10).default(0);
    RPDO20_MAPPING_1: u32 = 0x1613:1, ReadWrite, "RPDO20 mapping entry 1" .default(0);
    RPDO20_MAPPING_2: u32 = 0x1613:2, ReadWrite, "RPDO20 mapping entry 2" .default(0);
    RPDO20_MAPPING_3: u32 = 0x1613:3, ReadWrite, "RPDO20 mapping entry 3" .default(0);
    RPDO20_MAPPING_4: u32 = 0x1613:4, ReadWrite, "RPDO20 mapping entry 4" .default(0);
    RPDO20_MAPPING_5: u32 = 0x1613:5, ReadWrite, "RPDO20 mapping entry 5" .default(0);
    RPDO20_MAPPING_6: u32 = 0x1613:6, ReadWrite, "RPDO20 mapping entry 6" .default(0);
    RPDO20_MAPPING_7: u32 = 0x1613:7, ReadWrite, "RPDO20 mapping entry 7" .default(0);
    RPDO20_MAPPING_8: u32 = 0x1613:8, ReadWrite, "RPDO20 mapping entry 8" .default(0);
    RPDO20_MAPPING_9: u32 = 0x1613:9, ReadWrite, "RPDO20 mapping entry 9" .default(0);
    RPDO20_MAPPING_10: u32 = 0x1613:10, ReadWrite, "RPDO20 mapping entry 10" .default(0);

    TPDO1_COMMUNICATION_COUNT: u8 = 0x1800:0, ReadOnly, "TPDO1 communication: highest sub-index" .default(5);
    TPDO1_COB_ID: u32 = 0x1800:1, ReadOnly, "TPDO1 COB-ID" .default_literal(NodeIdPlus(0x4000_0180));
    TPDO1_TRANSMISSION_TYPE: u8 = 0x1800:2, ReadWrite, "TPDO1 transmission type" .default(0);
    TPDO1_INHIBIT_TIME: u16 = 0x1800:3, ReadWrite, "TPDO1 inhibit time" .unit("100 µs").default(0);
    TPDO1_RESERVED: u16 = 0x1800:4, ReadWrite, "TPDO1 reserved";
    TPDO1_EVENT_TIMER: u16 = 0x1800:5, ReadWrite, "TPDO1 event timer" .unit("ms").default(0);

    TPDO2_COMMUNICATION_COUNT: u8 = 0x1801:0, ReadOnly, "TPDO2 communication: highest sub-index" .default(5);
    TPDO2_COB_ID: u32 = 0x1801:1, ReadOnly, "TPDO2 COB-ID" .default_literal(NodeIdPlus(0x4000_0280));
    TPDO2_TRANSMISSION_TYPE: u8 = 0x1801:2, ReadWrite, "TPDO2 transmission type" .default(0);
    TPDO2_INHIBIT_TIME: u16 = 0x1801:3, ReadWrite, "TPDO2 inhibit time" .unit("100 µs").default(0);
    TPDO2_RESERVED: u16 = 0x1801:4, ReadWrite, "TPDO2 reserved";
    TPDO2_EVENT_TIMER: u16 = 0x1801:5, ReadWrite, "TPDO2 event timer" .unit("ms").default(0);

    TPDO3_COMMUNICATION_COUNT: u8 = 0x1802:0, ReadOnly, "TPDO3 communication: highest sub-index" .default(5);
    TPDO3_COB_ID: u32 = 0x1802:1, ReadOnly, "TPDO3 COB-ID" .default_literal(NodeIdPlus(0x4000_0380));
    TPDO3_TRANSMISSION_TYPE: u8 = 0x1802:2, ReadWrite, "TPDO3 transmission type" .default(0);
    TPDO3_INHIBIT_TIME: u16 = 0x1802:3, ReadWrite, "TPDO3 inhibit time" .unit("100 µs").default(0);
    TPDO3_RESERVED: u16 = 0x1802:4, ReadWrite, "TPDO3 reserved";
    TPDO3_EVENT_TIMER: u16 = 0x1802:5, ReadWrite, "TPDO3 event timer" .unit("ms").default(0);

    TPDO4_COMMUNICATION_COUNT: u8 = 0x1803:0, ReadOnly, "TPDO4 communication: highest sub-index" .default(5);
    TPDO4_COB_ID: u32 = 0x1803:1, ReadOnly, "TPDO4 COB-ID" .default_literal(NodeIdPlus(0x4000_0480));
    TPDO4_TRANSMISSION_TYPE: u8 = 0x1803:2, ReadWrite, "TPDO4 transmission type" .default(0);
    TPDO4_INHIBIT_TIME: u16 = 0x1803:3, ReadWrite, "TPDO4 inhibit time" .unit("100 µs").default(0);
    TPDO4_RESERVED: u16 = 0x1803:4, ReadWrite, "TPDO4 reserved";
    TPDO4_EVENT_TIMER: u16 = 0x1803:5, ReadWrite, "TPDO4 event timer" .unit("ms").default(0);

    TPDO1_MAPPING_COUNT: u8 = 0x1A00:0, ReadWrite, "TPDO1 mapping" .range(0, 10).default(0);
    TPDO1_MAPPING_1: u32 = 0x1A00:1, ReadWrite, "TPDO1 mapping entry 1" .default(0);
    TPDO1_MAPPING_2: u32 = 0x1A00:2, ReadWrite, "TPDO1 mapping entry 2" .default(0);
    TPDO1_MAPPING_3: u32 = 0x1A00:3, ReadWrite, "TPDO1 mapping entry 3" .default(0);
    TPDO1_MAPPING_4: u32 = 0x1A00:4, ReadWrite, "TPDO1 mapping entry 4" .default(0);
    TPDO1_MAPPING_5: u32 = 0x1A00:5, ReadWrite, "TPDO1 mapping entry 5" .default(0);
    TPDO1_MAPPING_6: u32 = 0x1A00:6, ReadWrite, "TPDO1 mapping entry 6" .default(0);
    TPDO1_MAPPING_7: u32 = 0x1A00:7, ReadWrite, "TPDO1 mapping entry 7" .default(0);
    TPDO1_MAPPING_8: u32 = 0x1A00:8, ReadWrite, "TPDO1 mapping entry 8" .default(0);
    TPDO1_MAPPING_9: u32 = 0x1A00:9, ReadWrite, "TPDO1 mapping entry 9" .default(0);
    TPDO1_MAPPING_10: u32 = 0x1A00:10, ReadWrite, "TPDO1 mapping entry 10" .default(0);

    TPDO2_MAPPING_COUNT: u8 = 0x1A01:0, ReadWrite, "TPDO2 mapping" .range(0, 10).default(0);
    TPDO2_MAPPING_1: u32 = 0x1A01:1, ReadWrite, "TPDO2 mapping entry 1" .default(0);
    TPDO2_MAPPING_2: u32 = 0x1A01:2, ReadWrite, "TPDO2 mapping entry 2" .default(0);
    TPDO2_MAPPING_3: u32 = 0x1A01:3, ReadWrite, "TPDO2 mapping entry 3" .default(0);
    TPDO2_MAPPING_4: u32 = 0x1A01:4, ReadWrite, "TPDO2 mapping entry 4" .default(0);
    TPDO2_MAPPING_5: u32 = 0x1A01:5, ReadWrite, "TPDO2 mapping entry 5" .default(0);
    TPDO2_MAPPING_6: u32 = 0x1A01:6, ReadWrite, "TPDO2 mapping entry 6" .default(0);
    TPDO2_MAPPING_7: u32 = 0x1A01:7, ReadWrite, "TPDO2 mapping entry 7" .default(0);
    TPDO2_MAPPING_8: u32 = 0x1A01:8, ReadWrite, "TPDO2 mapping entry 8" .default(0);
    TPDO2_MAPPING_9: u32 = 0x1A01:9, ReadWrite, "TPDO2 mapping entry 9" .default(0);
    TPDO2_MAPPING_10: u32 = 0x1A01:10, ReadWrite, "TPDO2 mapping entry 10" .default(0);

    TPDO3_MAPPING_COUNT: u8 = 0x1A02:0, ReadWrite, "TPDO3 mapping" .range(0, 10).default(0);
    TPDO3_MAPPING_1: u32 = 0x1A02:1, ReadWrite, "TPDO3 mapping entry 1" .default(0);
    TPDO3_MAPPING_2: u32 = 0x1A02:2, ReadWrite, "TPDO3 mapping entry 2" .default(0);
    TPDO3_MAPPING_3: u32 = 0x1A02:3, ReadWrite, "TPDO3 mapping entry 3" .default(0);
    TPDO3_MAPPING_4: u32 = 0x1A02:4, ReadWrite, "TPDO3 mapping entry 4" .default(0);
    TPDO3_MAPPING_5: u32 = 0x1A02:5, ReadWrite, "TPDO3 mapping entry 5" .default(0);
    TPDO3_MAPPING_6: u32 = 0x1A02:6, ReadWrite, "TPDO3 mapping entry 6" .default(0);
    TPDO3_MAPPING_7: u32 = 0x1A02:7, ReadWrite, "TPDO3 mapping entry 7" .default(0);
    TPDO3_MAPPING_8: u32 = 0x1A02:8, ReadWrite, "TPDO3 mapping entry 8" .default(0);
    TPDO3_MAPPING_9: u32 = 0x1A02:9, ReadWrite, "TPDO3 mapping entry 9" .default(0);
    TPDO3_MAPPING_10: u32 = 0x1A02:10, ReadWrite, "TPDO3 mapping entry 10" .default(0);

    TPDO4_MAPPING_COUNT: u8 = 0x1A03:0, ReadWrite, "TPDO4 mapping" .range(0, 10).default(0);
    TPDO4_MAPPING_1: u32 = 0x1A03:1, ReadWrite, "TPDO4 mapping entry 1" .default(0);
    TPDO4_MAPPING_2: u32 = 0x1A03:2, ReadWrite, "TPDO4 mapping entry 2" .default(0);
    TPDO4_MAPPING_3: u32 = 0x1A03:3, ReadWrite, "TPDO4 mapping entry 3" .default(0);
    TPDO4_MAPPING_4: u32 = 0x1A03:4, ReadWrite, "TPDO4 mapping entry 4" .default(0);
    TPDO4_MAPPING_5: u32 = 0x1A03:5, ReadWrite, "TPDO4 mapping entry 5" .default(0);
    TPDO4_MAPPING_6: u32 = 0x1A03:6, ReadWrite, "TPDO4 mapping entry 6" .default(0);
    TPDO4_MAPPING_7: u32 = 0x1A03:7, ReadWrite, "TPDO4 mapping entry 7" .default(0);
    TPDO4_MAPPING_8: u32 = 0x1A03:8, ReadWrite, "TPDO4 mapping entry 8" .default(0);
    TPDO4_MAPPING_9: u32 = 0x1A03:9, ReadWrite, "TPDO4 mapping entry 9" .default(0);
    TPDO4_MAPPING_10: u32 = 0x1A03:10, ReadWrite, "TPDO4 mapping entry 10" .default(0);

    // Maps from here on have no communication record on CAN, so no PDO carries them. The manual's
    // list has them all on CAN; its details give 0x1A04-09 and 0x1A14-19 to EtherCAT alone.
    TPDO5_MAPPING_COUNT: u8 = 0x1A04:0, ReadOnly, "TPDO5 mapping" .default(3);
    TPDO5_MAPPING_1: u32 = 0x1A04:1, ReadOnly, "TPDO5 mapping entry 1" .default(0x6041_0010);
    TPDO5_MAPPING_2: u32 = 0x1A04:2, ReadOnly, "TPDO5 mapping entry 2" .default(0x6064_0020);
    TPDO5_MAPPING_3: u32 = 0x1A04:3, ReadOnly, "TPDO5 mapping entry 3" .default(0x60FD_0020);

    TPDO6_MAPPING_COUNT: u8 = 0x1A05:0, ReadOnly, "TPDO6 mapping" .default(4);
    TPDO6_MAPPING_1: u32 = 0x1A05:1, ReadOnly, "TPDO6 mapping entry 1" .default(0x6041_0010);
    TPDO6_MAPPING_2: u32 = 0x1A05:2, ReadOnly, "TPDO6 mapping entry 2" .default(0x6064_0020);
    TPDO6_MAPPING_3: u32 = 0x1A05:3, ReadOnly, "TPDO6 mapping entry 3" .default(0x606C_0020);
    TPDO6_MAPPING_4: u32 = 0x1A05:4, ReadOnly, "TPDO6 mapping entry 4" .default(0x60FD_0020);

    TPDO7_MAPPING_COUNT: u8 = 0x1A06:0, ReadOnly, "TPDO7 mapping" .default(5);
    TPDO7_MAPPING_1: u32 = 0x1A06:1, ReadOnly, "TPDO7 mapping entry 1" .default(0x6041_0010);
    TPDO7_MAPPING_2: u32 = 0x1A06:2, ReadOnly, "TPDO7 mapping entry 2" .default(0x6064_0020);
    TPDO7_MAPPING_3: u32 = 0x1A06:3, ReadOnly, "TPDO7 mapping entry 3" .default(0x606C_0020);
    TPDO7_MAPPING_4: u32 = 0x1A06:4, ReadOnly, "TPDO7 mapping entry 4" .default(0x6077_0010);
    TPDO7_MAPPING_5: u32 = 0x1A06:5, ReadOnly, "TPDO7 mapping entry 5" .default(0x60FD_0020);

    TPDO8_MAPPING_COUNT: u8 = 0x1A07:0, ReadOnly, "TPDO8 mapping" .default(5);
    TPDO8_MAPPING_1: u32 = 0x1A07:1, ReadOnly, "TPDO8 mapping entry 1" .default(0x6041_0010);
    TPDO8_MAPPING_2: u32 = 0x1A07:2, ReadOnly, "TPDO8 mapping entry 2" .default(0x6064_0020);
    TPDO8_MAPPING_3: u32 = 0x1A07:3, ReadOnly, "TPDO8 mapping entry 3" .default(0x606C_0020);
    TPDO8_MAPPING_4: u32 = 0x1A07:4, ReadOnly, "TPDO8 mapping entry 4" .default(0x6078_0010);
    TPDO8_MAPPING_5: u32 = 0x1A07:5, ReadOnly, "TPDO8 mapping entry 5" .default(0x60FD_0020);

    TPDO9_MAPPING_COUNT: u8 = 0x1A08:0, ReadOnly, "TPDO9 mapping" .default(6);
    TPDO9_MAPPING_1: u32 = 0x1A08:1, ReadOnly, "TPDO9 mapping entry 1" .default(0x6041_0010);
    TPDO9_MAPPING_2: u32 = 0x1A08:2, ReadOnly, "TPDO9 mapping entry 2" .default(0x6064_0020);
    TPDO9_MAPPING_3: u32 = 0x1A08:3, ReadOnly, "TPDO9 mapping entry 3" .default(0x606C_0020);
    TPDO9_MAPPING_4: u32 = 0x1A08:4, ReadOnly, "TPDO9 mapping entry 4" .default(0x6077_0010);
    TPDO9_MAPPING_5: u32 = 0x1A08:5, ReadOnly, "TPDO9 mapping entry 5" .default(0x60FD_0020);
    TPDO9_MAPPING_6: u32 = 0x1A08:6, ReadOnly, "TPDO9 mapping entry 6" .default(0x6061_0008);

    TPDO10_MAPPING_COUNT: u8 = 0x1A09:0, ReadWrite, "TPDO10 mapping" .range(0, 10).default(0);
    TPDO10_MAPPING_1: u32 = 0x1A09:1, ReadWrite, "TPDO10 mapping entry 1";
    TPDO10_MAPPING_2: u32 = 0x1A09:2, ReadWrite, "TPDO10 mapping entry 2";
    TPDO10_MAPPING_3: u32 = 0x1A09:3, ReadWrite, "TPDO10 mapping entry 3";
    TPDO10_MAPPING_4: u32 = 0x1A09:4, ReadWrite, "TPDO10 mapping entry 4";
    TPDO10_MAPPING_5: u32 = 0x1A09:5, ReadWrite, "TPDO10 mapping entry 5";
    TPDO10_MAPPING_6: u32 = 0x1A09:6, ReadWrite, "TPDO10 mapping entry 6";
    TPDO10_MAPPING_7: u32 = 0x1A09:7, ReadWrite, "TPDO10 mapping entry 7";
    TPDO10_MAPPING_8: u32 = 0x1A09:8, ReadWrite, "TPDO10 mapping entry 8";
    TPDO10_MAPPING_9: u32 = 0x1A09:9, ReadWrite, "TPDO10 mapping entry 9";
    TPDO10_MAPPING_10: u32 = 0x1A09:10, ReadWrite, "TPDO10 mapping entry 10";

    TPDO17_MAPPING_COUNT: u8 = 0x1A10:0, ReadWrite, "TPDO17 mapping" .range(0, 10).default(0);
    TPDO17_MAPPING_1: u32 = 0x1A10:1, ReadWrite, "TPDO17 mapping entry 1" .default(0);
    TPDO17_MAPPING_2: u32 = 0x1A10:2, ReadWrite, "TPDO17 mapping entry 2" .default(0);
    TPDO17_MAPPING_3: u32 = 0x1A10:3, ReadWrite, "TPDO17 mapping entry 3" .default(0);
    TPDO17_MAPPING_4: u32 = 0x1A10:4, ReadWrite, "TPDO17 mapping entry 4" .default(0);
    TPDO17_MAPPING_5: u32 = 0x1A10:5, ReadWrite, "TPDO17 mapping entry 5" .default(0);
    TPDO17_MAPPING_6: u32 = 0x1A10:6, ReadWrite, "TPDO17 mapping entry 6" .default(0);
    TPDO17_MAPPING_7: u32 = 0x1A10:7, ReadWrite, "TPDO17 mapping entry 7" .default(0);
    TPDO17_MAPPING_8: u32 = 0x1A10:8, ReadWrite, "TPDO17 mapping entry 8" .default(0);
    TPDO17_MAPPING_9: u32 = 0x1A10:9, ReadWrite, "TPDO17 mapping entry 9" .default(0);
    TPDO17_MAPPING_10: u32 = 0x1A10:10, ReadWrite, "TPDO17 mapping entry 10" .default(0);

    TPDO18_MAPPING_COUNT: u8 = 0x1A11:0, ReadWrite, "TPDO18 mapping" .range(0, 10).default(0);
    TPDO18_MAPPING_1: u32 = 0x1A11:1, ReadWrite, "TPDO18 mapping entry 1" .default(0);
    TPDO18_MAPPING_2: u32 = 0x1A11:2, ReadWrite, "TPDO18 mapping entry 2" .default(0);
    TPDO18_MAPPING_3: u32 = 0x1A11:3, ReadWrite, "TPDO18 mapping entry 3" .default(0);
    TPDO18_MAPPING_4: u32 = 0x1A11:4, ReadWrite, "TPDO18 mapping entry 4" .default(0);
    TPDO18_MAPPING_5: u32 = 0x1A11:5, ReadWrite, "TPDO18 mapping entry 5" .default(0);
    TPDO18_MAPPING_6: u32 = 0x1A11:6, ReadWrite, "TPDO18 mapping entry 6" .default(0);
    TPDO18_MAPPING_7: u32 = 0x1A11:7, ReadWrite, "TPDO18 mapping entry 7" .default(0);
    TPDO18_MAPPING_8: u32 = 0x1A11:8, ReadWrite, "TPDO18 mapping entry 8" .default(0);
    TPDO18_MAPPING_9: u32 = 0x1A11:9, ReadWrite, "TPDO18 mapping entry 9" .default(0);
    TPDO18_MAPPING_10: u32 = 0x1A11:10, ReadWrite, "TPDO18 mapping entry 10" .default(0);

    TPDO19_MAPPING_COUNT: u8 = 0x1A12:0, ReadWrite, "TPDO19 mapping" .range(0, 10).default(0);
    TPDO19_MAPPING_1: u32 = 0x1A12:1, ReadWrite, "TPDO19 mapping entry 1" .default(0);
    TPDO19_MAPPING_2: u32 = 0x1A12:2, ReadWrite, "TPDO19 mapping entry 2" .default(0);
    TPDO19_MAPPING_3: u32 = 0x1A12:3, ReadWrite, "TPDO19 mapping entry 3" .default(0);
    TPDO19_MAPPING_4: u32 = 0x1A12:4, ReadWrite, "TPDO19 mapping entry 4" .default(0);
    TPDO19_MAPPING_5: u32 = 0x1A12:5, ReadWrite, "TPDO19 mapping entry 5" .default(0);
    TPDO19_MAPPING_6: u32 = 0x1A12:6, ReadWrite, "TPDO19 mapping entry 6" .default(0);
    TPDO19_MAPPING_7: u32 = 0x1A12:7, ReadWrite, "TPDO19 mapping entry 7" .default(0);
    TPDO19_MAPPING_8: u32 = 0x1A12:8, ReadWrite, "TPDO19 mapping entry 8" .default(0);
    TPDO19_MAPPING_9: u32 = 0x1A12:9, ReadWrite, "TPDO19 mapping entry 9" .default(0);
    TPDO19_MAPPING_10: u32 = 0x1A12:10, ReadWrite, "TPDO19 mapping entry 10" .default(0);

    TPDO20_MAPPING_COUNT: u8 = 0x1A13:0, ReadWrite, "TPDO20 mapping" .range(0, 10).default(0);
    TPDO20_MAPPING_1: u32 = 0x1A13:1, ReadWrite, "TPDO20 mapping entry 1" .default(0);
    TPDO20_MAPPING_2: u32 = 0x1A13:2, ReadWrite, "TPDO20 mapping entry 2" .default(0);
    TPDO20_MAPPING_3: u32 = 0x1A13:3, ReadWrite, "TPDO20 mapping entry 3" .default(0);
    TPDO20_MAPPING_4: u32 = 0x1A13:4, ReadWrite, "TPDO20 mapping entry 4" .default(0);
    TPDO20_MAPPING_5: u32 = 0x1A13:5, ReadWrite, "TPDO20 mapping entry 5" .default(0);
    TPDO20_MAPPING_6: u32 = 0x1A13:6, ReadWrite, "TPDO20 mapping entry 6" .default(0);
    TPDO20_MAPPING_7: u32 = 0x1A13:7, ReadWrite, "TPDO20 mapping entry 7" .default(0);
    TPDO20_MAPPING_8: u32 = 0x1A13:8, ReadWrite, "TPDO20 mapping entry 8" .default(0);
    TPDO20_MAPPING_9: u32 = 0x1A13:9, ReadWrite, "TPDO20 mapping entry 9" .default(0);
    TPDO20_MAPPING_10: u32 = 0x1A13:10, ReadWrite, "TPDO20 mapping entry 10" .default(0);

    TPDO21_MAPPING_COUNT: u8 = 0x1A14:0, ReadOnly, "TPDO21 mapping" .default(3);
    TPDO21_MAPPING_1: u32 = 0x1A14:1, ReadOnly, "TPDO21 mapping entry 1" .default(0x6841_0010);
    TPDO21_MAPPING_2: u32 = 0x1A14:2, ReadOnly, "TPDO21 mapping entry 2" .default(0x6864_0020);
    TPDO21_MAPPING_3: u32 = 0x1A14:3, ReadOnly, "TPDO21 mapping entry 3" .default(0x68FD_0020);

    TPDO22_MAPPING_COUNT: u8 = 0x1A15:0, ReadOnly, "TPDO22 mapping" .default(4);
    TPDO22_MAPPING_1: u32 = 0x1A15:1, ReadOnly, "TPDO22 mapping entry 1" .default(0x6841_0010);
    TPDO22_MAPPING_2: u32 = 0x1A15:2, ReadOnly, "TPDO22 mapping entry 2" .default(0x6864_0020);
    TPDO22_MAPPING_3: u32 = 0x1A15:3, ReadOnly, "TPDO22 mapping entry 3" .default(0x686C_0020);
    TPDO22_MAPPING_4: u32 = 0x1A15:4, ReadOnly, "TPDO22 mapping entry 4" .default(0x68FD_0020);

    TPDO23_MAPPING_COUNT: u8 = 0x1A16:0, ReadOnly, "TPDO23 mapping" .default(5);
    TPDO23_MAPPING_1: u32 = 0x1A16:1, ReadOnly, "TPDO23 mapping entry 1" .default(0x6841_0010);
    TPDO23_MAPPING_2: u32 = 0x1A16:2, ReadOnly, "TPDO23 mapping entry 2" .default(0x6864_0020);
    TPDO23_MAPPING_3: u32 = 0x1A16:3, ReadOnly, "TPDO23 mapping entry 3" .default(0x686C_0020);
    TPDO23_MAPPING_4: u32 = 0x1A16:4, ReadOnly, "TPDO23 mapping entry 4" .default(0x6877_0010);
    TPDO23_MAPPING_5: u32 = 0x1A16:5, ReadOnly, "TPDO23 mapping entry 5" .default(0x68FD_0020);

    TPDO24_MAPPING_COUNT: u8 = 0x1A17:0, ReadOnly, "TPDO24 mapping" .default(5);
    TPDO24_MAPPING_1: u32 = 0x1A17:1, ReadOnly, "TPDO24 mapping entry 1" .default(0x6841_0010);
    TPDO24_MAPPING_2: u32 = 0x1A17:2, ReadOnly, "TPDO24 mapping entry 2" .default(0x6864_0020);
    TPDO24_MAPPING_3: u32 = 0x1A17:3, ReadOnly, "TPDO24 mapping entry 3" .default(0x686C_0020);
    TPDO24_MAPPING_4: u32 = 0x1A17:4, ReadOnly, "TPDO24 mapping entry 4" .default(0x6878_0010);
    TPDO24_MAPPING_5: u32 = 0x1A17:5, ReadOnly, "TPDO24 mapping entry 5" .default(0x68FD_0020);

    TPDO25_MAPPING_COUNT: u8 = 0x1A18:0, ReadOnly, "TPDO25 mapping" .default(6);
    TPDO25_MAPPING_1: u32 = 0x1A18:1, ReadOnly, "TPDO25 mapping entry 1" .default(0x6841_0010);
    TPDO25_MAPPING_2: u32 = 0x1A18:2, ReadOnly, "TPDO25 mapping entry 2" .default(0x6864_0020);
    TPDO25_MAPPING_3: u32 = 0x1A18:3, ReadOnly, "TPDO25 mapping entry 3" .default(0x686C_0020);
    TPDO25_MAPPING_4: u32 = 0x1A18:4, ReadOnly, "TPDO25 mapping entry 4" .default(0x6877_0010);
    TPDO25_MAPPING_5: u32 = 0x1A18:5, ReadOnly, "TPDO25 mapping entry 5" .default(0x68FD_0020);
    TPDO25_MAPPING_6: u32 = 0x1A18:6, ReadOnly, "TPDO25 mapping entry 6" .default(0x6861_0008);

    TPDO26_MAPPING_COUNT: u8 = 0x1A19:0, ReadWrite, "TPDO26 mapping" .range(0, 10).default(0);
    TPDO26_MAPPING_1: u32 = 0x1A19:1, ReadWrite, "TPDO26 mapping entry 1" .default(0);
    TPDO26_MAPPING_2: u32 = 0x1A19:2, ReadWrite, "TPDO26 mapping entry 2" .default(0);
    TPDO26_MAPPING_3: u32 = 0x1A19:3, ReadWrite, "TPDO26 mapping entry 3" .default(0);
    TPDO26_MAPPING_4: u32 = 0x1A19:4, ReadWrite, "TPDO26 mapping entry 4" .default(0);
    TPDO26_MAPPING_5: u32 = 0x1A19:5, ReadWrite, "TPDO26 mapping entry 5" .default(0);
    TPDO26_MAPPING_6: u32 = 0x1A19:6, ReadWrite, "TPDO26 mapping entry 6" .default(0);
    TPDO26_MAPPING_7: u32 = 0x1A19:7, ReadWrite, "TPDO26 mapping entry 7" .default(0);
    TPDO26_MAPPING_8: u32 = 0x1A19:8, ReadWrite, "TPDO26 mapping entry 8" .default(0);
    TPDO26_MAPPING_9: u32 = 0x1A19:9, ReadWrite, "TPDO26 mapping entry 9" .default(0);
    TPDO26_MAPPING_10: u32 = 0x1A19:10, ReadWrite, "TPDO26 mapping entry 10" .default(0);
}
