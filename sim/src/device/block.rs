//! The server's side of SDO block transfer, CiA 301 §7.2.4.3.8 to 16.

use canopen_core::{Address, sdo::AbortCode};

use super::sdo::{MAX_DOWNLOAD, Objects, check_size};

/// What a simulated device can do of block transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockSupport {
    /// Whether it sends and checks the CRC.
    pub crc: bool,
    /// The segments that it takes in one block, 1 to 127.
    pub block_size: u8,
}

impl Default for BlockSupport {
    fn default() -> Self {
        Self { crc: true, block_size: 127 }
    }
}

/// x¹⁶ + x¹² + x⁵ + 1 from zero, worked out apart from the master's.
pub(crate) fn crc(data: &[u8]) -> u16 {
    data.iter().fold(0, |crc: u16, &byte| {
        let x = crc >> 8 ^ u16::from(byte);
        let x = x ^ x >> 4;
        crc << 8 ^ x << 12 ^ x << 5 ^ x
    })
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Idle,
    Receiving {
        in_order: u8,
        block_size: u8,
    },
    Received,
    Offered {
        block_size: u8,
    },
    Sending {
        confirmed: usize,
        sent: u8,
    },
    Sent,
}

#[derive(Default)]
pub(super) struct BlockServer {
    pub(super) support: Option<BlockSupport>,
    state: State,
    multiplexer: [u8; 3],
    uses_crc: bool,
    size: Option<usize>,
    buffer: Vec<u8>,
}

fn padded(parts: &[&[u8]]) -> [u8; 8] {
    let mut frame = [0; 8];
    frame.iter_mut().zip(parts.iter().copied().flatten()).for_each(|(slot, byte)| *slot = *byte);
    frame
}

impl BlockServer {
    pub(super) fn reset(&mut self) {
        self.state = State::Idle;
    }

    /// The responses; `None` if the request is one for the plain server.
    pub(super) fn handle(
        &mut self,
        request: &[u8],
        objects: &mut impl Objects,
    ) -> Option<Vec<[u8; 8]>> {
        let (support, request) = (self.support?, <[u8; 8]>::try_from(request).ok()?);
        let state = std::mem::take(&mut self.state);
        let outcome = match state {
            State::Receiving { in_order, block_size } if request[0] != 0x80 => {
                self.receive(request, in_order, block_size, support)
            }
            _ if matches!(request[0] >> 5, 5 | 6) => self.obey(request, state, support, objects),
            _ => return None,
        };
        let abort = |code: AbortCode| padded(&[&[0x80], &self.multiplexer, &code.0.to_le_bytes()]);
        Some(outcome.unwrap_or_else(|code| vec![abort(code)]))
    }

    fn address(&self) -> Address {
        let [low, high, sub] = self.multiplexer;
        Address::new(u16::from_le_bytes([low, high]), sub)
    }

    fn obey(
        &mut self,
        [command, a, b, c, number @ ..]: [u8; 8],
        state: State,
        support: BlockSupport,
        objects: &mut impl Objects,
    ) -> Result<Vec<[u8; 8]>, AbortCode> {
        let writes = command >> 5 == 6;
        let step = command & if writes { 1 } else { 3 };
        if step == 0 {
            self.multiplexer = [a, b, c];
            self.uses_crc = support.crc && command & 4 != 0;
            self.buffer.clear();
        }
        let has_crc = u8::from(support.crc) << 2;
        let response = match (writes, step, state) {
            (true, 0, _) => {
                let fixed = objects.writable_size(self.address())?;
                self.size = (command & 2 != 0).then_some(u32::from_le_bytes(number) as usize);
                match self.size {
                    Some(size) if size > MAX_DOWNLOAD => return Err(AbortCode::OUT_OF_MEMORY),
                    Some(size) => check_size(size, fixed)?,
                    None => {}
                }
                self.state = State::Receiving { in_order: 0, block_size: support.block_size };
                padded(&[&[0xA0 | has_crc], &self.multiplexer, &[support.block_size]])
            }
            (true, _, State::Received) => {
                self.buffer.truncate(self.buffer.len() - usize::from(command >> 2 & 7));
                check_size(self.buffer.len(), self.size)?;
                if self.uses_crc && crc(&self.buffer) != u16::from_le_bytes([a, b]) {
                    return Err(AbortCode::CRC);
                }
                objects.download(self.address(), &self.buffer)?;
                padded(&[&[0xA1]])
            }
            (false, 0, _) => {
                objects.upload(self.address(), &mut self.buffer)?;
                self.state = State::Offered { block_size: valid_size(number[0])? };
                let size = (self.buffer.len() as u32).to_le_bytes();
                padded(&[&[0xC2 | has_crc], &self.multiplexer, &size])
            }
            (false, 3, State::Offered { block_size }) => return Ok(self.send(0, block_size)),
            (false, 2, State::Sending { sent, .. }) if a > sent => return Err(AbortCode::SEQUENCE),
            (false, 2, State::Sending { confirmed, .. }) => {
                let confirmed = confirmed + usize::from(a);
                if confirmed < self.segments() {
                    return Ok(self.send(confirmed, valid_size(b)?));
                }
                self.state = State::Sent;
                let padding = (7 * self.segments() - self.buffer.len()) as u8;
                let crc = if self.uses_crc { crc(&self.buffer) } else { 0 };
                padded(&[&[0xC1 | padding << 2], &crc.to_le_bytes()])
            }
            (false, 1, State::Sent) => return Ok(Vec::new()),
            _ => return Err(AbortCode::UNKNOWN_COMMAND),
        };
        Ok(vec![response])
    }

    fn receive(
        &mut self,
        [command, data @ ..]: [u8; 8],
        mut in_order: u8,
        block_size: u8,
        support: BlockSupport,
    ) -> Result<Vec<[u8; 8]>, AbortCode> {
        let (number, last) = (command & 0x7F, command > 0x7F);
        if number == 0 || number > block_size {
            return Err(AbortCode::SEQUENCE);
        }
        let fits = number == in_order + 1;
        if fits {
            if self.buffer.len() > self.size.unwrap_or(MAX_DOWNLOAD) {
                return Err(AbortCode::TOO_LONG);
            }
            self.buffer.extend(data);
            in_order = number;
        }
        if !last && number < block_size {
            self.state = State::Receiving { in_order, block_size };
            return Ok(Vec::new());
        }
        let block_size = support.block_size;
        let more = State::Receiving { in_order: 0, block_size };
        self.state = if last && fits { State::Received } else { more };
        Ok(vec![padded(&[&[0xA2, in_order, block_size]])])
    }

    /// An empty value takes one segment of padding.
    fn segments(&self) -> usize {
        self.buffer.len().div_ceil(7).max(1)
    }

    fn send(&mut self, confirmed: usize, block_size: u8) -> Vec<[u8; 8]> {
        let segment = |(number, place): (u8, usize)| {
            let last = u8::from(place + 1 == self.segments()) << 7;
            padded(&[&[number | last], &self.buffer[7 * place..]])
        };
        let block: Vec<_> = (1..=block_size).zip(confirmed..self.segments()).map(segment).collect();
        self.state = State::Sending { confirmed, sent: block.len() as u8 };
        block
    }
}

fn valid_size(size: u8) -> Result<u8, AbortCode> {
    if (1..=127).contains(&size) { Ok(size) } else { Err(AbortCode::BLOCK_SIZE) }
}
