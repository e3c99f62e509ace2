//! The device's side of PDOs (CiA 301 §7.2.2).

use std::time::Duration;

use canopen_core::{Address, CanId, CobId, DataType, Frame, Instant, Payload, sdo::AbortCode};

use super::{application::Core, store::Store};

/// From a PDO's communication object to its mapping object.
const TO_MAPPING: u16 = 0x200;
const NO_REMOTE_REQUEST: i64 = 1 << 30;
/// How much longer than set a Welcon's PDO timers may take.
const LATENESS: Duration = Duration::from_millis(2);

fn split(mapped: i64) -> (Address, u32) {
    (Address::new((mapped >> 16) as u16, (mapped >> 8) as u8), u32::from(mapped as u8))
}

/// The objects of a PDO with their widths, and the width of them all.
#[derive(Clone)]
pub(super) struct Mapping {
    objects: Vec<(Address, u32)>,
    bits: u32,
}

impl Mapping {
    /// The objects with their values in `data`.
    pub(super) fn unpack(&self, data: Payload) -> impl Iterator<Item = (Address, i64)> {
        self.objects.iter().scan(data.bits(), |rest, &(address, bits)| {
            let value = *rest as i64;
            *rest = rest.unbounded_shr(bits);
            Some((address, value))
        })
    }

    fn pack(&self, store: &Store) -> Payload {
        let bits = self.objects.iter().rev().fold(0u64, |packed, &(address, bits)| {
            let mask = !u64::MAX.unbounded_shl(bits);
            packed.unbounded_shl(bits) | store.get(address.index, address.sub) as u64 & mask
        });
        Payload::from_bits(bits, self.bits.div_ceil(8) as usize)
    }
}

/// A PDO that is enabled and not empty.
pub(super) struct Pdo {
    index: u16,
    id: CanId,
    transmission: u8,
    pub(super) mapping: Mapping,
    /// What waits for the next SYNC (receiving), or was sampled at the last one (type 252).
    held: Option<Payload>,
    sent: Option<Payload>,
    syncs: u8,
    /// The SYNC counter value that it waits for before it counts; 0 for none.
    sync_start: u8,
    inhibited_until: Instant,
    due: Option<Instant>,
}

impl Pdo {
    fn load(store: &Store, index: u16) -> Option<Self> {
        let cob_id = CobId::from_bits(store.find(index, 1)? as u32).filter(|id| id.is_enabled())?;
        let map = index + TO_MAPPING;
        let objects: Vec<_> =
            (1..=store.get(map, 0) as u8).map(|sub| split(store.get(map, sub))).collect();
        let bits = objects.iter().map(|(_, bits)| bits).sum();
        // A file may leave a COB-ID at 0, which would make the PDO an NMT command.
        ((1..=64).contains(&bits) && !cob_id.can_id().is_restricted()).then(|| Self {
            index,
            id: cob_id.can_id(),
            transmission: store.get(index, 2) as u8,
            mapping: Mapping { objects, bits },
            held: None,
            sent: None,
            syncs: 0,
            sync_start: store.get(index, 6) as u8,
            inhibited_until: Instant::ZERO,
            due: None,
        })
    }

    /// Takes a frame for a receive PDO, and gives the data that apply at once.
    pub(super) fn receive(&mut self, frame: &Frame) -> Option<Payload> {
        if frame.id() != self.id || (frame.data().len() as u32) * 8 < self.mapping.bits {
            return None;
        }
        self.held = Payload::new(frame.data());
        self.held.take_if(|_| self.transmission > 240)
    }

    /// The data of a receive PDO that apply at this SYNC.
    pub(super) fn release(&mut self, counts_syncs: bool) -> Option<Payload> {
        let period = if counts_syncs { self.transmission.max(1) } else { 1 };
        self.syncs = (self.syncs + 1) % period;
        self.held.take_if(|_| self.syncs == 0)
    }

    fn send(&mut self, core: &mut Core, data: Payload) {
        self.sent = Some(data);
        core.send(self.id, &data);
    }

    fn sync(&mut self, core: &mut Core, counter: Option<u8>) {
        let data = self.mapping.pack(&core.store);
        match self.transmission {
            0 if self.sent != Some(data) => self.send(core, data),
            1..=240 if self.sync_start != 0 && counter.is_some_and(|it| it != self.sync_start) => {}
            period @ 1..=240 => {
                self.sync_start = 0;
                self.syncs = (self.syncs + 1) % period;
                if self.syncs == 0 {
                    self.send(core, data);
                }
            }
            252 => self.held = Some(data),
            _ => {}
        }
    }

    fn send_on_event(&mut self, core: &mut Core) {
        let data = self.mapping.pack(&core.store);
        if self.sent == Some(data) && self.due.is_none_or(|due| due > core.now) {
            return;
        }
        if core.now < self.inhibited_until {
            self.due = Some(self.inhibited_until);
            return;
        }
        let [inhibit, timer] = [3, 5].map(|sub| core.store.get(self.index, sub) as u64);
        let lateness = if core.readings.pdo_timers_run_late { LATENESS } else { Duration::ZERO };
        let end = |span: Duration| (!span.is_zero()).then(|| core.now + span + lateness);
        self.inhibited_until =
            end(Duration::from_micros(inhibit.saturating_mul(100))).unwrap_or(core.now);
        self.due = end(Duration::from_millis(timer));
        self.send(core, data);
    }
}

