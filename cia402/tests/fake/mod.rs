//! A drive with a 1 ms cycle and no ramps, which misbehaves on request. It is written from the
//! standard's numbers and shares no code with the procedures.

use std::{
    collections::HashMap,
    pin::pin,
    task::{Context, Poll, Waker},
    time::Duration,
};

use canopen_core::{
    Address, Emcy, Instant, NodeId, ObjectAccess, Payload,
    sdo::{AbortCode, Cause, Direction, Error},
};
use cia402::DriveAccess;

pub(crate) const NOT_READY: u16 = 0x00;
pub(crate) const DISABLED: u16 = 0x40;
pub(crate) const READY: u16 = 0x21;
pub(crate) const SWITCHED_ON: u16 = 0x23;
pub(crate) const ENABLED: u16 = 0x27;
pub(crate) const QUICK_STOP: u16 = 0x07;
pub(crate) const FAULT: u16 = 0x08;

/// Nothing here waits, so one poll runs a procedure to its end.
pub(crate) fn run<F: Future>(future: F) -> F::Output {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!(),
    }
}

type Event = fn(&mut Fake);

#[derive(Default)]
pub(crate) struct Fake {
    pub micros: u64,
    pub state: u16,
    pub position: i32,
    /// Counts a cycle, in both modes.
    pub velocity: i32,
    pub mode: i32,
    pub objects: HashMap<u16, i32>,
    pub writes: Vec<(u16, i32)>,
    /// The running set-point, then the queued one. They outlast a loss of power.
    pub set_points: Vec<i32>,
    pub boots: u32,
    pub emcy: Option<Emcy>,
    pub homed: bool,
    pub index_offset: u16,
    /// The controlword is looked at, and bit 10 renewed, only every so many cycles.
    pub lag: u64,
    pub limit: Option<i32>,
    pub blocked: bool,
    /// Counts a cycle, in place of any motion that is commanded.
    pub runaway: Option<i32>,
    /// The position reads up to this much too high or too low.
    pub jitter: u64,
    pub ignores_bit_4: bool,
    pub ignores_halt: bool,
    pub ignores_mode: bool,
    /// A mode that is written under power waits in 0x6060.
    pub takes_mode_only_disabled: bool,
    pub lacks: &'static [u16],
    pub acknowledge_stands: bool,
    /// Bit 10 keeps its level.
    pub bit_10_is_stale: bool,
    pub quick_stop_disables: bool,
    pub lacks_transition_16: bool,
    pub fault_stays: bool,
    pub homing_fails: bool,
    /// A read of this index gets the general error.
    pub unreadable: Option<u16>,
    pub deaf: bool,
    pub mute: bool,
    events: Vec<(u64, Event)>,
    seen: i32,
    acknowledge: bool,
    reached: bool,
    searching: bool,
}

impl Fake {
    pub(crate) fn new() -> Self {
        let zeroed = [0x603F, 0x6040, 0x6071, 0x607A, 0x6098, 0x60FF, 0x606C];
        let others = [(0x6060, 3), (0x6067, 5), (0x6081, 100)];
        let objects = zeroed.map(|index| (index, 0)).into_iter().chain(others).collect();
        Self { state: DISABLED, mode: 3, lag: 1, objects, ..Self::default() }
    }

    /// Makes something happen `ms` from now.
    pub(crate) fn after(&mut self, ms: u64, event: Event) {
        self.events.push((self.micros / 1000 + ms, event));
    }

    pub(crate) fn set(&mut self, index: u16, value: i32) {
        self.objects.insert(index, value);
    }

    pub(crate) fn controlwords(&self) -> Vec<i32> {
        self.writes.iter().filter(|write| write.0 == 0x6040).map(|write| write.1).collect()
    }

    pub(crate) fn stays_put(&mut self) -> bool {
        let before = self.position;
        self.pass(200_000);
        self.position == before
    }

    pub(crate) fn pass(&mut self, micros: u64) {
        let (from, to) = (self.micros / 1000, (self.micros + micros) / 1000);
        self.micros += micros;
        assert!(self.micros < 1_000_000_000, "a procedure hangs");
        for ms in from + 1..=to {
            while let Some(due) = self.events.iter().position(|event| event.0 <= ms) {
                self.events.remove(due).1(self);
            }
            let awake = ms % self.lag == 0;
            if awake {
                self.obey();
            }
            self.advance(awake);
        }
    }

    fn obey(&mut self) {
        let word = self.objects[&0x6040];
        let rising = word & !self.seen;
        self.seen = word;
        let waits = self.takes_mode_only_disabled && self.state == ENABLED;
        if !self.ignores_mode && !waits && self.mode != self.objects[&0x6060] {
            self.set_points.clear();
            self.mode = self.objects[&0x6060];
        }
        self.state = match (self.state, word & 0x0F) {
            (FAULT, _) if rising & 0x80 != 0 && !self.fault_stays => DISABLED,
            (FAULT | NOT_READY, _) => self.state,
            (_, 0x0) => DISABLED,
            (ENABLED, 0x2) => QUICK_STOP,
            (QUICK_STOP, _) if self.quick_stop_disables => DISABLED,
            (QUICK_STOP, 0xF) if !self.lacks_transition_16 => ENABLED,
            (QUICK_STOP, _) => QUICK_STOP,
            (_, 0x2) => DISABLED,
            (_, 0x6) => READY,
            (READY, 0x7 | 0xF) | (ENABLED, 0x7) => SWITCHED_ON,
            (SWITCHED_ON, 0xF) => ENABLED,
            (state, _) => state,
        };
        let edge = rising & 0x10 != 0 && self.state == ENABLED && !self.ignores_bit_4;
        if edge && self.mode == 1 && (word & 0x20 != 0 || self.set_points.len() < 2) {
            if word & 0x20 != 0 {
                self.set_points.clear();
            }
            let target = self.objects[&0x607A] + if word & 0x40 != 0 { self.position } else { 0 };
            self.set_points.push(target.min(self.limit.unwrap_or(i32::MAX)));
            self.acknowledge = true;
        }
        self.acknowledge &= word & 0x10 != 0 || self.set_points.len() > 1;
        self.searching &= word & 0x10 != 0;
        if edge && self.mode == 6 {
            (self.searching, self.homed) = (true, false);
        }
    }

