//! The present state of a bus, as its traffic shows it.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use canvoy_master::{Address, Emcy, Frame, Generic, Instant, NmtState, NodeId, WireBits};
use cia402::{AxisNumber, Family, PowerState, Statusword, objects::STATUSWORD};

use crate::{
    decode::{Decoded, Service},
    objects::SeenValue,
};

const MOST_VALUES: usize = 64;
const MOST_FAULTS: usize = 100;
const HISTORY: usize = 100;
const HISTORY_STEP: Duration = Duration::from_millis(100);
const LOAD_SPAN: Duration = Duration::from_secs(1);

/// The last value of an object, and how it got there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Track {
    /// The value.
    pub seen: SeenValue,
    /// When it came.
    pub at: Instant,
    /// Whether a PDO has carried it.
    pub in_pdo: bool,
    /// Up to 100 earlier numbers, at least 100 ms apart, oldest first.
    pub history: VecDeque<(Instant, f64)>,
}

/// What has been heard from one node.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NodeView {
    /// When it last sent anything.
    pub heard_at: Instant,
    /// Its last NMT state, and when it reported that.
    pub state: Option<(NmtState, Instant)>,
    /// The time between its last two heartbeats.
    pub heartbeat: Option<Duration>,
    /// Its last EMCY in words, unless it has cleared its errors since.
    pub fault: Option<String>,
    /// Up to 64 of its objects from 0x2000 on.
    pub values: BTreeMap<Address, Track>,
}

impl NodeView {
    /// Whether three of its heartbeats are overdue.
    pub fn is_lost(&self, now: Instant) -> bool {
        self.state.zip(self.heartbeat).is_some_and(|((_, at), period)| now - at > period * 3)
    }

    /// The power state of each axis whose statusword has been seen, and when it was.
    pub fn power_states(&self, family: Option<&Family>) -> Vec<(AxisNumber, PowerState, Instant)> {
        let profile = family.unwrap_or(Generic.into()).profile;
        let state = |axis| {
            let track = self.values.get(&profile.address(axis, STATUSWORD.address()).ok()?)?;
            // An object with no name belongs to a device that is no drive.
            let bits = track.seen.name.as_ref().and(track.seen.value.as_integer())?;
            Some((axis, Statusword::from_bits_retain(bits as u16).state(), track.at))
        };
        profile.axes().filter_map(state).collect()
    }
}

/// Nodes, values, faults and load, in bounded memory.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Overview {
    /// The nodes that have been heard.
    pub nodes: BTreeMap<NodeId, NodeView>,
    /// The last 100 emergencies and boot-up messages in words, oldest first.
    pub faults: VecDeque<(Instant, NodeId, String)>,
    /// Frames in the last whole second.
    pub frames_per_second: u32,
    /// Their bits, at worst-case stuffing.
    pub bits_per_second: u32,
    counting: (Instant, u32, WireBits),
}

impl Overview {
    /// Lets the load follow the time, also when no frame comes.
    pub fn advance(&mut self, now: Instant) {
        let (since, frames, bits) = self.counting;
        if now - since >= LOAD_SPAN {
            let rate = |count: u32| (f64::from(count) / (now - since).as_secs_f64()).round() as u32;
            (self.frames_per_second, self.bits_per_second) = (rate(frames), rate(bits.get()));
            self.counting = (now, 0, WireBits::default());
        }
    }

