//! The Lawicel ASCII protocol of CANable, USBtin and similar adapters.
//!
//! ```
//! use canopen_transports::codec::slcan::{self, Decoder, Message};
//!
//! let mut decoder = Decoder::new();
//! let message = b"t701105\r".iter().find_map(|&byte| decoder.push(byte));
//! let Some(Message::Frame(heartbeat)) = message else { panic!() };
//! assert_eq!(&*slcan::encode(&heartbeat), b"t701105\r");
//! ```

use core::mem;

use canopen_core::{CanId, Frame};

use super::Packet;
use crate::health::{BusHealth, BusState};

/// The bit rates that the commands `S0` to `S8` select.
pub const BITRATES: [u32; 9] =
    [10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];

/// An adapter's answer to a command that it took: CR, which also ends every line.
pub const ACCEPTED: u8 = b'\r';
/// An adapter's answer to a command that it refused: BEL.
pub const REJECTED: u8 = 0x07;
/// The command that takes the adapter off the bus.
pub const CLOSE: &[u8] = b"C\r";

/// The command that asks for the status flags, which not all firmware knows.
pub const ASK_STATUS: &[u8] = b"F\r";

/// What a line holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message {
    /// `t`, `T`, `r` or `R`. A timestamp after it is dropped.
    Frame(Frame),
    /// From an adapter: an empty line, `z` or `Z`.
    Accepted,
    /// From an adapter: BEL.
    Rejected,
    /// From an adapter: the status flags `F`, or the state line `s` with its counters.
    Health(BusHealth),
    /// From a host: `L`, to listen without acknowledging.
    Listen,
    /// From a host: `O`.
    Open,
    /// From a host: `C`.
    Close,
    /// From a host: `S0` to `S8`, in bits per second.
    Bitrate(u32),
    /// Another line of the protocol, such as a version or a CAN FD frame.
    Other,
    /// Bytes that are no part of the protocol were skipped. Comes at most once a line.
    Garbled,
}

/// The commands that put an adapter on the bus from any state, or `None` for a bit rate that is
/// not in [`BITRATES`].
pub fn encode_open(bitrate: u32) -> Option<Packet> {
    encode_start(bitrate, b'O')
}

/// Like [`encode_open`], to listen without acknowledging.
pub fn encode_listen(bitrate: u32) -> Option<Packet> {
    encode_start(bitrate, b'L')
}

fn encode_start(bitrate: u32, command: u8) -> Option<Packet> {
    let code = BITRATES.iter().position(|&rate| rate == bitrate)?;
    let mut packet = Packet::EMPTY;
    packet.extend(CLOSE);
    packet.extend(&[b'S', b'0' + code as u8, b'\r', command, b'\r']);
    Some(packet)
}

/// The line for `frame`, the same in both directions.
pub fn encode(frame: &Frame) -> Packet {
    let extended = frame.id().is_extended();
    let letter = if frame.is_remote() { b'r' } else { b't' };
    let mut line = Packet::EMPTY;
    line.extend(&[if extended { letter.to_ascii_uppercase() } else { letter }]);
    put_hex(&mut line, frame.id().get(), id_digits(extended));
    put_hex(&mut line, frame.dlc() as u32, 1);
    for &byte in frame.data() {
        put_hex(&mut line, byte.into(), 2);
    }
    line.extend(b"\r");
    line
}

/// Finds the messages in a stream of bytes, however it is cut up.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    line: Packet,
    garbled: bool,
}

impl Decoder {
    /// A decoder at the start of a line.
    pub const fn new() -> Self {
        Self { line: Packet::EMPTY, garbled: false }
    }

    /// The line so far.
    #[cfg(feature = "std")]
    pub(crate) fn line(&self) -> &[u8] {
        &self.line
    }

    /// Takes `byte` if it is a digit, which most bytes are, and which completes nothing.
    #[cfg(feature = "std")]
    #[inline]
    pub(crate) fn push_digit(&mut self, byte: u8) -> bool {
        byte.is_ascii_hexdigit() && {
            self.line.extend(&[byte]);
            true
        }
    }

