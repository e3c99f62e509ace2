//! The gateway as a node. Scripts for CANopenLinux start its heartbeat by writing to its 0x1017.

use std::time::Duration;

use canvoy_master::{Address, NodeId, sdo::AbortCode};

use crate::{
    reply::{Refusal, Reply},
    shared::Shared,
};

const DEVICE_TYPE: Address = Address::new(0x1000, 0);
const ERROR_REGISTER: Address = Address::new(0x1001, 0);
const HEARTBEAT_TIME: Address = Address::new(0x1017, 0);
const STORE: u16 = 0x1010;
const RESTORE: u16 = 0x1011;
/// The bit of a COB-ID that turns a PDO off.
const PDO_OFF: u32 = 1 << 31;

/// Scripts turn off the four PDOs that CANopenLinux has in each direction. Here they are always off.
fn is_pdo_cob_id(address: Address) -> bool {
    matches!((address.index, address.sub), (0x1400..=0x1403 | 0x1800..=0x1803, 1))
}

pub(crate) fn read(shared: &Shared, address: Address) -> Reply<Vec<u8>> {
    match address {
        DEVICE_TYPE => Ok(vec![0; 4]),
        ERROR_REGISTER => Ok(vec![0]),
        HEARTBEAT_TIME => Ok(shared.own_heartbeat.lock().to_le_bytes().into()),
        _ if is_pdo_cob_id(address) => Ok(PDO_OFF.to_le_bytes().into()),
        // It stores nothing, and so always starts with its defaults.
        Address { index: STORE, sub: 1 } => Ok(vec![0; 4]),
        Address { index: RESTORE, sub: 1 } => Ok(vec![1, 0, 0, 0]),
        _ => Err(Refusal::abort(
            AbortCode(0x0602_0000),
            "this node is the gateway itself, which does not have that object",
        )),
    }
}

pub(crate) fn write(shared: &Shared, id: NodeId, address: Address, data: &[u8]) -> Reply<()> {
    let size = read(shared, address)?.len();
    let (code, why) = match (address.index, data) {
        _ if data.len() != size => (0x0607_0010, "the type has the wrong size"),
        (_, &[low, high]) if address == HEARTBEAT_TIME => {
            return set_heartbeat(shared, id, u16::from_le_bytes([low, high]));
        }
        (_, [.., 0x80..=0xFF]) if is_pdo_cob_id(address) => return Ok(()),
        _ if is_pdo_cob_id(address) => (0x0609_0030, "the gateway itself has no PDOs to turn on"),
        (RESTORE, b"load") => return Ok(()),
        (STORE | RESTORE, _) => (0x0800_0020, "the gateway stores none of its own settings"),
        _ => (0x0601_0002, "the object can only be read"),
    };
    Err(Refusal::abort(AbortCode(code), why))
}

/// A period of 0 ends it.
pub(crate) fn set_heartbeat(shared: &Shared, id: NodeId, millis: u16) -> Reply<()> {
    let mut period = shared.own_heartbeat.lock();
    match millis {
        0 => shared.master.stop_heartbeat(),
        _ => shared.master.start_heartbeat(id, Duration::from_millis(millis.into()))?,
    }
    *period = millis;
    Ok(())
}
