//! pcap and pcapng.

use canvoy_capture::{Format, Reader, Writer};

use crate::{holds, is_refused, read};

/// The byte order of the host that writes a file.
#[derive(Clone, Copy)]
pub(crate) enum Host {
    Little,
    Big,
}

pub(crate) const SOCKETCAN: u16 = 227;

/// Linux's `can_frame`, with its identifier in the order of `host`.
pub(crate) fn can_frame(host: Host, id: u32, data: &[u8]) -> Vec<u8> {
    let mut frame = [&host.words(&[id])[..], &[data.len() as u8, 0, 0, 0], data].concat();
    frame.resize(16, 0);
    frame
}

impl Host {
    fn words(self, words: &[u32]) -> Vec<u8> {
        let order = if let Self::Big = self { u32::to_be_bytes } else { u32::to_le_bytes };
        words.iter().copied().flat_map(order).collect()
    }

    fn halves(self, first: u16, second: u16) -> Vec<u8> {
        let order = if let Self::Big = self { u16::to_be_bytes } else { u16::to_le_bytes };
        [order(first), order(second)].concat()
    }

    /// Each packet comes at 1 s and 500 units.
    pub(crate) fn pcap(self, magic: u32, link: u16, packets: &[Vec<u8>]) -> Vec<u8> {
        let header = self.words(&[0, 0, 262_144, link.into()]);
        let mut file = [self.words(&[magic]), self.halves(2, 4), header].concat();
        for packet in packets {
            file.extend(self.words(&[1, 500, packet.len() as u32, packet.len() as u32]));
            file.extend(packet);
        }
        file
    }

    fn block(self, kind: u32, parts: &[&[u8]]) -> Vec<u8> {
        let mut body = parts.concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let size = body.len() as u32 + 12;
        [self.words(&[kind, size]), body, self.words(&[size])].concat()
    }

    pub(crate) fn section(self) -> Vec<u8> {
        self.block(0x0A0D_0D0A, &[&self.words(&[0x1A2B_3C4D]), &self.halves(1, 0), &[0xFF; 8]])
    }

    pub(crate) fn interface(self, link: u16, options: &[(u16, &[u8])]) -> Vec<u8> {
        let mut body = [self.halves(link, 0), self.words(&[0])].concat();
        for (code, value) in options {
            body.extend([&self.halves(*code, value.len() as u16), *value].concat());
            body.resize(body.len().next_multiple_of(4), 0);
        }
        self.block(1, &[&body])
    }

    pub(crate) fn packet(self, interface: u32, time: u64, packet: &[u8]) -> Vec<u8> {
        let size = packet.len() as u32;
        let head = self.words(&[interface, (time >> 32) as u32, time as u32, size, size]);
        self.block(6, &[&head, packet])
    }
}

#[test]
fn our_own_pcap_reads_back() {
    let (log, mut file) = ("(1.5) can0 701#05\n(2.0) can0 00000123#R2\n", Vec::new());
    let mut writer = Writer::new(&mut file, Format::Pcap).unwrap();
    Reader::new(log.as_bytes()).for_each(|record| writer.write(&record.unwrap()).unwrap());
    holds(&file, &["1.5s can0 701#05", "2s can0 00000123#R2"]);
}

