//! The wire codecs against the bytes of their specifications.

#[path = "codecs/gs_usb.rs"]
mod gs_usb;

use canopen_core::{CanId, Frame};
use canopen_transports::codec::{slcan, tunnel, usbcan_a};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

const READ_POSITION: &str = "02 F0 00 0D 01 06 00 00 04 40 64 60 00 00 00 00 00 1C 03";
const POSITION: &str = "02 F0 FE 0D 81 05 00 00 08 43 64 60 00 40 E2 01 00 C3 03";

fn bytes(hex: &str) -> Vec<u8> {
    hex.split(' ').map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect()
}

fn frame(id: u16, data: &[u8]) -> Frame {
    Frame::new(CanId::standard(id).unwrap(), data).unwrap()
}

fn position() -> tunnel::Message {
    tunnel::Message::Response(frame(0x581, &bytes("43 64 60 00 40 E2 01 00")))
}

fn from_tunnel(stream: &[u8]) -> Vec<tunnel::Message> {
    let mut decoder = tunnel::Decoder::new();
    stream.iter().filter_map(|&byte| decoder.push(byte)).collect()
}

fn from_slcan(stream: &[u8]) -> Vec<slcan::Message> {
    let mut decoder = slcan::Decoder::new();
    stream.iter().filter_map(|&byte| decoder.push(byte)).collect()
}

fn tunnel_message(frame: Frame) -> tunnel::Message {
    if frame.id().get() > 0x600 {
        tunnel::Message::Request(frame)
    } else {
        tunnel::Message::Response(frame)
    }
}

#[test]
fn tunnel_frames_match_the_manual() {
    for (id, wire) in [
        (0x601, READ_POSITION),
        (0x581, POSITION),
        (0x602, "02 F0 00 0D 02 06 00 00 05 2F 60 60 00 01 00 00 00 0A 03"),
        (0x582, "02 F0 FE 0D 82 05 00 00 04 60 60 60 00 00 00 00 00 B6 03"),
        (0x601, "02 F0 00 0D 01 06 00 00 06 2B 40 60 00 0F 00 00 00 F4 03"),
        (0x601, "02 F0 00 0D 01 06 00 00 08 23 7A 60 00 10 27 00 00 50 03"),
    ] {
        let wire = bytes(wire);
        let frame = frame(id, &wire[9..17]);
        assert_eq!(*tunnel::encode(&frame).unwrap(), wire);
        assert_eq!(from_tunnel(&wire), [tunnel_message(frame)]);
    }
}

#[test]
fn the_tunnel_length_counts_the_data_in_use() {
    let requests = [(0x22, 8), (0x27, 7), (0x21, 8), (0x20, 4), (0x70, 4), (0x10, 8), (0x80, 8)];
    let responses = [(0x4F, 5), (0x42, 8), (0x41, 8), (0x30, 4), (0x05, 6), (0x1D, 4), (0x80, 8)];
    for (id, cases) in [(0x601, requests), (0x581, responses)] {
        for (command, length) in cases {
            let packet = tunnel::encode(&frame(id, &[command, 0, 0, 0, 0, 0, 0, 0])).unwrap();
            assert_eq!(packet[8], length, "{id:X} {command:02X}");
        }
    }
}

#[test]
fn the_tunnel_length_gives_the_size_that_an_answer_leaves_out() {
    let answer = bytes("02 F0 FE 0D 81 05 00 00 06 42 40 60 00 0F 00 A5 A5 D2 03");
    let sized = frame(0x581, &bytes("4B 40 60 00 0F 00 A5 A5"));
    assert_eq!(from_tunnel(&answer), [tunnel::Message::Response(sized)]);
}

#[test]
fn any_tunnel_length_is_accepted() {
    let wire = bytes("02 F0 FE 0D 81 05 00 00 04 43 64 60 00 40 E2 01 00 BF 03");
    assert_eq!(from_tunnel(&wire), [position()]);
}

#[test]
fn the_tunnel_encodes_only_sdo_frames() {
    let extended = Frame::from_array(CanId::extended(0x601).unwrap(), [0; 8]);
    let remote = Frame::remote(CanId::standard(0x601).unwrap(), 8).unwrap();
    let short = frame(0x601, &[0x40]);
    for other in [frame(0x201, &[0; 8]), frame(0x600, &[0; 8]), short, extended, remote] {
        assert!(tunnel::encode(&other).is_none(), "{other}");
    }
}

