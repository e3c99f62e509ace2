//! A whole network on a link that drops, repeats, delays and reorders frames, while nodes reboot,
//! the adapter is unplugged and calls are cancelled.

mod found;
mod motion;
mod process;
mod shaft;
mod transfers;
mod world;

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use canvoy::sim::Fault;
use canvoy_tests::ms;

use self::{
    motion::Machine,
    world::{DRIVES, HOLD, PLAIN, Tally, World},
};
use crate::seeds::{Dice, for_seeds};

/// How long the faults last.
const STORM: Duration = ms(900);
/// On both sides of the 240 ms after which an armed drive stops.
const OUTAGES: [u64; 7] = [30, 120, 180, 220, 260, 320, 500];

/// What has to happen at least this often in 100 seeds. With less, the checks would see too little.
const LEAST: [(&str, u64); 12] = [
    ("transfers that succeeded", 1000),
    ("outputs that arrived", 200),
    ("moves that arrived", 20),
    ("jogs that turned the shaft", 10),
    ("cyclic runs that arrived", 5),
    ("velocities sent by PDO", 50),
    ("stops of a turning shaft from another task", 20),
    ("quick stops during a halt", 2),
    ("motions that a latch refused", 30),
    ("changes that a lease refused", 30),
    ("long outages under a turning shaft", 2),
    ("short outages under a turning shaft", 2),
];

async fn storm(world: &World<'_>, machine: &Machine<'_>, mut dice: Dice) {
    // With a few kinds at a time, many seeds have no fault of a given kind, and some have none.
    let kinds = [Fault::Drop, Fault::Repeat, Fault::Delay, Fault::Reorder];
    let shares = if dice.below(3) == 0 { &[0.0][..] } else { &[0.0, 0.0, 0.003, 0.02, 0.08] };
    let rates = kinds.map(|kind| (kind, dice.pick(shares)));
    let hold = dice.pick(&[ms(2), HOLD / 3, HOLD]);
    world.injector.set(&rates, hold);
    let outage = (dice.below(2) == 0).then(|| ms(dice.pick(&OUTAGES)));
    let (lead, is_silent) = (ms(50) + dice.span(ms(300)), dice.below(3) != 0);
    let cut = async {
        let Some(length) = outage else { return };
        world.pass(lead).await;
        machine.handle_outage(length, is_silent);
        // Either the frames vanish, and nothing tells the master, or the adapter is unplugged.
        if is_silent {
            world.injector.set(&[(Fault::Drop, 1.0)], hold);
        }
        world.simulation.set_unplugged(!is_silent);
        world.pass(length).await;
        world.simulation.set_unplugged(false);
        world.injector.set(&rates, hold);
    };
    let reboot = async {
        for _ in 0..dice.below(3) {
            world.pass(dice.span(STORM / 2)).await;
            let nodes = if dice.below(3) == 0 { DRIVES } else { PLAIN };
            world.reboot(dice.pick(&nodes));
        }
    };
    tokio::join!(cut, reboot, world.pass(STORM));
    world.injector.set(&[], Duration::ZERO);
    world.stormy.set(false);
}

async fn scenario(seed: u64, tally: &Tally) {
    let mut dice = Dice::new(seed);
    let world = World::new(&mut dice, tally).await;
    let machine = Machine::new(&world, &mut dice).await;
    let settings = PLAIN.map(|node| world.pdo_settings(node));
    let life = async {
        tokio::join!(
            storm(&world, &machine, dice.fork()),
            transfers::run(&world, PLAIN[0], dice.fork()),
            transfers::run(&world, PLAIN[1], dice.fork()),
            process::run(&world, dice.fork()),
            machine.run(dice.fork()),
        );
        world.recover().await;
        for (node, settings) in PLAIN.into_iter().zip(settings) {
            assert_eq!(world.pdo_settings(node), settings, "the PDOs of node {node}");
            transfers::work_again(&world, node).await;
        }
        process::work_again(&world).await;
        machine.work_again().await;
    };
    tokio::select! {
        biased;
        () = machine.observe() => {}
        () = life => {}
    }
    machine.shut_down().await;
}

#[test]
fn a_network_tells_no_lies_under_faults_and_recovers() {
    let tally = RefCell::new(BTreeMap::new());
    let seeds = for_seeds(300, async |seed| scenario(seed, &tally).await);
    let tally = tally.into_inner();
    println!("{tally:#?}");
    // A run of fewer seeds is there to study one that fails.
    for (what, least) in LEAST {
        let count = tally.get(what).copied().unwrap_or(0);
        assert!(count >= least * (seeds / 100), "only {count} {what} in {seeds} seeds");
    }
}

#[test]
fn a_jammed_link_takes_no_more_memory_the_longer_it_lasts() {
    let peak = |rounds| {
        let jam = async {
            let tally = Tally::default();
            let world = World::with_link(false, &tally).await;
            let (_unread, node) = (world.master.events(), world.node(PLAIN[0]));
            world.injector.set(&[(Fault::Delay, 1.0)], ms(1_000_000));
            for round in 0..rounds {
                let _ = node.stage(world::OUTPUT, round).and_then(|()| node.commit());
                let calls =
                    async { tokio::join!(node.ping(), node.nmt(canvoy::NmtCommand::Start)) };
                world.master.clock().timeout(Duration::from_micros(50), calls).await;
            }
        };
        allocation_counter::measure(|| crate::seeds::in_virtual_time(jam)).bytes_max
    };
    let (short, long) = (peak(2_000), peak(10_000));
    assert!(long < short + 8_000, "{short} bytes, then {long}");
}