    fn advance(&mut self, awake: bool) {
        let halted = self.seen & 0x100 != 0 && !self.ignores_halt;
        let running = self.state == ENABLED && !halted;
        let speed = self.objects[&0x6081];
        let wanted = match (self.mode, self.set_points.first()) {
            _ if !running => 0,
            (1, Some(target)) => target.saturating_sub(self.position).clamp(-speed, speed),
            (3, _) => self.objects[&0x60FF].min(self.limit.unwrap_or(i32::MAX)),
            (6, _) if self.searching && self.objects[&0x6098] != 35 => -10,
            (8, _) => self.objects[&0x607A] - self.position,
            _ => 0,
        };
        let driven = self.runaway.filter(|_| wanted != 0).unwrap_or(wanted);
        self.velocity = if self.blocked { 0 } else { driven };
        self.position = self.position.wrapping_add(self.velocity);
        if running && self.mode == 1 && self.set_points.first() == Some(&self.position) {
            self.set_points.remove(0);
        }
        if self.searching && (self.objects[&0x6098] == 35 || self.position <= -1000) {
            (self.searching, self.homed, self.position) = (false, true, 0);
        }
        if awake && !self.bit_10_is_stale {
            let pending = running && self.mode == 1 && !self.set_points.is_empty();
            self.reached = !pending && !self.searching && self.velocity == wanted;
        }
    }

    fn statusword(&self) -> i32 {
        let bit_12 = match self.mode {
            1 => self.acknowledge || self.acknowledge_stands,
            6 => self.homed,
            _ => self.velocity == 0,
        };
        let limited = self.mode == 3 && self.limit == Some(self.velocity);
        let failed = self.searching && self.homing_fails;
        let flags = [self.reached, limited, bit_12, failed].into_iter().zip(10..);
        flags.fold(self.state.into(), |word, (set, bit)| word | i32::from(set) << bit)
    }

    fn transfer(&mut self, address: Address, direction: Direction) -> Result<u16, Error> {
        self.pass(300);
        let index = address.index - self.index_offset;
        let known = self.objects.contains_key(&index) || matches!(index, 0x6041 | 0x6061 | 0x6064);
        let cause = match (self.deaf, known && !self.lacks.contains(&index)) {
            (true, _) => Cause::Timeout,
            (_, false) => Cause::Refused(AbortCode::NO_OBJECT),
            _ if direction == Direction::Read && self.unreadable == Some(index) => {
                Cause::Refused(AbortCode::GENERAL)
            }
            _ => return Ok(index),
        };
        Err(Error::new(self.node_id(), address, direction, cause))
    }

    fn answer<T>(&self, address: Address, direction: Direction, value: T) -> Result<T, Error> {
        let lost = Error::new(self.node_id(), address, direction, Cause::Timeout);
        if self.mute { Err(lost) } else { Ok(value) }
    }
}

impl ObjectAccess for Fake {
    fn node_id(&self) -> NodeId {
        NodeId::new(3).unwrap()
    }

    async fn read_raw(&mut self, address: Address) -> Result<Payload, Error> {
        let value = match self.transfer(address, Direction::Read)? {
            0x6041 => self.statusword(),
            0x6061 => self.mode,
            0x6064 => {
                let noise = self.micros.pow(2).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40;
                self.position
                    .wrapping_add((noise % (2 * self.jitter + 1)) as i32 - self.jitter as i32)
            }
            0x606C => self.velocity,
            index => self.objects[&index],
        };
        self.answer(address, Direction::Read, Payload::from_bits(value as u64, 4))
    }

    async fn write_raw(&mut self, address: Address, data: &[u8]) -> Result<(), Error> {
        let index = self.transfer(address, Direction::Write)?;
        let value = match *data {
            [a] => (a as i8).into(),
            [a, b] => u16::from_le_bytes([a, b]).into(),
            _ => i32::from_le_bytes(data.try_into().unwrap()),
        };
        self.writes.push((index, value));
        self.set(index, value);
        self.answer(address, Direction::Write, ())
    }

    fn now(&self) -> Instant {
        Instant::from_micros(self.micros)
    }

    async fn sleep(&mut self, span: Duration) {
        self.pass(span.as_micros() as u64);
    }
}

impl DriveAccess for Fake {
    fn last_emcy(&self) -> Option<Emcy> {
        self.emcy
    }

    fn boot_count(&self) -> u32 {
        self.boots
    }
}
