//! The serial and USB codecs: a frame that was decoded survives being encoded again.

#![no_main]

use canvoy::link::codec::{gs_usb, slcan, tunnel, usbcan_a};

macro_rules! messages {
    ($codec:ident, $bytes:expr) => {{
        let mut decoder = $codec::Decoder::new();
        $bytes.iter().filter_map(|&byte| decoder.push(byte)).collect::<Vec<_>>()
    }};
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for message in messages!(slcan, bytes) {
        if let slcan::Message::Frame(frame) = message {
            assert_eq!(messages!(slcan, slcan::encode(&frame)), [message]);
        }
    }
    for message in messages!(tunnel, bytes) {
        if let tunnel::Message::Request(frame) | tunnel::Message::Response(frame) = message
            && let Some(packet) = tunnel::encode(&frame)
        {
            let again = messages!(tunnel, packet);
            assert!(matches!(
                again[..],
                [tunnel::Message::Request(it) | tunnel::Message::Response(it)] if it == frame
            ));
        }
    }
    let mut decoder = usbcan_a::Decoder::new();
    for &byte in bytes {
        let mut next = decoder.push(byte);
        while let Some(message) = next {
            if let usbcan_a::Message::Frame(frame) = message {
                assert_eq!(messages!(usbcan_a, usbcan_a::encode(&frame)), [message]);
            }
            next = decoder.pop();
        }
    }
    gs_usb::Message::decode(bytes);
    if let Some((rate, limits)) = bytes.split_first_chunk()
        && let Some(limits) = gs_usb::Limits::decode(limits)
    {
        limits.timing(u32::from_le_bytes(*rate)).map(|timing| timing.encode());
    }
});
