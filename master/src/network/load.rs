//! How much of the bus a network takes.

use std::{fmt, num::NonZeroU32, time::Duration};

use canopen_core::{
    NodeId, WireBits,
    pdo::{PdoId, Transmission},
};

use super::{
    config::{NetworkConfig, Supervision},
    planned::Planned,
};

/// The step in which a period that would fit is named.
const PERIOD_STEP_US: f64 = 100.0;
/// How many unbounded PDOs are named in words.
const LISTED: usize = 6;

/// What a network puts on the bus, with every frame at its longest.
///
/// SDO transfers, emergencies and PDOs on request come on top of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BusLoad {
    /// The bit rate, if it is known. Without it nothing is refused for its load.
    pub bitrate: Option<NonZeroU32>,
    /// The SYNC period.
    pub period: Option<Duration>,
    /// The fullest cycle: SYNC, its PDOs, and one other frame that has the wire when SYNC is due.
    pub cycle: WireBits,
    /// Bits a second of all that is periodic: SYNC and its PDOs, heartbeats, guarding, TIME and
    /// event timers.
    pub average: f64,
    /// The same, with each event PDO as often as its inhibit time allows.
    pub peak: f64,
    /// The event PDOs with no inhibit time, whose rate has no limit.
    pub unbounded: Vec<(NodeId, PdoId)>,
    /// The part of `average` that SYNC paces, in bits a cycle.
    paced: f64,
}

fn rate(bits: WireBits, period: Duration) -> f64 {
    f64::from(bits.get()) / period.as_secs_f64()
}

impl BusLoad {
    /// The times of `config` must have been checked, so that none is zero.
    pub(super) fn of(config: &NetworkConfig, bitrate: Option<u32>, pdos: &[Planned]) -> Self {
        let [request, state, time] = [0, 1, 6].map(WireBits::standard_frame);
        let supervision = config.nodes.iter().filter_map(|node| match node.supervision {
            Supervision::None => None,
            Supervision::Heartbeat { period, .. } => Some(rate(state, period)),
            Supervision::Guarding { period, .. } => Some(rate(request + state, period)),
        });
        let own = [(state, config.heartbeat), (time, config.time)].into_iter();
        let own = own.filter_map(|(bits, period)| Some(rate(bits, period?)));
        let steady = supervision.chain(own).fold(0.0, |sum, rate| sum + rate);
        let mut load = Self {
            bitrate: bitrate.and_then(NonZeroU32::new),
            period: config.sync.map(|sync| sync.period),
            cycle: WireBits::default(),
            average: steady,
            peak: steady,
            unbounded: Vec::new(),
            paced: 0.0,
        };
        let is_event = |pdo: &&Planned| pdo.transmission.0 >= Transmission::VENDOR_EVENT.0;
        pdos.iter().filter(is_event).for_each(|pdo| load.add_event(pdo));

        if let Some(sync) = config.sync {
            let frame = WireBits::frame(sync.can_id, sync.counter_overflow.is_some().into());
            let paced = || pdos.iter().filter(|pdo| pdo.transmission.is_synchronous());
            let overflow = sync.counter_overflow.unwrap_or(1);
            let cycles = (1..=overflow).map(|counter| {
                paced().filter(|pdo| pdo.may_follow(counter, overflow)).map(Planned::bits).sum()
            });
            load.cycle = frame + cycles.max().unwrap_or_default() + WireBits::SDO;
            let share = |pdo: &Planned| f64::from(pdo.bits().get()) / f64::from(pdo.every());
            load.paced = f64::from(frame.get()) + paced().map(share).sum::<f64>();
            load.average += load.paced / sync.period.as_secs_f64();
            load.peak += load.paced / sync.period.as_secs_f64();
        }
        load
    }

    fn add_event(&mut self, pdo: &Planned) {
        let per_second = |gap| rate(pdo.bits(), gap);
        let timed = pdo.event_timer.map(|gap| gap.max(pdo.inhibit_time.unwrap_or_default()));
        self.average += timed.map_or(0.0, per_second);
        self.peak += pdo.inhibit_time.or(timed).map_or(0.0, per_second);
        if pdo.inhibit_time.is_none() {
            self.unbounded.push((pdo.node, pdo.id));
        }
    }

    /// How long the fullest cycle takes; `None` without SYNC or a bit rate.
    pub fn cycle_time(&self) -> Option<Duration> {
        self.period.and(self.bitrate).map(|bitrate| self.cycle.duration(bitrate))
    }

    /// The shortest SYNC period that fits, in steps of 100 µs; `None` without SYNC or a bit rate,
    /// or if the other traffic fills the bus alone.
    pub fn shortest_period(&self) -> Option<Duration> {
        let others = self.average - self.paced / self.period?.as_secs_f64();
        let free = f64::from(self.bitrate?.get()) - others;
        let by_cycle = self.cycle_time()?.as_nanos() as f64 / 1e3;
        let steps = (by_cycle.max(self.paced * 1e6 / free) / PERIOD_STEP_US).ceil();
        (free > 0.0).then(|| Duration::from_micros((steps * PERIOD_STEP_US) as u64))
    }

    /// Why it cannot fit the bit rate, if it cannot.
    pub(super) fn overload(&self) -> Option<String> {
        let bitrate = self.bitrate?;
        let (speed, average) = (speed(bitrate.get().into()), self.share(self.average));
        let cause = match self.cycle_time().zip(self.period) {
            Some((cycle, period)) if cycle > period => {
                format!("a cycle takes up to {cycle:?} at {speed}, and the period is {period:?}")
            }
            _ if self.average > bitrate.get().into() => {
                format!("the periodic frames need {average} of {speed}")
            }
            _ => return None,
        };
        Some(match self.shortest_period() {
            Some(period) => format!("{cause}; a SYNC period of {period:?} would fit"),
            None => format!("{cause}; lengthen the heartbeats and event timers"),
        })
    }

    fn share(&self, bits_per_second: f64) -> String {
        match self.bitrate {
            Some(bitrate) => format!("{:.1}%", 100.0 * bits_per_second / f64::from(bitrate.get())),
            None => speed(bits_per_second),
        }
    }
}

fn speed(bits_per_second: f64) -> String {
    format!("{} kbit/s", (bits_per_second / 100.0).round() / 10.0)
}

impl fmt::Display for BusLoad {
    /// One to three lines.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let average = self.share(self.average);
        match self.bitrate {
            Some(bitrate) => write!(f, "bus load at {}: ", speed(bitrate.get().into()))?,
            None => f.write_str("bus load (not checked, as no bit rate is given): ")?,
        }
        write!(f, "{average} on average")?;
        if self.peak > self.average {
            write!(f, ", {} with events at their inhibit times", self.share(self.peak))?;
        }
        if let Some(period) = self.period {
            write!(f, "\nworst cycle: {} bits", self.cycle.get())?;
            if let Some(time) = self.cycle_time() {
                write!(f, ", {time:?}")?;
            }
            write!(f, " in {period:?} ({})", self.share(rate(self.cycle, period)))?;
        }
        for (place, (node, pdo)) in self.unbounded.iter().take(LISTED).enumerate() {
            let lead = if place == 0 { "\nunbounded, with no inhibit time:" } else { "," };
            write!(f, "{lead} {pdo} of node {node}")?;
        }
        match self.unbounded.len().saturating_sub(LISTED) {
            0 => Ok(()),
            more => write!(f, " and {more} more"),
        }
    }
}