#[test]
fn l7_a_frame_is_found_behind_a_cut_one() {
    let wire = bytes(POSITION);
    for cut in 1..wire.len() {
        let found = from_tunnel(&[&wire[..cut], &wire].concat());
        assert_eq!(found, [tunnel::Message::Garbled, position()], "{cut}");
    }
}

#[test]
fn l7_no_flipped_bit_passes_and_each_bad_frame_counts() {
    let good = bytes(POSITION);
    for bit in 0..8 * good.len() {
        let mut bad = good.clone();
        bad[bit / 8] ^= 1 << (bit % 8);
        let found = from_tunnel(&[&bad[..], &good].concat());
        assert_eq!(found, [tunnel::Message::Garbled, position()], "{bit}");
    }
    let bad = bytes(&POSITION.replace("C3", "C4"));
    assert_eq!(from_tunnel(&bad.repeat(3)), [tunnel::Message::Garbled; 3]);
}

#[test]
fn slcan_lines_match_the_lawicel_format() {
    let extended = CanId::extended(0x1234_ABCD).unwrap();
    for (frame, line) in [
        (frame(0x080, &[]), "t0800"),
        (frame(0x601, &bytes("40 64 60 00 00 00 00 FF")), "t601840646000000000FF"),
        (Frame::from_array(extended, [0x11, 0xAA]), "T1234ABCD211AA"),
        (Frame::remote(CanId::standard(0x701).unwrap(), 1).unwrap(), "r7011"),
        (Frame::remote(extended, 8).unwrap(), "R1234ABCD8"),
    ] {
        assert_eq!(*slcan::encode(&frame), *format!("{line}\r").as_bytes());
        for ending in ["\r", "\r\n", "\n", "EA5F\r", "ea5f\r"] {
            let found = from_slcan(format!("{line}{ending}").as_bytes());
            assert_eq!(found, [slcan::Message::Frame(frame)]);
        }
    }
}

#[test]
fn slcan_commands_are_understood() {
    use slcan::Message::{Bitrate, Close, Open, Other};
    assert_eq!(*slcan::encode_open(250_000).unwrap(), *b"C\rS5\rO\r");
    assert!(slcan::encode_open(33_333).is_none());
    assert_eq!(from_slcan(b"C\rS8\rO\rV\r"), [Close, Bitrate(1_000_000), Open, Other]);
}

#[test]
fn l4_acknowledgements_and_junk_hide_no_frame() {
    use slcan::Message::{Accepted, Frame, Garbled, Other, Rejected};
    let beat = Frame(frame(0x701, &[5]));
    assert_eq!(
        from_slcan(b"\r\nz\r\x07t701105\r\nzt701105\r\xFF\0start t701105\rV1013\rd1230\r"),
        [Accepted, Accepted, Rejected, beat, beat, Garbled, beat, Other, Other]
    );
}

#[test]
fn damaged_slcan_lines_give_no_frame() {
    let long = format!("T000000018{}", "0".repeat(500));
    let nine = format!("t7019{}", "00".repeat(9));
    let lines = ["t", "t70110", "t70110505", "t8000", "T200000000", "t7011G5", "t+010", "r7019"];
    for line in lines.into_iter().chain([&*long, &*nine]) {
        assert_eq!(from_slcan(format!("{line}\r").as_bytes()), [slcan::Message::Garbled], "{line}");
    }
}

fn from_usbcan_a(stream: &[u8]) -> Vec<usbcan_a::Message> {
    let (mut decoder, mut found) = (usbcan_a::Decoder::new(), Vec::new());
    for &byte in stream {
        found.extend(decoder.push(byte));
        found.extend(std::iter::from_fn(|| decoder.pop()));
    }
    found
}

