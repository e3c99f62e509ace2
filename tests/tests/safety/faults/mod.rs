//! A whole network on a link that drops, repeats, delays and reorders frames, while nodes reboot,
//! the adapter is unplugged and calls are cancelled.

mod found;
mod motion;
mod process;
mod transfers;
mod world;

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use canvoy::{Frame, Instant, sim::Fault};
use canvoy_tests::ms;

use self::world::{DRIVE, HOLD, PLAIN, Tally, World};
use crate::seeds::{Dice, for_seeds};

/// How long the faults last.
const STORM: Duration = ms(350);

async fn storm(world: &World<'_>, mut dice: Dice) {
    // With a few kinds at a time, many seeds leave the checks no excuse at all.
    let kinds = [Fault::Drop, Fault::Repeat, Fault::Delay, Fault::Reorder];
    let rates = kinds.map(|kind| (kind, dice.pick(&[0.0, 0.0, 0.003, 0.02, 0.08])));
    world.injector.set(&rates, dice.pick(&[ms(2), HOLD / 3, HOLD]));
    let (outage, reboots) = (dice.below(5) == 0, dice.below(3));
    let cut = async {
        if outage {
            world.pass(STORM.mul_f64(0.3)).await;
            world.simulation.set_unplugged(true);
            world.pass(ms(30)).await;
            world.simulation.set_unplugged(false);
        }
    };
    let reboot = async {
        for _ in 0..reboots {
            world.pass(dice.span(STORM / 2)).await;
            world.reboot(dice.pick(&[DRIVE, PLAIN[0], PLAIN[1]]));
        }
    };
    tokio::join!(cut, reboot, world.pass(STORM));
    world.injector.set(&[], Duration::ZERO);
    world.stormy.set(false);
}

async fn scenario(seed: u64, tally: &Tally) {
    let mut dice = Dice::new(seed);
    let world = World::new(&mut dice, tally).await;
    let mut axis = motion::take_axis(&world).await;
    let settings = PLAIN.map(|node| world.pdo_settings(node));
    tokio::join!(
        storm(&world, dice.fork()),
        transfers::run(&world, PLAIN[0], dice.fork()),
        transfers::run(&world, PLAIN[1], dice.fork()),
        process::run(&world, dice.fork()),
        motion::run(&world, &mut axis, dice.fork()),
    );
    world.recover().await;
    for (node, settings) in PLAIN.into_iter().zip(settings) {
        if world.pdo_settings(node) != settings {
            let is_pdo = |frame: &Frame| (0x14..=0x1B).contains(&frame.data()[2]);
            world.excuse("a late request undid a verified setting", node, Instant::ZERO, is_pdo);
            world.network.boot(world.node(node).id()).unwrap();
            world.recover().await;
        }
        transfers::work_again(&world, node).await;
    }
    process::work_again(&world).await;
    motion::work_again(&world, &mut axis).await;
    world.within(ms(5000), "the shutdown", world.master.shutdown()).await;
}

#[test]
fn a_network_tells_no_lies_under_faults_and_recovers() {
    let tally = RefCell::new(BTreeMap::new());
    for_seeds(300, async |seed| scenario(seed, &tally).await);
    println!("{:#?}", tally.borrow());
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
