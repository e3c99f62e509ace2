//! Reads and writes of every kind, each held against what the device really has.

use canvoy::{Address, Frame, objects::DEVICE_TYPE};
use canvoy_tests::ms;

use super::world::{BLOBS, NUMBERS, TIMEOUT, World};
use crate::seeds::Dice;

/// A value that no other object, node or call has. No part of it looks like an address.
fn value(node: u8, address: Address, serial: u8, length: usize) -> Vec<u8> {
    let tag = 0x80 | node << 4 | address.index as u8;
    (0..length).map(|place| [tag, serial, 0xC0 | place as u8 >> 2, 0xEE][place % 4]).collect()
}

pub(super) async fn run(world: &World<'_>, number: u8, mut dice: Dice) {
    let device = world.device(number);
    let (mut address, mut run_began, mut serial) = (NUMBERS[0], world.now(), 0u8);
    let mut history = vec![];
    while world.stormy.get() {
        world.pass(dice.pick(&[ms(0), ms(0), ms(1), ms(150)])).await;
        let (node, start) = (world.node(number), world.now());
        if dice.below(6) == 0 {
            world.attempt(&mut dice, (ms(1), TIMEOUT * 40), node.ping()).await;
            continue;
        }
        // Half the time it is the same object again, which is the hard case.
        let next =
            dice.pick(&[NUMBERS[0], NUMBERS[1], BLOBS[0], BLOBS[1], address, address, address]);
        if next != address {
            (address, run_began) = (next, start);
        }
        let length = if NUMBERS.contains(&address) { 4 } else { dice.pick(&[6, 20, 20, 60]) };
        let node = if length > 4 && dice.below(2) == 0 { node.with_block_transfer() } else { node };
        serial = serial.wrapping_add(1);
        let (data, writing) = (value(number, address, serial, length), dice.below(2) == 0);
        history.push((address, data.clone()));
        if !writing {
            device.set_bytes(address, &data).unwrap();
        }
        let call = async {
            match writing {
                true => node.write_bytes(address, &data).await.map(|()| None),
                false => node.read_bytes(address).await.map(Some),
            }
        };
        // Each frame may wait for the link and for its answer, and so may those queued ahead.
        let limit = TIMEOUT * 2 * (length as u32 / 7 + 4) * if world.tunnel { 8 } else { 2 };
        let outcome = world.attempt(&mut dice, (ms(2), limit), call).await;
        let kind = if writing { "write" } else { "read" };
        world.note(format!(
            "node {number} {kind} {address} #{serial}, from {}: {outcome:02X?}",
            start.as_micros()
        ));
        let Some(Ok(read)) = outcome else {
            world.count("transfers that failed or were cancelled");
            continue;
        };
        world.count("transfers that succeeded");
        let (held, rebooted) =
            (device.read_bytes(address).unwrap(), world.has_rebooted(number, start));
        // A segment names no object. An answer for 0x1000 or 0x1018 is taken to flush earlier ones.
        let matters = |frame: &Frame| {
            let named = u16::from_le_bytes([frame.data()[1], frame.data()[2]]);
            length > 4 || [address.index, DEVICE_TYPE.address().index, 0x1018].contains(&named)
        };
        let excuse = |wrong| world.excuse(wrong, number, run_began, matters);
        match read {
            None if held == data || rebooted => {}
            None => excuse("a write was confirmed that the device does not hold"),
            Some(read) if read == data || read == held => {}
            Some(read)
                if read.iter().all(|&byte| byte == 0)
                    || history.contains(&(address, read.clone())) =>
            {
                if !rebooted {
                    excuse("a read gave an old value");
                }
            }
            Some(read) => {
                assert!(
                    length > 4,
                    "node {number}: {address} gave {read:02X?}, which it never held"
                );
                excuse("a read mixed up segments");
            }
        }
    }
}

pub(super) async fn work_again(world: &World<'_>, number: u8) {
    let node = world.node(number);
    // A device that missed an abort may take one request for a segment of the old transfer.
    if node.ping().await.is_err() {
        world.count("first requests after the faults that failed");
    }
    for (node, address, length) in
        [(&node, NUMBERS[0], 4), (&node, BLOBS[0], 9), (&node.with_block_transfer(), BLOBS[1], 9)]
    {
        let data = value(number, address, 0, length);
        node.write_bytes(address, &data).await.expect("no recovery");
        assert_eq!(world.device(number).read_bytes(address).unwrap(), data);
        assert_eq!(node.read_bytes(address).await.expect("no recovery"), data);
    }
}
