//! The pcap files of tcpdump, and our own.

use std::{
    io::{self, Read},
    time::Duration,
};

use super::{
    fields::{CUT, Order},
    packets::{Link, Packet},
};
use crate::{
    entry::{Entry, ONLY_BUS},
    input::{Input, MAX_RECORD, refusal},
};

/// Each magic number, and the nanoseconds in its unit of time.
const MAGIC: [(u32, u64); 2] = [(0xA1B2_C3D4, 1000), (0xA1B2_3C4D, 1)];
const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
/// The size of a CAN XL frame with the most data.
const MAX_CAN_PACKET: usize = 2060;

#[derive(Debug)]
pub(crate) struct Pcap {
    order: Order,
    nanos_per_unit: u64,
    link: Link,
}

impl Pcap {
    pub(crate) fn recognise(input: &mut Input<impl Read>) -> io::Result<Option<Self>> {
        let start = input.peek(4)?;
        let known = |(magic, unit)| Some((Order::of(magic, start, 0)?, unit));
        let Some((order, nanos_per_unit)) = MAGIC.into_iter().find_map(known) else {
            return Ok(None);
        };
        let number = order.u32(input.peek(FILE_HEADER)?, 20);
        // The upper half is about checksums.
        let number = number.ok_or_else(|| refusal("it ends inside its pcap header"))? as u16;
        let link = Link::from_number(number).ok_or_else(|| {
            refusal(format!(
                "it is a pcap file of the link type {number}, which carries no CAN frames; \
                 capture on a CAN interface, such as can0"
            ))
        })?;
        input.consume(FILE_HEADER);
        Ok(Some(Self { order, nanos_per_unit, link }))
    }

    pub(crate) fn next(&self, input: &mut Input<impl Read>) -> io::Result<Option<Entry<'static>>> {
        let (offset, order) = (input.offset(), self.order);
        let header = input.peek(RECORD_HEADER)?;
        if header.is_empty() {
            return Ok(None);
        }
        let [seconds, fraction, size, original] =
            [0, 4, 8, 12].map(|at| order.u32(header, at).unwrap_or(0));
        let limit = if self.link == Link::SocketCan { MAX_CAN_PACKET } else { MAX_RECORD };
        if header.len() >= RECORD_HEADER && (size as usize > limit || size > original) {
            // Nothing marks the start of a record, and a guess could make up frames.
            return Err(refusal(format!(
                "the record at byte {offset} is damaged: it claims {size} of {original} bytes, \
                 so the records after it cannot be found"
            )));
        }
        let size = RECORD_HEADER + limit.min(size as usize);
        let nanos = Duration::from_nanos(u64::from(fraction) * self.nanos_per_unit);
        let time = Some(Duration::from_secs(seconds.into()) + nanos);
        let bytes = input.peek(size)?.get(RECORD_HEADER..size).ok_or(CUT);
        let entry = bytes
            .and_then(|bytes| self.link.read(Packet { bytes, order, time, bus: ONLY_BUS.into() }));
        input.consume(size);
        Ok(Some(entry.unwrap_or_else(|cause| Entry::Damaged(offset, cause))))
    }
}
