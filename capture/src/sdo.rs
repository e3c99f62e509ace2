//! Follows the SDO transfers of one node from the side (CiA 301, 7.2.4).

use canvoy_master::{Address, sdo::AbortCode};

/// How much of a value is kept.
const KEPT: usize = 1024;

/// What a frame does.
pub(crate) enum Step {
    Part(String),
    /// It asks for an expedited write, which the node has yet to confirm.
    Offer(Vec<u8>),
    Done(Transfer),
    Abort(AbortCode),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Opening,
    Expedited,
    Segments,
    /// The last segment is out, and the receiver has yet to confirm.
    Closing,
    Block,
    BlockEnd,
}

#[derive(Clone, Debug)]
pub(crate) struct Transfer {
    address: Address,
    pub(crate) is_write: bool,
    /// The first bytes.
    pub(crate) data: Vec<u8>,
    pub(crate) size: u64,
    announced: Option<u64>,
    has_gap: bool,
    phase: Phase,
    toggle: bool,
    /// The segments of the current block, as far as they came in order.
    block: Vec<[u8; 7]>,
    block_is_last: bool,
}

impl Transfer {
    fn new(address: Address, is_write: bool, phase: Phase, announced: Option<u64>) -> Self {
        let (data, size, has_gap, toggle, block, block_is_last) = Default::default();
        Self {
            address,
            is_write,
            data,
            size,
            announced,
            has_gap,
            phase,
            toggle,
            block,
            block_is_last,
        }
    }

    /// Whether every byte was seen, as far as the toggle bits, numbers and sizes show.
    pub(crate) fn is_whole(&self) -> bool {
        !self.has_gap && self.announced.is_none_or(|size| size == self.size)
    }

    fn add(&mut self, bytes: &[u8]) {
        self.data.extend(bytes.iter().take(KEPT - self.data.len()));
        self.size += bytes.len() as u64;
    }

    fn add_segment(&mut self, command: u8, bytes: &[u8], present: usize) {
        let size = 7 - usize::from(command >> 1 & 7);
        let toggle = command & 0x10 != 0;
        self.has_gap |= toggle != self.toggle || present <= size;
        self.toggle = !toggle;
        self.add(&bytes[..size]);
        if command & 1 != 0 {
            self.phase = Phase::Closing;
        }
    }

