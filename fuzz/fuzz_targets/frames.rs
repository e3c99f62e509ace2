//! Frames into the SDO clients and the decoder: a transfer ends, within its limit.

#![no_main]

use std::{sync::LazyLock, time::Duration};

use canopen_core::sdo::{BlockClient, Options};
use canvoy::{
    Address, CanId, Description, DeviceQuirks, Frame, Instant, NodeId, Welcon,
    capture::{Decoder, Record},
};

static WELCON: LazyLock<Description> = LazyLock::new(|| Welcon.into());
const IDS: [u16; 8] = [0x581, 0x601, 0x181, 0x081, 0x701, 0x000, 0x100, 0x7E5];
const LIMIT: u32 = 64;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [flags, quirks, size, rest @ ..] = bytes else { return };
    let mut options = Options::new(Duration::from_secs(1));
    // Without blocks, a `BlockClient` hands everything to the plain client.
    (options.block, options.fence, options.size_limit) = (flags & 1 != 0, flags & 2 != 0, LIMIT);
    options.quirks = DeviceQuirks::from_bits_truncate((*quirks).into());
    let (mut client, mut now) = (BlockClient::new(NodeId::MIN), Instant::ZERO);
    let (address, data) = (Address::new(0x2000, 0), vec![0x55; usize::from(*size)]);
    if flags & 4 == 0 {
        client.start_read(address, options, now);
    } else {
        client.start_write(address, (*size).into(), options, now);
    }
    let mut decoder = Decoder::new(WELCON.clone());
    let mut received = 0;
    for chunk in rest.chunks_exact(9) {
        let unsent = |client: &BlockClient| &data[data.len().min(client.progress() as usize)..];
        while let Some(frame) = client.poll_transmit(unsent(&client)) {
            assert_eq!(frame.dlc(), 8);
            client.handle_sent(&frame, now);
        }
        let id = CanId::standard(IDS[usize::from(chunk[0] & 7)]).unwrap();
        let frame = Frame::new(id, &chunk[1..9 - usize::from(chunk[0] >> 4).min(8)]).unwrap();
        received += client.handle_frame(&frame, now).len();
        decoder.decode(&Record::new(None, "can0", frame));
    }
    assert!(received <= LIMIT as usize);
    let ends = (0..4).any(|_| {
        now += Duration::from_secs(60);
        client.handle_timeout(now);
        client.poll_outcome().map(canvoy_fuzz::spell).is_some()
    });
    assert!(ends);
});
