//! The pcapng files of Wireshark.

use std::{
    io::{self, Read},
    time::Duration,
};

use super::{
    fields::{CUT, Order, TOO_SHORT},
    packets::{Link, Packet},
};
use crate::{
    entry::Entry,
    input::{Input, MAX_RECORD, refusal},
};

const SECTION: u32 = 0x0A0D_0D0A;
const BYTE_ORDER_MAGIC: u32 = 0x1A2B_3C4D;
const INTERFACE: u32 = 1;
const OLD_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const PACKET: u32 = 6;
/// A block has its type and its size before its body, and its size again after it.
const MIN_BLOCK: usize = 12;
const MAX_INTERFACES: usize = 4096;
const MAX_NAME: usize = 64;

#[derive(Debug)]
struct Interface {
    link: Option<Link>,
    name: String,
    /// 0 for a unit that is too small to count.
    units_per_second: u128,
    offset_seconds: i64,
}

#[derive(Debug)]
pub(crate) struct PcapNg {
    order: Order,
    interfaces: Vec<Interface>,
}

impl PcapNg {
    pub(crate) fn recognise(input: &mut Input<impl Read>) -> io::Result<Option<Self>> {
        // These four bytes are also blank lines of a text.
        if Order::of(SECTION, input.peek(4)?, 0).is_none() {
            return Ok(None);
        }
        let order = Order::of(BYTE_ORDER_MAGIC, input.peek(MIN_BLOCK)?, 8);
        Ok(order.map(|order| Self { order, interfaces: Vec::new() }))
    }

    pub(crate) fn next(&mut self, input: &mut Input<impl Read>) -> io::Result<Option<Entry<'_>>> {
        let offset = input.offset();
        if input.peek(1)?.is_empty() {
            return Ok(None);
        }
        let (order, kind, size) = match self.block(input)? {
            Ok(block) => block,
            Err(cause) => {
                self.skip_damage(input)?;
                return Ok(Some(Entry::Damaged(offset, cause)));
            }
        };
        let body = &input.peek(size)?[8..size - 4];
        let entry = match kind {
            SECTION => {
                *self = Self { order, interfaces: Vec::new() };
                Ok(Entry::Remark)
            }
            INTERFACE if self.interfaces.len() == MAX_INTERFACES => {
                return Err(refusal(format!("it has more than {MAX_INTERFACES} interfaces")));
            }
            INTERFACE => {
                self.interfaces.push(Interface::new(order, body, self.interfaces.len()));
                Ok(Entry::Remark)
            }
            PACKET | OLD_PACKET | SIMPLE_PACKET => self.packet(kind, body),
            _ => Ok(Entry::Remark),
        };
        input.consume(size);
        Ok(Some(entry.unwrap_or_else(|cause| Entry::Damaged(offset, cause))))
    }

    /// The byte order, type and size of the block that comes next, if it is whole.
    fn block(
        &self,
        input: &mut Input<impl Read>,
    ) -> io::Result<Result<(Order, u32, usize), &'static str>> {
        const BAD_SIZE: &str = "a block has a damaged size, or more than 16 MiB";
        let start = input.peek(MIN_BLOCK)?;
        let section = Order::of(SECTION, start, 0).and(Order::of(BYTE_ORDER_MAGIC, start, 8));
        let order = section.unwrap_or(self.order);
        let Some((kind, size)) = order.u32(start, 0).zip(order.size(start, 4)) else {
            return Ok(Err(CUT));
        };
        if !(MIN_BLOCK..=MAX_RECORD).contains(&size) || !size.is_multiple_of(4) {
            return Ok(Err(BAD_SIZE));
        }
        Ok(match order.size(input.peek(size)?, size - 4) {
            Some(again) if again == size => Ok((order, kind, size)),
            Some(_) => Err(BAD_SIZE),
            None => Err(CUT),
        })
    }

    /// Moves on to the next block that has a known type, and the same size at both ends.
    fn skip_damage(&self, input: &mut Input<impl Read>) -> io::Result<()> {
        loop {
            input.consume(1);
            let start = input.peek(4)?;
            let is_known = matches!(self.order.u32(start, 0), Some(SECTION | INTERFACE | PACKET));
            if start.is_empty() || (is_known && self.block(input)?.is_ok()) {
                return Ok(());
            }
        }
    }

    fn packet(&self, kind: u32, body: &[u8]) -> Result<Entry<'_>, &'static str> {
        let order = self.order;
        let (number, size_at, data_at) = match kind {
            SIMPLE_PACKET => (Some(0), 0, 4),
            OLD_PACKET => (order.u16(body, 0).map(usize::from), 12, 20),
            _ => (order.size(body, 0), 12, 20),
        };
        let interface = number.and_then(|number| self.interfaces.get(number));
        let interface = interface.ok_or("a packet names an interface that is not described")?;
        let Some(link) = interface.link else { return Ok(Entry::Foreign) };
        let bytes = order.size(body, size_at).and_then(|size| body.get(data_at..)?.get(..size));
        let bytes = bytes.ok_or(TOO_SHORT)?;
        let time = match (order.u32(body, 4), order.u32(body, 8)) {
            (Some(high), Some(low)) if kind != SIMPLE_PACKET => {
                let time = interface.time(u64::from(high) << 32 | u64::from(low));
                Some(time.ok_or("the time of a packet is out of range")?)
            }
            _ => None,
        };
        link.read(Packet { bytes, order, time, bus: interface.name.as_str().into() })
    }
}

impl Interface {
    fn new(order: Order, body: &[u8], number: usize) -> Self {
        const NAME: u16 = 2;
        const TIME_UNIT: u16 = 9;
        const TIME_OFFSET: u16 = 14;
        let mut interface = Self {
            link: order.u16(body, 0).and_then(Link::from_number),
            name: format!("can{number}"),
            units_per_second: 1_000_000,
            offset_seconds: 0,
        };
        for option in order.options(&mut body.get(8..).unwrap_or_default()) {
            match option {
                (NAME, name @ [1..=0xFF, ..]) => {
                    // It goes to terminals and into logs as one word.
                    let plain = |&it: &u8| if it.is_ascii_graphic() { char::from(it) } else { '_' };
                    let name = name.iter().take_while(|&&byte| byte != 0).take(MAX_NAME);
                    interface.name = name.map(plain).collect();
                }
                (TIME_UNIT, &[unit]) => {
                    let base: u128 = if unit & 0x80 == 0 { 10 } else { 2 };
                    interface.units_per_second =
                        base.checked_pow((unit & 0x7F).into()).unwrap_or(0);
                }
                (TIME_OFFSET, value) => {
                    interface.offset_seconds = order.u64(value, 0).unwrap_or(0).cast_signed();
                }
                _ => {}
            }
        }
        interface
    }

    fn time(&self, units: u64) -> Option<Duration> {
        const NANOS: u128 = 1_000_000_000;
        let nanos = (u128::from(units) * NANOS).checked_div(self.units_per_second)?;
        let seconds = ((nanos / NANOS) as u64).checked_add_signed(self.offset_seconds)?;
        Some(Duration::new(seconds, (nanos % NANOS) as u32))
    }
}
