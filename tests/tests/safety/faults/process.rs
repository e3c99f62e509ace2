//! Process data: an output arrives fresh or not at all, and an input is its own node's.

use std::collections::HashMap;

use canvoy_tests::ms;

use super::world::{HOLD, INPUT, OUTPUT, PLAIN, World};
use crate::seeds::Dice;

pub(super) async fn run(world: &World<'_>, mut dice: Dice) {
    if world.tunnel {
        return;
    }
    let (mut committed, mut seen) = (HashMap::new(), [0; 2]);
    while world.stormy.get() {
        let number = dice.pick(&PLAIN);
        let (node, value) = (world.node(number), u32::from(number) << 16 | committed.len() as u32);
        let _ = node.stage(OUTPUT, value).and_then(|()| node.commit());
        committed.insert(value, world.now());
        world.device(number).set(INPUT, value).unwrap();
        let before = world.now();
        world.pass(ms(10) + dice.span(ms(40))).await;
        for (seen, number) in seen.iter_mut().zip(PLAIN) {
            let is_own =
                |value: u32| value >> 16 == number.into() && committed.contains_key(&value);
            let output = world.device(number).read(OUTPUT).unwrap();
            if std::mem::replace(seen, output) != output && output != 0 {
                world.count("outputs that arrived");
                assert!(is_own(output), "node {number} got the output {output:#X}");
                // The master gives one up after 100 ms.
                assert!(
                    committed[&output] + ms(100) + HOLD >= before,
                    "a stale output: {output:#X}"
                );
            }
            let input = world.node(number).input(INPUT).ok().and_then(|it| it.latest());
            assert!(
                input.is_none_or(|it| it.value == 0 || is_own(it.value)),
                "an input of {input:?}"
            );
        }
    }
}

pub(super) async fn work_again(world: &World<'_>) {
    for number in PLAIN.into_iter().filter(|_| !world.tunnel) {
        let (node, device) = (world.node(number), world.device(number));
        node.stage(OUTPUT, 77).and_then(|()| node.commit()).expect("no recovery");
        device.set(INPUT, 88).unwrap();
        let mut input = node.input(INPUT).unwrap();
        let arrival = async { while input.changed().await.unwrap().unwrap().value != 88 {} };
        world.within(ms(150), "an input after the faults", arrival).await;
        world.pass(ms(1)).await;
        assert_eq!(device.read(OUTPUT), Ok(77), "no recovery of the outputs");
    }
}