#[test]
fn usbcan_a_frames_match_the_makers_examples() {
    let data = bytes("11 22 33 44 55 66 77 88");
    let extended = Frame::new(CanId::extended(0x123_4567).unwrap(), &data).unwrap();
    for (frame, wire) in [
        (frame(0x123, &data), "AA C8 23 01 11 22 33 44 55 66 77 88 55"),
        (frame(0x103, &data[..2]), "AA C2 03 01 11 22 55"),
        (extended, "AA E8 67 45 23 01 11 22 33 44 55 66 77 88 55"),
    ] {
        assert_eq!(*usbcan_a::encode(&frame), bytes(wire));
        assert_eq!(from_usbcan_a(&bytes(wire)), [usbcan_a::Message::Frame(frame)]);
    }
}

#[test]
fn usbcan_a_is_set_up_with_a_checked_command() {
    let mut wire = bytes("AA 55 12 05 01 00 00 00 00 00 00 00 00 01 00 00 00 00 00 19");
    assert_eq!(*usbcan_a::encode_listen(250_000).unwrap(), wire);
    assert_eq!(from_usbcan_a(&wire), [usbcan_a::Message::Listen(250_000)]);
    wire[13] = 0;
    assert_eq!(from_usbcan_a(&wire), [usbcan_a::Message::Garbled]);
    wire[19] = 0x18;
    assert_eq!(*usbcan_a::encode_open(250_000).unwrap(), wire);
    assert!(usbcan_a::encode_open(300_000).is_none());
}

#[test]
fn usbcan_a_frames_behind_one_that_was_cut_short_all_come_out() {
    let found = from_usbcan_a(&bytes("AA E8 01 00 00 00 AA C0 80 00 55 AA C0 81 00 55"));
    let [first, second] = [0x80, 0x81].map(|id| usbcan_a::Message::Frame(frame(id, &[])));
    assert_eq!(found, [usbcan_a::Message::Garbled, first, second]);
}

fn any_frame() -> impl Strategy<Value = Frame> {
    let id = prop_oneof![
        (0..0x800u16).prop_map(CanId::standard),
        (0..1u32 << 29).prop_map(CanId::extended)
    ];
    (id, vec(any::<u8>(), 0..=8), any::<bool>()).prop_map(|(id, data, remote)| {
        let id = id.unwrap();
        if remote { Frame::remote(id, data.len()) } else { Frame::new(id, &data) }.unwrap()
    })
}

/// Random bytes, rich in those that mean something to a decoder.
fn noise(alphabet: &'static [u8]) -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![1 => any::<u8>(), 4 => prop::sample::select(alphabet)], 0..80)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(301),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// With no checksum, noise can swallow the frames that start within 20 bytes of its end.
    #[test]
    fn usbcan_a_finds_its_step_after_noise(
        frames in vec(any_frame(), 12),
        noise in noise(b"\xAA\xAA\x55\xC0\xC8\xD1\xE8\x00\x01\x12"),
    ) {
        let wire: Vec<u8> = frames.iter().flat_map(|it| usbcan_a::encode(it).to_vec()).collect();
        let sent: Vec<_> = frames.into_iter().map(usbcan_a::Message::Frame).collect();
        prop_assert_eq!(&from_usbcan_a(&wire), &sent);
        prop_assert!(from_usbcan_a(&[noise, wire].concat()).ends_with(&sent[4..]));
    }

    #[test]
    fn any_slcan_frame_survives_noise(frame in any_frame(), noise in noise(b"tTrRz0128F\r\n\x07")) {
        let found = from_slcan(&[&noise[..], &slcan::encode(&frame)].concat());
        prop_assert_eq!(found.last(), Some(&slcan::Message::Frame(frame)));
    }

    #[test]
    fn l7_any_tunnel_frame_survives_noise(
        id in prop_oneof![0x581..0x600u16, 0x601..0x680u16],
        sdo in any::<[u8; 8]>(),
        noise in noise(&[0x02, 0xF0, 0xFE, 0x00, 0x0D, 0x03]),
        cut in 0..tunnel::FRAME_LEN,
    ) {
        let frame = frame(id, &sdo);
        let packet = tunnel::encode(&frame).unwrap();
        let mut found = from_tunnel(&[&packet[..], &noise, &packet[..cut], &packet].concat());
        found.retain(|message| *message != tunnel::Message::Garbled);
        prop_assert_eq!(found, [tunnel_message(frame); 2]);
    }
}
