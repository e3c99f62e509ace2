//! The objects of CiA 301 of which the drive has only some sub-indices, or that it does not let
//! a master write.

use canopen_core::Literal::NodeIdPlus;

canopen_core::objects! {
    pub(super) const COMMUNICATION_OBJECTS;
    STORE_PARAMETERS_COUNT: u8 = 0x1010:0, ReadOnly, "Store parameters: highest sub-index" .default(1);
    STORE_ALL_PARAMETERS: u32 = 0x1010:1, ReadWrite, "Store all parameters";
    RESTORE_PARAMETERS_COUNT: u8 = 0x1011:0, ReadOnly, "Restore parameters: highest sub-index" .default(1);
    RESTORE_ALL_PARAMETERS: u32 = 0x1011:1, ReadWrite, "Restore all parameters";
    EMCY_COB_ID: u32 = 0x1014:0, ReadOnly, "EMCY COB-ID" .default_literal(NodeIdPlus(0x80));
    CONSUMER_HEARTBEAT_TIME_COUNT: u8 = 0x1016:0, ReadOnly, "Heartbeat consumers" .default(4);
    CONSUMER_HEARTBEAT_TIME_1: u32 = 0x1016:1, ReadWrite, "Consumer heartbeat time 1" .default(0);
    CONSUMER_HEARTBEAT_TIME_2: u32 = 0x1016:2, ReadWrite, "Consumer heartbeat time 2" .default(0);
    CONSUMER_HEARTBEAT_TIME_3: u32 = 0x1016:3, ReadWrite, "Consumer heartbeat time 3" .default(0);
    CONSUMER_HEARTBEAT_TIME_4: u32 = 0x1016:4, ReadWrite, "Consumer heartbeat time 4" .default(0);

    RPDO1_COMMUNICATION_COUNT: u8 = 0x1400:0, ReadOnly, "RPDO1 communication: highest sub-index" .default(2);
    RPDO1_COB_ID: u32 = 0x1400:1, ReadWrite, "RPDO1 COB-ID" .default_literal(NodeIdPlus(0x200));
    RPDO1_TRANSMISSION_TYPE: u8 = 0x1400:2, ReadWrite, "RPDO1 transmission type";
    TPDO1_COMMUNICATION_COUNT: u8 = 0x1800:0, ReadOnly, "TPDO1 communication: highest sub-index" .default(5);
    TPDO1_COB_ID: u32 = 0x1800:1, ReadWrite, "TPDO1 COB-ID" .default_literal(NodeIdPlus(0x180));
    TPDO1_TRANSMISSION_TYPE: u8 = 0x1800:2, ReadWrite, "TPDO1 transmission type";
    TPDO1_INHIBIT_TIME: u16 = 0x1800:3, ReadWrite, "TPDO1 inhibit time" .unit("100 µs");
    TPDO1_EVENT_TIMER: u16 = 0x1800:5, ReadWrite, "TPDO1 event timer" .unit("ms");

    RPDO2_COMMUNICATION_COUNT: u8 = 0x1401:0, ReadOnly, "RPDO2 communication: highest sub-index" .default(2);
    RPDO2_COB_ID: u32 = 0x1401:1, ReadWrite, "RPDO2 COB-ID" .default_literal(NodeIdPlus(0x300));
    RPDO2_TRANSMISSION_TYPE: u8 = 0x1401:2, ReadWrite, "RPDO2 transmission type";
    TPDO2_COMMUNICATION_COUNT: u8 = 0x1801:0, ReadOnly, "TPDO2 communication: highest sub-index" .default(5);
    TPDO2_COB_ID: u32 = 0x1801:1, ReadWrite, "TPDO2 COB-ID" .default_literal(NodeIdPlus(0x280));
    TPDO2_TRANSMISSION_TYPE: u8 = 0x1801:2, ReadWrite, "TPDO2 transmission type";
    TPDO2_INHIBIT_TIME: u16 = 0x1801:3, ReadWrite, "TPDO2 inhibit time" .unit("100 µs");
    TPDO2_EVENT_TIMER: u16 = 0x1801:5, ReadWrite, "TPDO2 event timer" .unit("ms");

    RPDO3_COMMUNICATION_COUNT: u8 = 0x1402:0, ReadOnly, "RPDO3 communication: highest sub-index" .default(2);
    RPDO3_COB_ID: u32 = 0x1402:1, ReadWrite, "RPDO3 COB-ID" .default_literal(NodeIdPlus(0x400));
    RPDO3_TRANSMISSION_TYPE: u8 = 0x1402:2, ReadWrite, "RPDO3 transmission type";
    TPDO3_COMMUNICATION_COUNT: u8 = 0x1802:0, ReadOnly, "TPDO3 communication: highest sub-index" .default(5);
    TPDO3_COB_ID: u32 = 0x1802:1, ReadWrite, "TPDO3 COB-ID" .default_literal(NodeIdPlus(0x380));
    TPDO3_TRANSMISSION_TYPE: u8 = 0x1802:2, ReadWrite, "TPDO3 transmission type";
    TPDO3_INHIBIT_TIME: u16 = 0x1802:3, ReadWrite, "TPDO3 inhibit time" .unit("100 µs");
    TPDO3_EVENT_TIMER: u16 = 0x1802:5, ReadWrite, "TPDO3 event timer" .unit("ms");

    RPDO4_COMMUNICATION_COUNT: u8 = 0x1403:0, ReadOnly, "RPDO4 communication: highest sub-index" .default(2);
    RPDO4_COB_ID: u32 = 0x1403:1, ReadWrite, "RPDO4 COB-ID" .default_literal(NodeIdPlus(0x500));
    RPDO4_TRANSMISSION_TYPE: u8 = 0x1403:2, ReadWrite, "RPDO4 transmission type";
    TPDO4_COMMUNICATION_COUNT: u8 = 0x1803:0, ReadOnly, "TPDO4 communication: highest sub-index" .default(5);
    TPDO4_COB_ID: u32 = 0x1803:1, ReadWrite, "TPDO4 COB-ID" .default_literal(NodeIdPlus(0x480));
    TPDO4_TRANSMISSION_TYPE: u8 = 0x1803:2, ReadWrite, "TPDO4 transmission type";
    TPDO4_INHIBIT_TIME: u16 = 0x1803:3, ReadWrite, "TPDO4 inhibit time" .unit("100 µs");
    TPDO4_EVENT_TIMER: u16 = 0x1803:5, ReadWrite, "TPDO4 event timer" .unit("ms");
}
