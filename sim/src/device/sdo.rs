//! The SDO server of CiA 301 §7.2.4: expedited and segmented transfers.

use canopen_core::{Address, sdo::AbortCode};

/// The longest value that a simulated device takes.
pub(super) const MAX_DOWNLOAD: usize = 16 << 20;
const TOGGLE: u8 = 0x10;

/// What the server serves.
pub(super) trait Objects {
    fn upload(&self, address: Address, out: &mut Vec<u8>) -> Result<(), AbortCode>;
    /// Checks that the entry can be written, and gives its size if that is fixed.
    fn writable_size(&self, address: Address) -> Result<Option<usize>, AbortCode>;
    fn download(&mut self, address: Address, data: &[u8]) -> Result<(), AbortCode>;
}

#[derive(Clone, Copy, Default)]
enum Transfer {
    #[default]
    None,
    Upload {
        sent: usize,
    },
    Download {
        size: Option<usize>,
    },
}

#[derive(Default)]
pub(super) struct Server {
    transfer: Transfer,
    multiplexer: [u8; 3],
    toggle: u8,
    buffer: Vec<u8>,
}

impl Server {
    pub(super) fn reset(&mut self) {
        self.transfer = Transfer::None;
    }

    /// The response, if one is due. A request of fewer than eight bytes gets none.
    pub(super) fn handle(&mut self, request: &[u8], objects: &mut impl Objects) -> Option<[u8; 8]> {
        let request: [u8; 8] = request.try_into().ok()?;
        let specifier = request[0] >> 5;
        let transfer = std::mem::take(&mut self.transfer);
        if !matches!(specifier, 0 | 3) {
            self.multiplexer = [request[1], request[2], request[3]];
            self.toggle = 0;
            self.buffer.clear();
        } else if matches!(transfer, Transfer::None) {
            self.multiplexer = [0; 3];
        }
        let outcome = match (specifier, transfer) {
            (0, Transfer::Download { size }) => self.download_segment(request, size, objects),
            (1, _) => self.start_download(request, objects),
            (2, _) => self.start_upload(objects),
            (3, Transfer::Upload { sent }) => self.upload_segment(request[0], sent),
            (4, _) => return None,
            _ => Err(AbortCode::UNKNOWN_COMMAND),
        };
        Some(outcome.unwrap_or_else(|code| self.response(0x80, &code.0.to_le_bytes())))
    }

    fn address(&self) -> Address {
        let [low, high, sub] = self.multiplexer;
        Address::new(u16::from_le_bytes([low, high]), sub)
    }

    fn response(&self, command: u8, data: &[u8]) -> [u8; 8] {
        let [low, high, sub] = self.multiplexer;
        let mut response = [command, low, high, sub, 0, 0, 0, 0];
        response[4..4 + data.len()].copy_from_slice(data);
        response
    }

    fn take_toggle(&mut self, command: u8) -> Result<u8, AbortCode> {
        if command & TOGGLE != self.toggle {
            return Err(AbortCode::TOGGLE);
        }
        self.toggle ^= TOGGLE;
        Ok(command & TOGGLE)
    }

    fn start_upload(&mut self, objects: &impl Objects) -> Result<[u8; 8], AbortCode> {
        objects.upload(self.address(), &mut self.buffer)?;
        let size = self.buffer.len();
        if (1..=4).contains(&size) {
            return Ok(self.response(0x43 | (4 - size as u8) << 2, &self.buffer));
        }
        self.transfer = Transfer::Upload { sent: 0 };
        Ok(self.response(0x41, &(size as u32).to_le_bytes()))
    }

    fn upload_segment(&mut self, command: u8, sent: usize) -> Result<[u8; 8], AbortCode> {
        let toggle = self.take_toggle(command)?;
        let rest = &self.buffer[sent..];
        let (size, last) = (rest.len().min(7), rest.len() <= 7);
        let mut response = [0; 8];
        response[0] = toggle | (7 - size as u8) << 1 | u8::from(last);
        response[1..=size].copy_from_slice(&rest[..size]);
        if !last {
            self.transfer = Transfer::Upload { sent: sent + size };
        }
        Ok(response)
    }

    fn start_download(
        &mut self,
        [command, _, _, _, data @ ..]: [u8; 8],
        objects: &mut impl Objects,
    ) -> Result<[u8; 8], AbortCode> {
        let (expedited, sized) = (command & 2 != 0, command & 1 != 0);
        let fixed = objects.writable_size(self.address())?;
        if expedited {
            let unused = usize::from(command >> 2 & 3);
            let size = if sized { 4 - unused } else { fixed.unwrap_or(4).min(4) };
            objects.download(self.address(), &data[..size])?;
        } else {
            let size = sized.then_some(u32::from_le_bytes(data) as usize);
            match size {
                Some(size) if fixed.is_some() => check_size(size, fixed)?,
                Some(size) if size > MAX_DOWNLOAD => return Err(AbortCode::OUT_OF_MEMORY),
                _ => {}
            }
            self.transfer = Transfer::Download { size };
        }
        Ok(self.response(0x60, &[]))
    }

    fn download_segment(
        &mut self,
        [command, data @ ..]: [u8; 8],
        size: Option<usize>,
        objects: &mut impl Objects,
    ) -> Result<[u8; 8], AbortCode> {
        let toggle = self.take_toggle(command)?;
        self.buffer.extend(&data[..7 - usize::from(command >> 1 & 7)]);
        if command & 1 != 0 {
            check_size(self.buffer.len(), size)?;
            objects.download(self.address(), &self.buffer)?;
        } else if self.buffer.len() > size.unwrap_or(MAX_DOWNLOAD) {
            return Err(AbortCode::TOO_LONG);
        } else {
            self.transfer = Transfer::Download { size };
        }
        Ok([0x20 | toggle, 0, 0, 0, 0, 0, 0, 0])
    }
}

pub(super) fn check_size(size: usize, expected: Option<usize>) -> Result<(), AbortCode> {
    match expected {
        Some(expected) if size > expected => Err(AbortCode::TOO_LONG),
        Some(expected) if size < expected => Err(AbortCode::TOO_SHORT),
        _ => Ok(()),
    }
}
