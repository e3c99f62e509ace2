//! Expected bytes follow the structures of Linux's gs_usb driver.

use canopen_core::{CanId, Frame, Instant};
use canopen_transports::codec::gs_usb::{Content, Limits, Message, Window, encode};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

use super::{bytes, frame};

fn content(hex: &str) -> Option<Content> {
    Message::decode(&bytes(hex)).map(|message| message.content)
}

fn limits(words: [u32; 10]) -> Limits {
    Limits::decode(words.map(u32::to_le_bytes).as_flattened()).unwrap()
}

#[test]
fn frames_are_laid_out_as_gs_host_frame() {
    let sent = encode(&frame(0x601, &[0xAA, 0xBB]), 1, 7);
    assert_eq!(sent[..], bytes("07 00 00 00 01 06 00 00 02 01 00 00 AA BB 00 00 00 00 00 00"));
    let remote = Frame::remote(CanId::extended(0x1234_5678).unwrap(), 1).unwrap();
    assert_eq!(encode(&remote, 0, 0)[4..9], bytes("78 56 34 D2 01"));
    assert_eq!(content("FF FF FF FF 78 56 34 D2 01 00 00 00"), Some(Content::Received(remote)));
}

#[test]
fn only_echo_id_ffffffff_is_received_traffic() {
    let rest = "81 05 00 00 01 00 00 00 2A 00 00 00 00 00 00 00";
    let received = Content::Received(frame(0x581, &[0x2A]));
    assert_eq!(content(&format!("FF FF FF FF {rest}")), Some(received));
    assert_eq!(content(&format!("FF FF FF FF {rest} 01 02 03 04")), Some(received));
    assert_eq!(content(&format!("00 00 00 00 {rest}")), Some(Content::Echo(0)));
    assert_eq!(content(&format!("FE FF FF FF {rest}")), Some(Content::Echo(0xFFFF_FFFE)));
}

#[test]
fn error_fd_and_damaged_frames_are_no_traffic() {
    let error = content("FF FF FF FF 40 00 00 20 08 00 00 00 00 00 00 00 00 00 00 00");
    assert_eq!(error, Some(Content::Error { can_id: 0x2000_0040, data: [0; 8] }));
    assert_eq!(content("FF FF FF FF 81 05 00 00 01 00 02 00 2A"), Some(Content::Fd));
    assert_eq!(content("FF FF FF FF 81 05 00 00 02 00 00 00 2A"), None);
    assert_eq!(content("FF FF FF FF 81 0D 00 00 01 00 00 00 2A"), None);
}

#[test]
fn echoes_in_any_order_pace_sending() {
    let (mut window, now) = (Window::default(), Instant::default());
    assert!((0..10).all(|id| window.take(now) == Some(id)));
    window.echoed(10);
    assert_eq!(window.take(now), None);
    for id in [7, 2, 7] {
        window.echoed(id);
    }
    assert_eq!([(); 3].map(|()| window.take(now)), [Some(2), Some(7), None]);
    (0..10).rev().for_each(|id| window.echoed(id));
    assert_eq!(window.oldest(), None);
}

#[test]
fn a_candlelight_makes_every_canopen_bit_rate() {
    let candlelight = limits([0, 48_000_000, 1, 16, 1, 8, 4, 1, 1024, 1]);
    let words = [6_u32, 7, 2, 1, 12].map(u32::to_le_bytes);
    assert_eq!(candlelight.timing(250_000).unwrap().encode(), words.as_flattened());
    for kbit in [10, 20, 50, 125, 250, 500, 800, 1000] {
        let timing = candlelight.timing(kbit * 1000).unwrap();
        assert_eq!(kbit * timing.prescaler * (1 + timing.tseg1 + timing.tseg2), 48_000);
    }
    assert_eq!([0, 1000, 987_000].map(|bitrate| candlelight.timing(bitrate)), [None; 3]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), ..Default::default() })]

    #[test]
    fn a_rate_that_the_limits_allow_is_found_within_them(
        (tseg1, tseg2) in (6..64_u32, 1..7_u32),
        (steps, step) in (1..32_u32, 1..3_u32),
        (spare, sjw_max) in (0..40_u32, 1..5_u32),
        bitrate in 10_000..=1_000_000_u32,
    ) {
        let clock = bitrate * steps * step * (1 + tseg1 + tseg2);
        let (max1, max2, max) = (tseg1 + spare, tseg2 + spare / 4, steps * step + spare);
        let found = limits([0, clock, 2, max1, 1, max2, sjw_max, step, max, step]).timing(bitrate);
        let found = found.unwrap();
        prop_assert_eq!(bitrate * found.prescaler * (1 + found.tseg1 + found.tseg2), clock);
        prop_assert!((2..=max1).contains(&found.tseg1) && (1..=max2).contains(&found.tseg2));
        prop_assert!(found.prescaler <= max && found.prescaler.is_multiple_of(step));
        prop_assert!((1..=sjw_max.min(found.tseg2)).contains(&found.sjw));
    }

    #[test]
    fn nothing_from_an_adapter_panics(
        words in prop::array::uniform10(prop_oneof![0..3_u32, any::<u32>(), Just(u32::MAX)]),
        bitrate: u32,
        tail in vec(any::<u8>(), 0..80),
    ) {
        let timing = limits(words).timing(bitrate);
        prop_assert!(timing.is_none_or(|timing| timing.prescaler > 0));
        let message = Message::decode(&[&[0xFF; 4], &tail[..]].concat());
        prop_assert!(!matches!(message.map(|it| it.content), Some(Content::Echo(_))));
    }
}
