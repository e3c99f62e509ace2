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

pub(crate) fn read(shared: &Shared, address: Address) -> Reply<Vec<u8>> {
    match address {
        DEVICE_TYPE => Ok(vec![0; 4]),
        ERROR_REGISTER => Ok(vec![0]),
        HEARTBEAT_TIME => Ok(shared.own_heartbeat.lock().to_le_bytes().into()),
        _ => Err(Refusal::abort(
            AbortCode(0x0602_0000),
            "this node is the gateway itself, which has only 0x1000, 0x1001 and 0x1017",
        )),
    }
}

pub(crate) fn write(shared: &Shared, id: NodeId, address: Address, data: &[u8]) -> Reply<()> {
    read(shared, address)?;
    match (address, data.try_into()) {
        (HEARTBEAT_TIME, Ok(bytes)) => set_heartbeat(shared, id, u16::from_le_bytes(bytes)),
        (HEARTBEAT_TIME, _) => Err(Refusal::abort(AbortCode(0x0607_0010), "0x1017 has 2 bytes")),
        _ => Err(Refusal::abort(AbortCode(0x0601_0002), "the object can only be read")),
    }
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