    fn acknowledge(&mut self, count: usize) {
        let block = std::mem::take(&mut self.block);
        self.has_gap |= count > block.len();
        block.iter().take(count).for_each(|segment| self.add(segment));
        if std::mem::take(&mut self.block_is_last) && count >= block.len() {
            self.phase = Phase::BlockEnd;
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Channel(Option<Transfer>);

impl Channel {
    /// The object that the frame concerns, and what it does.
    pub(crate) fn follow(&mut self, from_client: bool, data: &[u8]) -> (Option<Address>, Step) {
        let mut bytes = [0; 8];
        bytes[..data.len()].copy_from_slice(data);
        let current = self.0.as_ref().map(|it| it.address);
        if let Some(step) = self.proceed(from_client, bytes, data.len()) {
            return (current, step);
        }
        self.initiate(from_client, bytes, data.len())
    }

    /// A frame that names no object, and fits the transfer under way.
    fn proceed(&mut self, from_client: bool, bytes: [u8; 8], present: usize) -> Option<Step> {
        let [command, payload @ ..] = bytes;
        let it = self.0.as_mut().filter(|_| command != 0x80 && present != 0)?;
        let from_sender = from_client == it.is_write;
        let words = match (it.phase, from_sender, command) {
            (Phase::Block, true, _) => {
                let number = command & 0x7F;
                if usize::from(number) == it.block.len() + 1 {
                    it.block.push(payload);
                    it.block_is_last = command & 0x80 != 0;
                    it.has_gap |= present < 8 && !it.block_is_last;
                }
                format!("block segment {number}")
            }
            (Phase::Block, false, 0xA2) => {
                it.acknowledge(payload[0].into());
                format!("block confirmed up to segment {}", payload[0])
            }
            (Phase::Opening, false, 0xA3) if from_client => {
                it.phase = Phase::Block;
                "start the blocks".into()
            }
            (Phase::BlockEnd, true, _) if command & 0xE3 == 0xC1 => {
                it.size = it.size.saturating_sub((command >> 2 & 7).into());
                it.data.truncate(it.size.min(KEPT as u64) as usize);
                it.phase = Phase::Closing;
                "end of the blocks".into()
            }
            (Phase::Segments, true, 0x00..=0x1F) => {
                it.add_segment(command, &payload, present);
                if it.phase == Phase::Closing && !it.is_write {
                    return self.0.take().map(Step::Done);
                }
                format!("segment, {} bytes so far", it.size)
            }
            (Phase::Segments, false, 0x20..=0x3F) if it.is_write => "segment confirmed".into(),
            (Phase::Segments, false, 0x60..=0x7F) if from_client => "next segment".into(),
            (Phase::Closing, false, 0x20..=0x3F | 0xA1) => return self.0.take().map(Step::Done),
            _ => return None,
        };
        Some(Step::Part(words))
    }

    fn initiate(
        &mut self,
        from_client: bool,
        bytes: [u8; 8],
        present: usize,
    ) -> (Option<Address>, Step) {
        let [command, low, high, sub, value @ ..] = bytes;
        let address = Address::new(u16::from_le_bytes([low, high]), sub);
        let number = u32::from_le_bytes(value);
        let size_if = |bit: u8| (command & bit != 0).then_some(u64::from(number));
        let opening = |what: &str, size: Option<u64>| {
            Step::Part(size.map_or_else(|| what.into(), |size| format!("{what}, {size} bytes")))
        };
        let short = || (None, Step::Part(format!("malformed: only {present} bytes")));
        let step = match (from_client, command >> 5) {
            _ if present < 4 => return short(),
            (_, 4) if present < 8 => return short(),
            (_, 4) => {
                self.0 = None;
                Step::Abort(AbortCode(number))
            }
            (true, 1) | (false, 2) if command & 2 != 0 => {
                self.0 = None;
                let stated = (command & 1 != 0).then(|| 4 - usize::from(command >> 2 & 3));
                let size = stated.unwrap_or(present - 4).max(1);
                let Some(data) = bytes[..present].get(4..4 + size) else { return short() };
                let mut transfer = Transfer::new(address, from_client, Phase::Expedited, None);
                transfer.add(data);
                if !from_client {
                    return (Some(address), Step::Done(transfer));
                }
                self.0 = Some(transfer);
                Step::Offer(data.to_vec())
            }
            (true, 1) | (false, 2) => {
                self.0 = Some(Transfer::new(address, from_client, Phase::Segments, size_if(1)));
                opening(if from_client { "write in segments" } else { "in segments" }, size_if(1))
            }
            (true, 2) => {
                self.0 = None;
                opening("read", None)
            }
            (false, 3) => {
                let asked =
                    |it: &mut Transfer| it.address == address && it.phase == Phase::Expedited;
                // In a block, requests pass for segments; this answer shows that it is over.
                self.0.take_if(|it| it.phase == Phase::Block);
                self.0.take_if(asked).map_or_else(|| opening("write accepted", None), Step::Done)
            }
            (_, 6) if command & 1 == 0 => {
                self.0 = Some(Transfer::new(address, from_client, Phase::Opening, size_if(2)));
                opening(if from_client { "write in blocks" } else { "in blocks" }, size_if(2))
            }
            (true, 5) if command & 3 == 0 => {
                self.0 = None;
                opening("read in blocks", None)
            }
            (false, 5) if command & 3 == 0 => {
                if let Some(it) = self.0.as_mut().filter(|it| it.address == address) {
                    it.phase = Phase::Block;
                }
                Step::Part(format!("ready for blocks of {} segments", value[0]))
            }
            _ => {
                let words = format!("command 0x{command:02X}, in no transfer that was seen");
                return (None, Step::Part(words));
            }
        };
        (Some(address), step)
    }
}
