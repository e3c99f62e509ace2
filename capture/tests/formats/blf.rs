//! Vector's BLF.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};

use crate::{holds, read};

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().copied().flat_map(u32::to_le_bytes).collect()
}

/// With as many bytes of padding as its size has beyond a multiple of four.
fn base(header_size: u32, version: u32, kind: u32, rest: &[u8]) -> Vec<u8> {
    let header = words(&[header_size | version << 16, 16 + rest.len() as u32, kind]);
    [b"LOBJ", &header[..], rest, &vec![0; rest.len() % 4]].concat()
}

/// It comes 1.5 s after the start.
fn object(kind: u32, body: &[u8]) -> Vec<u8> {
    base(32, 1, kind, &[&words(&[2, 0, 1_500_000_000, 0]), body].concat())
}

pub(crate) fn heartbeat(state: u8) -> Vec<u8> {
    object(1, &[1, 0, 0, 1, 0x01, 0x07, 0, 0, state, 0, 0, 0, 0, 0, 0, 0])
}

pub(crate) fn container(content: &[u8], is_packed: bool) -> Vec<u8> {
    let header = words(&[2 * u32::from(is_packed), 0, content.len() as u32, 0]);
    if !is_packed {
        return base(16, 1, 10, &[&header, content].concat());
    }
    let mut encoder = ZlibEncoder::new(header, Compression::fast());
    encoder.write_all(content).unwrap();
    base(16, 1, 10, &encoder.finish().unwrap())
}

pub(crate) fn file(objects: &[Vec<u8>]) -> Vec<u8> {
    let objects = objects.concat();
    let header = words(&[144, 0, 0, 144 + objects.len() as u32]);
    [b"LOGG", &header[..], &[0; 124], &objects].concat()
}

#[test]
fn every_kind_of_message_is_read_wherever_the_containers_cut_it() {
    let remote = [2, 0, 0x81, 2, 0x23, 0x01, 0, 0x80, 0, 0, 0, 0, 0, 0, 0, 0];
    let fd = |edl| {
        [&[1, 0, 0, 1, 0x02, 0x07, 0, 0][..], &[0, 0, 0, 0, 0, edl, 1, 0], &[0; 4], &[0x7F; 64]]
            .concat()
    };
    let fd_64 =
        |flags| [words(&[0x01_0F03, 0x703, 0, flags, 0, 0, 0, 0, 0, 0]), vec![4; 8]].concat();
    let unmarked = [1, 0, 0x22, 0x33, 0, 8, 0, 0x40, 0, 0, 0, 0, 0, 0, 0, 0];
    let objects = [
        heartbeat(5),
        // The second version of the header, with a time in units of 10 µs.
        base(40, 2, 86, &[&words(&[1, 0, 200_000, 0, 0, 0])[..], &remote, &[0; 8]].concat()),
        object(65, b"a note: LOBJ."),
        object(100, &fd(0)),
        object(100, &fd(1)),
        object(101, &fd_64(0)),
        object(101, &fd_64(0x1000)),
        object(1, &unmarked),
        object(2, &[0; 4]),
        object(73, &[0; 32]),
        object(104, &[0; 44]),
    ];
    let frames = [
        "1.5s 1 701#05",
        "2s 2 00000123#R2",
        "1.5s 1 702#7F",
        "1.5s 3 703#0404040404040404",
        "1.5s 1 00000800#0000000000000000",
    ];
    let counts = holds(&file(&objects), &frames);
    assert_eq!((counts.fd_frames, counts.error_frames, counts.other_records), (2, 3, 1));
    for (size, is_packed) in [(3, false), (50, true), (129, false), (4096, true)] {
        let containers: Vec<_> =
            objects.concat().chunks(size).map(|it| container(it, is_packed)).collect();
        assert_eq!(holds(&file(&containers), &frames), counts, "{size}");
    }
}

#[test]
fn a_damaged_container_costs_only_its_own_frames() {
    let objects: Vec<_> = (0..6).flat_map(heartbeat).collect();
    let containers: Vec<_> = objects.chunks(100).map(|it| container(it, true)).collect();
    // Its signature, the top of its size, its method and its data.
    for at in [0, 11, 16, 50] {
        let mut containers = containers.clone();
        containers[1][at] ^= 0x55;
        let seen = read(&file(&containers)[..]);
        assert_eq!(seen.frames, ["1.5s 1 701#00", "1.5s 1 701#01", "1.5s 1 701#05"], "{at}");
        assert_eq!((seen.counts.unreadable, seen.error), (1, None), "{at}");
    }
}

#[test]
fn a_size_that_takes_in_the_next_container_is_damage() {
    let mut containers = [1, 2, 3].map(|state| container(&heartbeat(state), true));
    containers[0][8] += containers[1].len() as u8;
    let seen = read(&file(&containers)[..]);
    assert_eq!((seen.frames, seen.counts.unreadable), (vec!["1.5s 1 701#03".to_owned()], 1));
}
