//! Finding two devices with one node ID, by their two answers to one request.

use std::{collections::BTreeSet, time::Duration};

use canopen_core::{Address, Frame, objects, sdo};
use canvoy_master::{Identity, Node, Result};

use super::finding::{Check, Notes};

const SDO_REQUEST: u16 = 0x600;
/// One answer too many may be a frame that the bus repeated, so each round has to show one.
const ROUNDS: usize = 3;
/// How much later than the first device the second may answer.
const SECOND_ANSWER: Duration = Duration::from_millis(20);

/// The bytes that follow the address, if an SDO frame names `address`.
fn data_for(frame: &Frame, address: Address) -> Option<[u8; 4]> {
    let [_, low, high, sub, data @ ..] = <[u8; 8]>::try_from(frame.data()).ok()?;
    (Address::new(u16::from_le_bytes([low, high]), sub) == address).then_some(data)
}

/// Tells whether two devices answer at the ID of `node`, and notes it if they do.
pub(super) async fn is_duplicate(
    node: &Node,
    identity: &Identity,
    notes: &mut Notes,
) -> Result<bool> {
    // Equal frames that start together become one on the wire, so the answers should differ.
    let has_serial = identity.serial_number.is_some();
    let object = if has_serial { objects::SERIAL_NUMBER } else { objects::DEVICE_TYPE };
    let (master, mut values) = (node.master(), BTreeSet::new());
    for _ in 0..ROUNDS {
        let mut traffic = master.traffic();
        node.read_if_offered(object).await?;
        master.clock().sleep(SECOND_ANSWER).await;
        // Another master's requests get answers too.
        let (mut requests, mut answers) = (0, 0);
        for seen in std::iter::from_fn(|| traffic.try_next()).flatten() {
            let Some(data) = data_for(&seen.frame, object.address()) else { continue };
            if seen.frame.id().node_at(SDO_REQUEST) == Some(node.id()) {
                requests += 1;
            } else if sdo::responder(&seen.frame) == Some(node.id()) {
                answers += 1;
                values.insert(u32::from_le_bytes(data));
            }
        }
        if answers <= requests {
            return Ok(false);
        }
    }
    let serials: Vec<_> = values.iter().map(|it| format!("0x{it:08X}")).collect();
    let serials = (has_serial && serials.len() > 1)
        .then(|| format!(", with the serial numbers {}", serials.join(" and ")));
    notes.problem(
        Check::DuplicateId,
        format!("more than one device answers at this node ID{}", serials.unwrap_or_default()),
        "connect one of them alone, and give it a free ID with its switches, its maker's object \
         or `canvoy lss`",
    );
    Ok(true)
}
