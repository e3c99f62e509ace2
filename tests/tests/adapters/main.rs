//! The slcan link in front of simulated adapters, in virtual time.

mod closing;
mod listening;
mod pacing;
mod trouble;

use canvoy::{
    Clock, Event, Master, NodeId, Subscription,
    link::Notice,
    sim::{AdapterHandle, AdapterModel, Answers, Simulation},
};

struct Bench {
    simulation: Simulation,
    adapter: AdapterHandle,
}

impl Bench {
    fn new(model: AdapterModel, bitrate: u32) -> Self {
        let simulation = Simulation::new(Clock::simulated()).with_bitrate(bitrate);
        simulation.start_log();
        Self { adapter: simulation.add_adapter(model), simulation }
    }

    async fn master(&self) -> Master {
        Master::new(self.adapter.open().await.unwrap())
    }

    /// The frames of the adapter that have crossed the bus since the last call.
    fn sent(&self) -> Vec<String> {
        let log = self.simulation.take_log();
        log.iter().filter(|it| it.from_link).map(|it| it.frame.to_string()).collect()
    }

    async fn wait(&self, millis: u64) {
        self.simulation.clock().sleep(canvoy_tests::ms(millis)).await;
    }
}

fn id(node: u8) -> NodeId {
    NodeId::new(node).unwrap()
}

/// An adapter that says nothing, and drops in silence what its `slots` cannot hold.
fn silent(slots: usize) -> AdapterModel {
    let mut model = AdapterModel::CANABLE2;
    assert_eq!(model.answers, Answers::Never);
    model.slots = slots;
    model
}

/// The presets, and silent adapters with 3, 30 and 63 slots.
fn models() -> impl Iterator<Item = AdapterModel> {
    AdapterModel::PRESETS.iter().map(|it| it.1).chain([3, 30].map(silent))
}

fn notices(events: &mut Subscription<Event>) -> Vec<Notice> {
    let events = std::iter::from_fn(|| events.try_next()).flatten();
    events.filter_map(|it| if let Event::Notice(it) = it { Some(it) } else { None }).collect()
}
