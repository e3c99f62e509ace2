//! Files that are cut, damaged, or made to exhaust the reader.

use std::io::{self, Read};

use canvoy_capture::Reader;
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

use crate::{
    blf, gzip, is_refused,
    pcap::{Host, SOCKETCAN, can_frame},
    read,
};

/// Files with five frames each, and how many of their starts end exactly after a record.
fn samples() -> Vec<(Vec<u8>, usize)> {
    let host = Host::Little;
    let frames = [1, 2, 3, 4, 5].map(|it| can_frame(Host::Big, 0x701, &[it]));
    let packets = frames.each_ref().map(|it| host.packet(0, 1, it)).concat();
    let objects: Vec<_> = (1..=5).flat_map(blf::heartbeat).collect();
    let blf = |is_packed| {
        blf::file(&objects.chunks(96).map(|it| blf::container(it, is_packed)).collect::<Vec<_>>())
    };
    let pcap = host.pcap(0xA1B2_C3D4, SOCKETCAN, &frames);
    vec![
        (gzip(&pcap), 0),
        (pcap, 5),
        ([host.section(), host.interface(SOCKETCAN, &[]), packets].concat(), 6),
        (blf(false), 0),
        (blf(true), 0),
        (gzip(&blf(true)), 0),
        (gzip("(1.5) can0 181#0102030405060708\n".repeat(5).as_bytes()), 0),
    ]
}

#[test]
fn a_file_cut_anywhere_gives_its_first_frames_and_says_that_it_is_cut() {
    for (number, (file, clean_ends)) in samples().into_iter().enumerate() {
        let whole = read(&file[..]).frames;
        assert_eq!(whole.len(), 5);
        let mut silent = 0;
        for length in 5..file.len() {
            let seen = read(&file[..length]);
            assert!(whole.starts_with(&seen.frames), "sample {number}, {length} bytes: {seen:?}");
            silent += usize::from(seen.counts.unreadable == 0 && seen.error.is_none());
        }
        assert_eq!(silent, clean_ends, "sample {number}");
        assert!(read(&file[..file.len() - 1]).frames.len() >= 4, "sample {number}");
    }
}

#[test]
fn gzip_with_a_wrong_checksum_is_an_error() {
    let mut file = gzip(b"(1.5) can0 701#05\n");
    is_refused(&gzip(&file), "compressed twice");
    let at = file.len() - 8;
    file[at] ^= 1;
    is_refused(&file, "gzip data is damaged");
}

/// The same bytes for ever.
struct Endless(io::Cursor<Vec<u8>>);

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.position() == self.0.get_ref().len() as u64 {
            self.0.set_position(0);
        }
        self.0.read(buffer)
    }
}

fn endless(start: &[u8], piece: Vec<u8>) -> impl Read {
    start.chain(Endless(io::Cursor::new(piece)))
}

#[test]
fn a_decompression_bomb_is_refused() {
    let zeros = vec![0; 1 << 18];
    for (start, piece) in
        [(Vec::new(), gzip(&zeros)), (blf::file(&[]), blf::container(&zeros, true))]
    {
        let error = read(endless(&start, piece)).error.unwrap();
        assert!(error.contains("more than 8 MiB with no CAN frame"), "{error}");
    }
}

#[test]
fn frames_come_before_the_end_of_the_file_is_known() {
    let (host, frame) = (Host::Little, can_frame(Host::Big, 0x701, &[5]));
    for (start, piece) in [
        (Vec::new(), gzip(b"can0 701#05\n")),
        (
            host.pcap(0xA1B2_C3D4, SOCKETCAN, &[]),
            host.pcap(0, 0, std::slice::from_ref(&frame))[24..].into(),
        ),
        ([host.section(), host.interface(SOCKETCAN, &[])].concat(), host.packet(0, 0, &frame)),
        (blf::file(&[]), blf::container(&blf::heartbeat(5), true)),
    ] {
        let records = Reader::new(endless(&start, piece)).take(300);
        assert_eq!(records.filter(|it| it.as_ref().unwrap().frame.data() == [5]).count(), 300);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(8), ..Default::default() })]

    #[test]
    fn no_damage_panics_and_a_checksum_lets_none_pass(changes in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        for (mut file, _) in samples() {
            let (whole, has_checksum) = (read(&file[..]), file.starts_with(&[0x1F, 0x8B]));
            for (place, byte) in &changes {
                let at = place.index(file.len());
                file[at] = *byte;
            }
            let seen = read(&file[..]);
            prop_assert_eq!(seen.counts.frames, seen.frames.len() as u64);
            if has_checksum && seen.error.is_none() && seen.counts.unreadable == 0 {
                prop_assert_eq!(seen.frames, whole.frames);
            }
        }
    }
}