/// The PDOs at work. Outside Operational there are only receive PDOs, which rest.
#[derive(Default)]
pub(super) struct Pdos {
    pub(super) receive: Vec<Pdo>,
    transmit: Vec<Pdo>,
}

impl Pdos {
    pub(super) fn start(&mut self, store: &Store) {
        let load = |range| store.indexes(range).filter_map(|at| Pdo::load(store, at)).collect();
        let fresh = Self { receive: load(0x1400..=0x15FF), transmit: load(0x1800..=0x19FF) };
        let rested = std::mem::replace(self, fresh).receive;
        for pdo in &mut self.receive {
            pdo.held = rested.iter().find(|it| it.index == pdo.index).and_then(|it| it.held);
        }
    }

    pub(super) fn stop(&mut self, keeps_held_data: bool) {
        self.transmit.clear();
        self.receive.retain(|_| keeps_held_data);
    }

    /// Starts one PDO afresh, after a write to its object at `index`.
    pub(super) fn reload(&mut self, store: &Store, index: u16) {
        let index = index & !TO_MAPPING;
        let list = if index < 0x1800 { &mut self.receive } else { &mut self.transmit };
        list.retain(|pdo| pdo.index != index);
        list.extend(Pdo::load(store, index));
        list.sort_by_key(|pdo| pdo.index);
    }

    pub(super) fn send_synchronous(&mut self, core: &mut Core, counter: Option<u8>) {
        self.transmit.iter_mut().for_each(|pdo| pdo.sync(core, counter));
    }

    /// Sends the event-driven PDOs whose data changed or whose timer ran out.
    pub(super) fn send_events(&mut self, core: &mut Core) {
        for pdo in self.transmit.iter_mut().filter(|pdo| pdo.transmission >= 254) {
            pdo.send_on_event(core);
        }
    }

    /// Whether the remote request was for one of these PDOs.
    pub(super) fn answer_remote(&mut self, core: &mut Core, id: CanId) -> bool {
        let Some(pdo) = self.transmit.iter_mut().find(|pdo| pdo.id == id) else { return false };
        let data = match pdo.transmission {
            _ if core.store.get(pdo.index, 1) & NO_REMOTE_REQUEST != 0 => None,
            252 => pdo.held,
            _ => Some(pdo.mapping.pack(&core.store)),
        };
        data.map(|data| pdo.send(core, data)).is_some()
    }

    pub(super) fn poll_timeout(&self) -> Option<Instant> {
        self.transmit.iter().filter_map(|pdo| pdo.due).min()
    }
}

/// The rules for a write to 0x1400..=0x1BFF.
pub(super) fn check_write(store: &Store, address: Address, value: i64) -> Result<(), AbortCode> {
    let communication = address.index & !TO_MAPPING;
    let transmit = communication >= 0x1800;
    let current = store.get(communication, 1) as u32;
    // A PDO has to be disabled for a change only where it can be.
    let locked = current >> 31 == 0
        && store.entry(Address::new(communication, 1)).is_ok_and(|id| id.access.is_writable());
    let valid = match (address.index == communication, address.sub) {
        (true, 1) => CobId::from_bits(value as u32).is_some_and(|new| {
            let moved = (new.bits() ^ current) << 2 != 0;
            !new.is_enabled() || !(new.can_id().is_restricted() || locked && moved)
        }),
        (true, 2) => !(241..=if transmit { 251 } else { 253 }).contains(&value),
        (true, 3) => !locked,
        (true, 6) => !locked && value <= 240,
        (true, _) => true,
        (false, _) if locked => return Err(AbortCode::UNSUPPORTED_ACCESS),
        (false, 0) => {
            let mut bits = 0;
            for sub in 1..=value as u8 {
                let mapped = store.find(address.index, sub).ok_or(AbortCode::VALUE_TOO_HIGH)?;
                bits += mappable_bits(store, mapped, transmit)?;
            }
            return if bits > 64 { Err(AbortCode::PDO_TOO_LONG) } else { Ok(()) };
        }
        (false, _) if store.get(address.index, 0) != 0 => {
            return Err(AbortCode::UNSUPPORTED_ACCESS);
        }
        (false, _) => value == 0 || mappable_bits(store, value, transmit).map(|_| true)?,
    };
    if valid { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
}

fn mappable_bits(store: &Store, mapped: i64, transmit: bool) -> Result<u32, AbortCode> {
    let (address, bits) = split(mapped);
    // A boolean travels as one bit, or as a byte.
    let fits = |data_type: DataType| {
        data_type.bits().map(u32::from) == Some(bits) || data_type == DataType::Boolean && bits == 8
    };
    if store.takes_dummies && matches!((address.index, address.sub), (1..=7, 0)) {
        let usable = !transmit && fits(DataType::from_code(address.index));
        return if usable { Ok(bits) } else { Err(AbortCode::NOT_MAPPABLE) };
    }
    let entry = store.entry(address).map_err(|_| AbortCode::NO_OBJECT)?;
    let mappable = if transmit { entry.tx_mappable } else { entry.rx_mappable };
    if mappable && fits(entry.data_type) { Ok(bits) } else { Err(AbortCode::NOT_MAPPABLE) }
}
