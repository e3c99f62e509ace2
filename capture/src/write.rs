//! Captures for other programs.

use std::io::{self, Write};

use crate::record::Record;

/// A format that a [`Writer`] writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The log of `candump -l`, which canplayer replays.
    Candump,
    /// pcap with SocketCAN frames, for Wireshark. It does not keep the name of the bus.
    Pcap,
}

/// Writes frames as they come, each in one piece. A frame with no time gets 0.
#[derive(Debug)]
pub struct Writer<W> {
    output: W,
    format: Format,
}

const LINKTYPE_CAN_SOCKETCAN: u32 = 227;
const PACKET_SIZE: u32 = 16;

impl<W: Write> Writer<W> {
    /// Writes the header, if the format has one.
    pub fn new(mut output: W, format: Format) -> io::Result<Self> {
        if format == Format::Pcap {
            let header = [0xA1B2_C3D4, 0x0004_0002, 0, 0, PACKET_SIZE, LINKTYPE_CAN_SOCKETCAN];
            output.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        }
        Ok(Self { output, format })
    }

    /// Adds a frame.
    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        let Record { time, channel, frame } = record;
        let time = time.unwrap_or_default();
        let (seconds, micros) = (time.as_secs(), time.subsec_micros());
        if self.format == Format::Candump {
            // Vector and PEAK number their buses, and readers of logs expect a name.
            let stem = if channel.bytes().all(|it| it.is_ascii_digit()) { "can" } else { "" };
            let channel = channel.replace(|it: char| !it.is_ascii_graphic(), "_");
            let line = format!("({seconds:010}.{micros:06}) {stem}{channel} {frame}\n");
            return self.output.write_all(line.as_bytes());
        }
        let seconds = u32::try_from(seconds)
            .map_err(|_| io::Error::other("pcap cannot hold a time after the year 2106"))?;
        let flags = u32::from(frame.id().is_extended()) << 31 | u32::from(frame.is_remote()) << 30;
        // The identifier alone is big-endian.
        let id = (frame.id().get() | flags).swap_bytes();
        let words = [seconds, micros, PACKET_SIZE, PACKET_SIZE, id, frame.dlc() as u32, 0, 0];
        let mut packet = words.map(u32::to_le_bytes);
        let packet = packet.as_flattened_mut();
        packet[24..][..frame.data().len()].copy_from_slice(frame.data());
        self.output.write_all(packet)
    }

    /// Flushes the output.
    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
