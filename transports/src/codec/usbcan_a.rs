//! The variable-length protocol of the Waveshare USB-CAN-A and the Seeed USB-CAN Analyzer.
//!
//! ```
//! use canopen_transports::codec::usbcan_a::{self, Decoder, Message};
//!
//! let wire = [0xAA, 0xC1, 0x01, 0x07, 0x05, 0x55];
//! let mut decoder = Decoder::new();
//! let message = wire.iter().find_map(|&byte| decoder.push(byte));
//! let Some(Message::Frame(heartbeat)) = message else { panic!() };
//! assert_eq!(*usbcan_a::encode(&heartbeat), wire);
//! ```

use core::mem;

use canopen_core::{CanId, Frame};

use super::Packet;

/// The bit rates that the codes 1 to 12 select.
pub const BITRATES: [u32; 12] = [
    1_000_000, 800_000, 500_000, 400_000, 250_000, 200_000, 125_000, 100_000, 50_000, 20_000,
    10_000, 5000,
];

const START: u8 = 0xAA;
const END: u8 = 0x55;

/// In the second byte, whose low half is the length of the data.
const FRAME: u8 = 0xC0;
const EXTENDED: u8 = 0x20;
const REMOTE: u8 = 0x10;

/// The second byte of a command or a report, which has a fixed length and a checksum.
const COMMAND: u8 = 0x55;
const COMMAND_LEN: usize = 20;
/// The command that sets the adapter up for frames of variable length.
const SET_UP: u8 = 0x12;
const STANDARD_FRAMES: u8 = 0x01;
const MODE_AT: usize = 13;
/// As in Waveshare's sample program. python-can has silent and loop-back the other way round.
const SILENT: u8 = 0x01;

/// What the bytes hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// A frame, the same in both directions.
    Frame(Frame),
    /// From a host: take part in the bus, at this bit rate.
    Open(u32),
    /// From a host: a mode that keeps the adapter from taking part, at this bit rate.
    Listen(u32),
    /// Another command or report.
    Other,
    /// Bytes that are no whole message were skipped. Comes once for each run of them.
    Garbled,
}

/// The command that puts an adapter on the bus with no filter and with retransmission, or `None`
/// for a bit rate that is not in [`BITRATES`].
pub fn encode_open(bitrate: u32) -> Option<Packet> {
    encode_set_up(bitrate, 0)
}

/// Like [`encode_open`], to listen without acknowledging.
pub fn encode_listen(bitrate: u32) -> Option<Packet> {
    encode_set_up(bitrate, SILENT)
}

fn encode_set_up(bitrate: u32, mode: u8) -> Option<Packet> {
    let code = BITRATES.iter().position(|&rate| rate == bitrate)? as u8 + 1;
    let mut command = [0; COMMAND_LEN - 1];
    command[..5].copy_from_slice(&[START, COMMAND, SET_UP, code, STANDARD_FRAMES]);
    command[MODE_AT] = mode;
    let mut packet = Packet::EMPTY;
    packet.extend(&command);
    packet.extend(&[checksum(&command)]);
    Some(packet)
}

/// The bytes for `frame`. A remote frame is filled with zeros to the length that it asks for.
pub fn encode(frame: &Frame) -> Packet {
    let extended = if frame.id().is_extended() { EXTENDED } else { 0 };
    let remote = if frame.is_remote() { REMOTE } else { 0 };
    let mut packet = Packet::EMPTY;
    packet.extend(&[START, FRAME | extended | remote | frame.dlc() as u8]);
    packet.extend(&frame.id().get().to_le_bytes()[..id_len(extended)]);
    packet.extend(if frame.is_remote() { &[0; 8][..frame.dlc()] } else { frame.data() });
    packet.extend(&[END]);
    packet
}

/// Finds the messages in a stream of bytes, however it is cut up.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    held: Packet,
    skipping: bool,
}

impl Decoder {
    /// A decoder that holds no bytes.
    pub const fn new() -> Self {
        Self { held: Packet::EMPTY, skipping: false }
    }

    /// Takes the next byte, and gives a message that it completes. After a message, call
    /// [`pop`](Self::pop) until it gives none.
    pub fn push(&mut self, byte: u8) -> Option<Message> {
        self.held.extend(&[byte]);
        self.pop()
    }

    /// A further message. Several can lie behind what looked like the start of a longer one.
    pub fn pop(&mut self) -> Option<Message> {
        loop {
            match parse(&self.held) {
                Ok((message, len)) => {
                    (0..len).for_each(|_| self.held.remove_first());
                    self.skipping = false;
                    return Some(message);
                }
                Err(Flaw::Short) => return None,
                Err(Flaw::Wrong) => {
                    self.held.remove_first();
                    if !mem::replace(&mut self.skipping, true) {
                        return Some(Message::Garbled);
                    }
                }
            }
        }
    }
}

enum Flaw {
    Short,
    Wrong,
}

/// The message at the start of `bytes`, and its length.
fn parse(bytes: &[u8]) -> Result<(Message, usize), Flaw> {
    match *bytes {
        [] | [START] => Err(Flaw::Short),
        [START, COMMAND, ..] => parse_command(bytes).map(|message| (message, COMMAND_LEN)),
        [START, kind, ..] if kind & FRAME == FRAME && kind & 0x0F <= 8 => parse_frame(kind, bytes),
        _ => Err(Flaw::Wrong),
    }
}

fn parse_command(bytes: &[u8]) -> Result<Message, Flaw> {
    // The codes of commands are small, so a stray start need not hold up the frames behind it.
    if bytes.get(2).is_some_and(|&code| code >= 0x20) {
        return Err(Flaw::Wrong);
    }
    let sum = *bytes.get(COMMAND_LEN - 1).ok_or(Flaw::Short)?;
    if sum != checksum(&bytes[..COMMAND_LEN - 1]) {
        return Err(Flaw::Wrong);
    }
    let bitrate = BITRATES.get(usize::from(bytes[3]).wrapping_sub(1));
    Ok(match (bytes[2], bitrate, bytes[MODE_AT]) {
        (SET_UP, Some(&bitrate), 0) => Message::Open(bitrate),
        (SET_UP, Some(&bitrate), _) => Message::Listen(bitrate),
        _ => Message::Other,
    })
}

fn parse_frame(kind: u8, bytes: &[u8]) -> Result<(Message, usize), Flaw> {
    let (data_at, dlc, remote) = (2 + id_len(kind), usize::from(kind & 0x0F), kind & REMOTE != 0);
    let id = bytes.get(2..data_at).ok_or(Flaw::Short)?;
    let id = id.iter().rfold(0, |id, &byte| id << 8 | u32::from(byte));
    let id = if kind & EXTENDED == 0 { CanId::standard(id as u16) } else { CanId::extended(id) };
    let id = id.ok_or(Flaw::Wrong)?;
    // Some senders do not fill a remote frame.
    let end = if remote && bytes.get(data_at) == Some(&END) { data_at } else { data_at + dlc };
    if *bytes.get(end).ok_or(Flaw::Short)? != END {
        return Err(Flaw::Wrong);
    }
    let frame = if remote { Frame::remote(id, dlc) } else { Frame::new(id, &bytes[data_at..end]) };
    Ok((Message::Frame(frame.ok_or(Flaw::Wrong)?), end + 1))
}

const fn id_len(kind: u8) -> usize {
    if kind & EXTENDED == 0 { 2 } else { 4 }
}

fn checksum(command: &[u8]) -> u8 {
    command.iter().skip(2).fold(0, |sum, &byte| sum.wrapping_add(byte))
}