    /// Takes a frame and its meaning.
    pub fn update(&mut self, frame: &Frame, decoded: Decoded, at: Instant) {
        self.advance(at);
        self.counting.1 += 1;
        self.counting.2 = self.counting.2 + WireBits::frame(frame.id(), frame.data().len());
        let from_node = !frame.is_remote()
            && match decoded.service {
                Service::Pdo => decoded.pdo.is_some_and(|pdo| pdo.is_tx()),
                Service::Sdo => frame.id().node_at(0x580).is_some(),
                other => other != Service::Nmt,
            };
        // A request proves nothing of the node that it goes to.
        let Some(id) = decoded.node.filter(|id| from_node || self.nodes.contains_key(id)) else {
            return;
        };
        let node = self.nodes.entry(id).or_default();
        node.heard_at = if from_node { at } else { node.heard_at };
        let mut news = None;
        match (decoded.service, frame.data().first().map(|&code| NmtState::from_code(code))) {
            (Service::Heartbeat | Service::Guarding, Some(Some(state))) => {
                node.heartbeat = node.state.replace((state, at)).map(|(_, before)| at - before);
            }
            (Service::Heartbeat, Some(None)) => {
                *node = NodeView { heard_at: at, ..NodeView::default() };
                news = Some(decoded.text);
            }
            (Service::Emcy, _) => {
                match Emcy::parse(frame.data()) {
                    Some(emcy) if emcy.is_cleared() => {
                        drop(node.fault.take_if(|_| !emcy.errors_remain()))
                    }
                    _ => node.fault = Some(decoded.text.clone()),
                }
                news = Some(decoded.text);
            }
            _ => {}
        }
        decoded
            .values
            .into_iter()
            .for_each(|seen| note(&mut node.values, seen, decoded.pdo.is_some(), at));
        self.faults.extend(news.map(|words| (at, id, words)));
        if self.faults.len() > MOST_FAULTS {
            self.faults.pop_front();
        }
    }
}

fn note(values: &mut BTreeMap<Address, Track>, seen: SeenValue, in_pdo: bool, at: Instant) {
    let address = seen.address;
    if address.index < 0x2000 {
        return;
    }
    let in_pdo = in_pdo || values.get(&address).is_some_and(|track| track.in_pdo);
    let mut history = values.remove(&address).map(|track| track.history).unwrap_or_default();
    let number = seen.value.as_integer().map(|it| it as f64).or(seen.value.as_real());
    if history.back().is_none_or(|&(last, _)| at - last >= HISTORY_STEP) {
        history.extend(number.filter(|it| it.is_finite()).map(|number| (at, number)));
    }
    if history.len() > HISTORY {
        history.pop_front();
    }
    values.insert(address, Track { seen, at, in_pdo, history });
    // The oldest makes room, so that one backup does not crowd out the process values for good.
    if values.len() > MOST_VALUES {
        let oldest = values.iter().min_by_key(|(_, track)| track.at).map(|(&address, _)| address);
        oldest.and_then(|address| values.remove(&address));
    }
}

#[cfg(test)]
mod tests {
    use canvoy_master::Welcon;

    use super::*;
    use crate::{decode::Decoder, read::Reader};

    #[test]
    fn traffic_adds_up_to_nodes_faults_and_load() {
        let log = "(0.0) can0 701#05\n(0.1) can0 701#05\n(0.1) can0 609#4041600000000000\n\
            (0.2) can0 601#4041600000000000\n(0.2) can0 581#4B41600018020000\n(0.3) can0 081#1023030000000000\n";
        let (mut decoder, mut overview) = (Decoder::new(Welcon), Overview::default());
        for record in Reader::new(log.as_bytes()).map(Result::unwrap) {
            overview.update(
                &record.frame,
                decoder.decode(&record),
                Instant::ZERO + record.time.unwrap(),
            );
        }
        overview.advance(Instant::from_micros(1_000_000));
        assert_eq!((overview.frames_per_second, overview.bits_per_second), (6, 2 * 65 + 4 * 135));
        let [node] = overview.nodes.values().collect::<Vec<_>>()[..] else {
            panic!("node 9 never spoke")
        };
        assert_eq!(node.power_states(None)[0].1, PowerState::Fault);
        assert!(node.fault.as_ref().unwrap().starts_with("over-current"));
        assert_eq!(
            [400_000, 401_000].map(|at| node.is_lost(Instant::from_micros(at))),
            [false, true]
        );
    }
}