#[test]
fn pcap_is_read_in_each_byte_order_unit_of_time_and_link_type() {
    let cooked = [0, 1, 1, 0x18, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x0C];
    let cooked_2 = [0, 0x0C, 0, 0, 0, 0, 0, 7, 1, 0x18, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    let exported = b"\0\x0C\0\x10can-hostendian\0\0\0\0\0\0";
    for host in [Host::Little, Host::Big] {
        for (magic, time) in [(0xA1B2_C3D4, "1.0005s"), (0xA1B2_3C4D, "1.0000005s")] {
            for (link, head, order, bus) in [
                (SOCKETCAN, &[][..], Host::Big, "can0"),
                (113, &cooked, host, "can0"),
                (276, &cooked_2, host, "7"),
                (252, exported, host, "can0"),
            ] {
                let packets = [(0x701, &[5][..]), (0xC000_0123, &[0, 0]), (0x080, &[])]
                    .map(|(id, data)| [head, &can_frame(order, id, data)].concat());
                let frames =
                    ["701#05", "00000123#R2", "080#"].map(|it| format!("{time} {bus} {it}"));
                holds(&host.pcap(magic, link, &packets), &frames.each_ref().map(String::as_str));
            }
        }
    }
}

#[test]
fn packets_that_are_no_classic_frames_are_counted() {
    let (mut long, mut marked) = (can_frame(Host::Big, 1, &[1]), can_frame(Host::Big, 1, &[1]));
    long.resize(72, 0);
    marked[5] = 0x05;
    let error = can_frame(Host::Big, 0x2000_0004, &[0; 8]);
    // With no padding after the data, and with rubbish in the bytes that an old kernel left unset.
    let short = vec![0, 0, 7, 1, 1, 0x04, 0xAA, 0x55, 5];
    let file = Host::Little.pcap(0xA1B2_C3D4, SOCKETCAN, &[long, marked, error, short]);
    let counts = holds(&file, &["1.0005s can0 701#05"]);
    assert_eq!((counts.fd_frames, counts.error_frames), (2, 1));

    let cooked = |protocol: u16| [&[0; 14][..], &protocol.to_be_bytes(), &[0; 72]].concat();
    let counts = holds(&Host::Little.pcap(0xA1B2_C3D4, 113, &[0x0800, 0x0D].map(cooked)), &[]);
    assert_eq!((counts.other_records, counts.fd_frames), (1, 1));
    is_refused(&Host::Little.pcap(0xA1B2_C3D4, 1, &[]), "link type 1,");
}

#[test]
fn pcapng_has_sections_and_interfaces_with_their_own_names_and_clocks() {
    let frame = can_frame(Host::Big, 0x701, &[5]);
    let section = |host: Host, offset: [u8; 8]| {
        [
            host.section(),
            host.interface(SOCKETCAN, &[]),
            host.interface(1, &[(2, b"eth0")]),
            host.interface(SOCKETCAN, &[(2, b"my bus\x1B"), (9, &[9]), (14, &offset), (0, &[])]),
            host.interface(SOCKETCAN, &[(9, &[0x82])]),
            host.packet(0, 1_700_000_000_000_001, &frame),
            host.packet(1, 0, &[0; 61]),
            host.block(5, &[&[0; 12]]),
            host.packet(2, 7, &frame),
            host.packet(3, 6, &frame),
            host.block(3, &[&host.words(&[16]), &frame]),
        ]
        .concat()
    };
    let (little, big) = (10_u64.to_le_bytes(), 10_u64.to_be_bytes());
    let file = [section(Host::Little, little), section(Host::Big, big)].concat();
    let frames = [
        "1700000000.000001s can0 701#05",
        "10.000000007s my_bus_ 701#05",
        "1.5s can3 701#05",
        "- can0 701#05",
    ];
    assert_eq!(holds(&file, &frames.repeat(2)).other_records, 2);
}

#[test]
fn pcapng_is_read_on_after_a_damaged_block() {
    let host = Host::Little;
    let packet = |data| host.packet(0, 0, &can_frame(Host::Big, 0x701, &[data]));
    let start = [host.section(), host.interface(SOCKETCAN, &[]), packet(1)].concat();
    for size in [0, 13, 52, 1 << 20, u32::MAX] {
        let mut damaged = packet(2);
        damaged[4..8].copy_from_slice(&size.to_le_bytes());
        let seen = read(&[&start[..], &damaged, &packet(3)].concat()[..]);
        assert_eq!(seen.frames, ["0ns can0 701#01", "0ns can0 701#03"], "{size}");
        assert_eq!((seen.counts.unreadable, seen.counts.damage[0].offset), (1, start.len() as u64));
    }
}

#[test]
fn pcap_ends_with_an_error_at_a_damaged_size_and_skips_a_damaged_frame() {
    let packets = [0x701, 0x801, 0x702, 0x703].map(|id| can_frame(Host::Big, id, &[]));
    let mut file = Host::Little.pcap(0xA1B2_C3D4, SOCKETCAN, &packets);
    file[24 + 3 * 32 + 11] = 0x7F;
    let seen = read(&file[..]);
    assert_eq!(seen.frames, ["1.0005s can0 701#", "1.0005s can0 702#"]);
    assert_eq!(seen.counts.damage[0].offset, 56);
    is_refused(&file, "the record at byte 120 is damaged");
}
