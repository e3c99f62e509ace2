//! Writing the communication objects that change only while their service is off (CiA 301 §7.5.2).

use canopen_core::{Address, CanId, NodeId, Object, ObjectAccess, Presence, Scalar, objects, sdo};

const INVALID: u32 = 1 << 31;
const PRODUCER: u32 = 1 << 30;
/// The identifier in a COB-ID, with the bit for its length.
const IDENTIFIER: u32 = (1 << 30) - 1;

/// An entry that stands in the way of a write.
#[derive(Clone, Copy)]
struct Obstacle {
    object: Object<u32>,
    held: u32,
    /// The value with which it is out of the way.
    off: u32,
}

/// Writes an entry, after switching off what the standard wants off for that.
///
/// A COB-ID of SYNC, TIME, EMCY or SDO moves while its service is off. The SYNC counter (0x1019)
/// changes while the period (0x1006) is 0, and the period is then put back. Another heartbeat
/// consumer (0x1016) for the same node is cleared; this returns it, with what it held. If the node
/// refuses the value, what was switched off is put back.
pub async fn write<A: ObjectAccess>(
    access: &mut A,
    address: Address,
    data: &[u8],
) -> Result<Option<(Address, u32)>, sdo::Error> {
    let Some(Obstacle { object, held, off }) = find_obstacle(access, address, data).await? else {
        return access.write_raw(address, data).await.map(|()| None);
    };
    match access.write(object, off).await {
        // The node may take the value all the same.
        Err(error) if error.is_refusal() => {
            return access.write_raw(address, data).await.map(|()| None);
        }
        outcome => outcome?,
    }
    match access.write_raw(address, data).await {
        Ok(()) if object.address() == address => Ok(None),
        Ok(()) if address.index == 0x1016 => Ok(Some((object.address(), held))),
        Ok(()) => access.write(object, held).await.map(|()| None),
        Err(error) if error.is_refusal() => access.write(object, held).await.and(Err(error)),
        Err(error) => Err(error),
    }
}

async fn find_obstacle<A: ObjectAccess>(
    access: &mut A,
    address: Address,
    data: &[u8],
) -> Result<Option<Obstacle>, sdo::Error> {
    let Ok(wanted) = u32::decode(data) else { return Ok(None) };
    let switch_off: fn(u32) -> u32 = match (address.index, address.sub) {
        (0x1005, 0) => |bits| bits & !PRODUCER,
        (0x1012, 0) => |bits| bits & IDENTIFIER,
        // The first SDO server is the one that carries these writes.
        (0x1014, 0) | (0x1028, 1..) | (0x1201..=0x12FF, 1 | 2) => |bits| bits | INVALID,
        (0x1016, 1..) => return other_consumer(access, address.sub, wanted).await,
        (0x1019, 0) => {
            let object = objects::COMMUNICATION_CYCLE_PERIOD;
            let period = access.read_offered(object).await?.filter(|&period| period != 0);
            return Ok(period.map(|held| Obstacle { object, held, off: 0 }));
        }
        _ => return Ok(None),
    };
    let object = Object::at(address);
    let held = access.read_offered(object).await?;
    let moves = |&held: &u32| (held ^ wanted) & IDENTIFIER != 0 && switch_off(held) != held;
    Ok(held.filter(moves).map(|held| Obstacle { object, held, off: switch_off(held) }))
}

/// The node that a heartbeat consumer watches, unless it is off.
fn watched(entry: u32) -> Option<NodeId> {
    NodeId::new((entry >> 16) as u8).ok().filter(|_| entry as u16 != 0)
}

async fn other_consumer<A: ObjectAccess>(
    access: &mut A,
    own_sub: u8,
    wanted: u32,
) -> Result<Option<Obstacle>, sdo::Error> {
    let Some(node) = watched(wanted) else { return Ok(None) };
    let count = access.read_offered(objects::CONSUMER_HEARTBEAT_TIME_COUNT).await?.unwrap_or(0);
    for sub in (1..=count.min(127)).filter(|&sub| sub != own_sub) {
        let object = Object::new(0x1016, sub);
        if let Some(held) = access.read_offered(object).await?
            && watched(held) == Some(node)
        {
            return Ok(Some(Obstacle { object, held, off: 0 }));
        }
    }
    Ok(None)
}

/// Makes a node take the SYNC that has `can_id` and counts up to `overflow`, or has no counter for 0.
///
/// A node drops a SYNC of another length than its 0x1019 says, and may have kept that object or
/// 0x1005 from an earlier use. What it lacks or has already is not written.
pub async fn follow_sync<A: ObjectAccess>(
    access: &mut A,
    can_id: CanId,
    overflow: u8,
) -> Result<(), sdo::Error> {
    let (cob_id, counter) = (objects::SYNC_COB_ID, objects::SYNC_COUNTER_OVERFLOW);
    if access.presence(cob_id.address()) != Presence::Absent
        && let Some(held) = access.read_offered(cob_id).await?
    {
        // Bit 31 means nothing today, and older devices need it for listening.
        let wanted = held & INVALID | u32::from(can_id.is_extended()) << 29 | can_id.get();
        if held != wanted
            && let Err(error) = write(access, cob_id.address(), &wanted.encode()).await
            // Some devices show a fixed producer bit.
            && !(error.is_refusal() && held ^ wanted == PRODUCER)
        {
            return Err(error);
        }
    }
    if access.presence(counter.address()) != Presence::Absent
        && access.read_offered(counter).await?.is_some_and(|held| held != overflow)
    {
        write(access, counter.address(), &[overflow]).await?;
    }
    Ok(())
}
