//! Making a device watch another node's heartbeat (0x1016).

use canopen_core::{NodeId, Object, ObjectAccess, objects, sdo};

/// The value of a consumer entry that reacts after `millis` without a heartbeat of `producer`.
pub const fn entry(producer: NodeId, millis: u16) -> u32 {
    (producer.get() as u32) << 16 | millis as u32
}

/// The consumer entry to use for `producer`, and what it holds now.
///
/// That is the one that names `producer` already, since a device refuses a second; or else the
/// first that is off. `None` if there is neither.
pub async fn find_slot<A: ObjectAccess>(
    access: &mut A,
    producer: NodeId,
) -> Result<Option<(Object<u32>, u32)>, sdo::Error> {
    let count = access.read_optional(objects::CONSUMER_HEARTBEAT_TIME_COUNT).await?.unwrap_or(0);
    let mut free = None;
    for sub in 1..=count.min(127) {
        let object = Object::<u32>::new(0x1016, sub);
        let Some(value) = access.read_optional(object).await? else { continue };
        let (watched, millis) = ((value >> 16) as u8, value as u16);
        if watched == producer.get() {
            return Ok(Some((object, value)));
        }
        if millis == 0 || NodeId::new(watched).is_err() {
            free = free.or(Some((object, value)));
        }
    }
    Ok(free)
}
