//! Booting devices that start themselves, or keep settings from an earlier use.

use canvoy::{
    NodeId, SyncConfig, Welcon,
    network::{Network, NetworkConfig, Parameter},
    objects,
};
use canvoy_tests::ms;

use crate::rig::Rig;

const STARTS_ITSELF: &str = "starts-itself,maps-only-pre-operational";

#[tokio::test(start_paused = true)]
async fn a_node_that_starts_itself_is_made_pre_operational_first() {
    for rig in [Rig::new(STARTS_ITSELF), Rig::described(STARTS_ITSELF)] {
        let _network = rig.up(|_| {}).await.unwrap();
        assert_eq!(rig.frames(0x181).await[..3], [[0, 0x0F, 0]; 3]);
        rig.device.power_cycle();
        rig.pass(1500).await;
        assert_eq!(rig.frames(0x181).await[..3], [[0, 0x0F, 0]; 3]);
    }
    let rig = Rig::new("starts-itself");
    let _network = rig.up(|config| config.nodes[0].start = false).await.unwrap();
    assert_eq!(rig.device.nmt_state(), 127);
}

#[tokio::test(start_paused = true)]
async fn a_drive_that_starts_itself_against_its_profile_is_mapped() {
    let rig = Rig::with(STARTS_ITSELF, |simulation| simulation.add_welcon(NodeId::MIN));
    rig.node.set_description(Welcon);
    let file = "version = 1\n[[node]]\nid = 1\nprofile = 'welcon'\n\
                tx1 = { transmission = 255, map = ['position_actual_value'] }";
    let network =
        Network::start(rig.node.master(), NetworkConfig::parse(file, ".").unwrap()).unwrap();
    network.ready().await.unwrap();
    assert_eq!((rig.get(0x1A00, 1), rig.device.nmt_state()), (0x6064_0020, 5));
}

#[tokio::test(start_paused = true)]
async fn a_node_is_set_to_the_sync_that_it_gets() {
    for (counter, described) in [(None, false), (None, true), (Some(6), false), (Some(6), true)] {
        let rig = if described { Rig::described } else { Rig::new }(
            "stale-sync-counter,changes-only-while-off",
        );
        rig.set(&[(0x1005, 0, 0x90), (0x1006, 0, 20_000)]);
        rig.simulation.start_log();
        let network = rig.up(|config| {
            let mut sync = SyncConfig::new(ms(100));
            sync.counter_overflow = counter;
            config.sync = Some(sync);
            config.nodes[0].reset = canvoy::network::ResetPolicy::None;
        });
        let _network = network.await.unwrap();
        assert!(rig.frames(0x181).await.len() >= 4);
        assert_eq!(rig.node.last_emcy(), None);
        assert_eq!((rig.get(0x1019, 0), rig.get(0x1006, 0)), (counter.unwrap_or(0).into(), 20_000));
    }
}

#[tokio::test(start_paused = true)]
async fn a_parameter_moves_a_heartbeat_consumer_that_the_node_has_elsewhere() {
    let rig = Rig::described("changes-only-while-off");
    rig.set(&[(0x1016, 2, 0x5_0064)]);
    let network = rig.up(|config| {
        config.nodes[0].reset = canvoy::network::ResetPolicy::None;
        let entry = 0x5_00C8_u32.to_le_bytes();
        config.nodes[0].parameters =
            vec![Parameter::new(objects::CONSUMER_HEARTBEAT_TIME_1, &entry)];
    });
    let _network = network.await.unwrap();
    assert_eq!((rig.get(0x1016, 1), rig.get(0x1016, 2)), (0x5_00C8, 0));
}

#[tokio::test(start_paused = true)]
async fn a_cyclic_group_moves_a_drive_that_has_kept_another_sync() {
    use std::ops::ControlFlow::{Break, Continue};
    let rig = Rig::with("stale-sync-counter", |simulation| simulation.add_drive(NodeId::MIN, 1));
    rig.set(&[(0x1005, 0, 0x90)]);
    let axis = &mut rig.node.axis(canvoy::Generic, 1).await.unwrap();
    let plan = canvoy::cyclic::Plan::new(ms(2)).bitrate(1_000_000).position(axis);
    let mut group = plan.configure().await.unwrap();
    let run = group.run(|cycle| {
        let target = cycle.axes[0].start() + 20 * (cycle.index as i64 + 1);
        cycle.axes[0].set_target(target);
        if cycle.index < 99 { Continue(()) } else { Break(()) }
    });
    run.await.unwrap();
    assert!(rig.device.axis(1).unwrap().position().abs_diff(2000) <= 40);
}