    /// Takes the next byte, and gives the message that it completes.
    pub fn push(&mut self, byte: u8) -> Option<Message> {
        match byte {
            REJECTED => Some(Message::Rejected),
            b'\n' if self.line.is_empty() => None,
            b'\r' | b'\n' => {
                let Self { line, garbled } = mem::take(self);
                parse(&line).or((!garbled).then_some(Message::Garbled))
            }
            // No frame holds these letters after its first byte, so junk cannot hide a frame.
            b't' | b'T' | b'r' | b'R' => {
                let before = mem::take(&mut self.line);
                self.line.extend(&[byte]);
                let is_junk = !matches!(*before, [] | [b'z' | b'Z']);
                (is_junk && !mem::replace(&mut self.garbled, true)).then_some(Message::Garbled)
            }
            _ => {
                // A line that overflows stays longer than any frame, so it is never taken for one.
                self.line.extend(&[byte]);
                None
            }
        }
    }
}

/// Whether `line` holds status flags that tell of a full queue (01, 02) or of an overrun (08).
#[cfg(feature = "std")]
pub(crate) fn tells_of_loss(line: &[u8]) -> bool {
    matches!(line, [b'F', flags @ ..] if flags.len() == 2 && hex(flags).is_some_and(|it| it & 0x0B != 0))
}

fn parse(line: &[u8]) -> Option<Message> {
    Some(match line {
        [] | [b'z' | b'Z'] => Message::Accepted,
        [b'O'] => Message::Open,
        [b'L'] => Message::Listen,
        [b'F', flags @ ..] if flags.len() == 2 => {
            let state = match hex(flags)? {
                flags if flags & 0x20 != 0 => BusState::Passive,
                flags if flags & 0x04 != 0 => BusState::Warning,
                _ => BusState::Active,
            };
            Message::Health(BusHealth::new(state, None))
        }
        [b's', state, counters @ ..] if counters.len() == 6 => {
            let states = [BusState::Active, BusState::Warning, BusState::Passive, BusState::Off];
            let state = states[b"awpb".iter().position(|letter| letter == state)?];
            let number = |digits| core::str::from_utf8(digits).ok()?.parse().ok();
            let (receive, transmit) = counters.split_at(3);
            Message::Health(BusHealth::new(state, Some((number(transmit)?, number(receive)?))))
        }
        [b'C'] => Message::Close,
        [b'S', code @ b'0'..=b'8'] => Message::Bitrate(BITRATES[usize::from(code - b'0')]),
        [letter @ (b't' | b'T' | b'r' | b'R'), rest @ ..] => {
            Message::Frame(parse_frame(*letter, rest)?)
        }
        [letter, rest @ ..]
            if b"VvNFLMmZsdDbB".contains(letter) && rest.iter().all(u8::is_ascii_alphanumeric) =>
        {
            Message::Other
        }
        _ => return None,
    })
}

fn parse_frame(letter: u8, digits: &[u8]) -> Option<Frame> {
    let extended = letter.is_ascii_uppercase();
    let (id, rest) = digits.split_at_checked(id_digits(extended))?;
    let id = if extended { CanId::extended(hex(id)?) } else { CanId::standard(hex(id)? as u16) }?;
    let (dlc, rest) = rest.split_at_checked(1)?;
    let dlc = hex(dlc)? as usize;
    let remote = letter.eq_ignore_ascii_case(&b'r');
    let (payload, timestamp) = rest.split_at_checked(if remote { 0 } else { 2 * dlc })?;
    if !matches!(timestamp.len(), 0 | 4) || hex(timestamp).is_none() {
        return None;
    }
    if remote {
        return Frame::remote(id, dlc);
    }
    let mut data = [0; 8];
    for (byte, pair) in data.iter_mut().zip(payload.chunks(2)) {
        *byte = hex(pair)? as u8;
    }
    Frame::new(id, data.get(..dlc)?)
}

const fn id_digits(extended: bool) -> usize {
    if extended { 8 } else { 3 }
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |value, &digit| Some(value << 4 | char::from(digit).to_digit(16)?))
}

fn put_hex(line: &mut Packet, value: u32, digits: usize) {
    for place in (0..digits).rev() {
        line.extend(&[b"0123456789ABCDEF"[(value >> (4 * place)) as usize & 0xF]]);
    }
}
