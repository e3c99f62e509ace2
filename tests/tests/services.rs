//! Node guarding, TIME, the SYNC counter, storing, and reversed mappings.

use std::{
    collections::HashMap,
    time::{Duration, UNIX_EPOCH},
};

use canvoy::{
    Clock, Description, DeviceQuirks, Error, Event, Frame, Master, NmtCommand, NodeId,
    ParameterGroup, Subscription, SyncConfig, Welcon, cia402, objects,
    pdo::{Mapping, PdoSettings},
    sim::Simulation,
};
use canvoy_tests::{Wire, frame, ms};

fn heard(events: &mut Subscription<Event>) -> Vec<String> {
    std::iter::from_fn(|| events.try_next()).map(|event| event.unwrap().to_string()).collect()
}

#[tokio::test(start_paused = true)]
async fn guarding_checks_the_toggle_and_counts_unanswered_requests() {
    let (master, wire) = Wire::can();
    let (node, mut events) = (master.node(3).unwrap(), master.events());
    assert!(node.guard(Some((ms(0), 2))).is_err() && node.guard(Some((ms(100), 0))).is_err());
    node.guard(Some((ms(100), 2))).unwrap();
    for (answer, event) in [
        ("05", Some("node 3 is operational")),
        ("85", None),
        ("85", None),
        ("85", Some("node 3 is lost")),
        ("85", None),
        ("04", Some("node 3 is back, stopped")),
        ("00", Some("node 3 booted")),
        ("7F", None),
    ] {
        let requests: Vec<_> = wire.take().await.iter().map(Frame::to_string).collect();
        assert_eq!(requests, ["703#R1"]);
        wire.send(&format!("703#{answer}"));
        wire.wait(ms(100)).await;
        wire.settle().await;
        assert_eq!(heard(&mut events), Vec::from_iter(event));
    }
    node.guard(None).unwrap();
    wire.take().await;
    wire.wait(ms(1000)).await;
    wire.expect_silence().await;
    assert!(heard(&mut events).is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_simulated_device_answers_guarding_and_misses_it() {
    let simulation = Simulation::new(Clock::simulated());
    simulation.add_lss_device([1, 2, 3, 4], Some(NodeId::MIN));
    let master = Master::new(simulation.link());
    let (node, mut events) = (master.node(1).unwrap(), master.events());
    node.write(objects::GUARD_TIME, 100).await.unwrap();
    node.write(objects::LIFE_TIME_FACTOR, 2).await.unwrap();
    node.guard(Some((ms(100), 1))).unwrap();
    master.clock().sleep(ms(1050)).await;
    assert_eq!(heard(&mut events), ["node 1 is pre-operational"]);
    node.guard(None).unwrap();
    master.clock().sleep(ms(200)).await;
    assert_eq!(node.last_emcy().unwrap().code, 0x8130);
}

#[tokio::test(start_paused = true)]
async fn time_goes_both_ways() {
    let (master, wire) = Wire::can();
    let mut events = master.events();
    // 14669 days after 1984 began, and 43,200,250 ms after midnight.
    master.send_time(UNIX_EPOCH + Duration::from_millis(1_709_208_000_250)).await.unwrap();
    wire.expect("100#FA 2E 93 02 4D 39").await;
    assert!(matches!(master.send_time(UNIX_EPOCH).await, Err(Error::Invalid(_))));
    wire.send("100#FA 2E 93 02 4D 39");
    wire.send("100#FA 2E");
    wire.settle().await;
    assert_eq!(heard(&mut events), ["the network's time is 2024-02-29 12:00:00.250"]);
}

#[tokio::test(start_paused = true)]
async fn the_sync_counter_wraps_to_one() {
    let (master, wire) = Wire::can();
    let config = SyncConfig::new(ms(10)).with_count(4);
    for overflow in [0, 1, 241] {
        assert!(master.start_sync(config.with_counter_overflow(overflow)).is_err());
    }
    master.start_sync(config.with_counter_overflow(3)).unwrap().finished().await.unwrap();
    assert_eq!(wire.take().await, ["080#01", "080#02", "080#03", "080#01"].map(frame));
}

#[tokio::test(start_paused = true)]
async fn storing_writes_the_signatures_and_waits_long() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let calls = async {
        node.store_parameters(ParameterGroup::ALL).await.unwrap();
        node.restore_defaults(ParameterGroup::APPLICATION).await.unwrap();
    };
    tokio::join!(calls, async {
        wire.expect("601#23 10 10 01 73 61 76 65").await;
        wire.wait(ms(20_000)).await;
        wire.send("581#60 10 10 01 00 00 00 00");
        wire.play(&[("601#23 11 10 03 6C 6F 61 64", "581#60 11 10 03 00 00 00 00")]).await;
    });
}

#[tokio::test(start_paused = true)]
async fn a_welcon_drive_is_checked_before_storing_and_left_as_it_is() {
    let simulation = Simulation::new(Clock::simulated());
    let device = simulation.add_welcon(NodeId::MIN);
    let master = Master::new(simulation.link());
    let node = master.node(1).unwrap();
    node.set_description(Welcon);
    let refusal =
        async || node.store_parameters(ParameterGroup::ALL).await.unwrap_err().to_string();
    let axis = node.axis(Welcon, 2).await.unwrap();
    axis.enable().await.unwrap();
    assert!(refusal().await.contains("axis 2 has power"));
    assert!(device.axis(2).unwrap().has_torque());
    axis.disable().await.unwrap();
    node.nmt(NmtCommand::Start).await.unwrap();
    assert!(refusal().await.ends_with("try: canvoy nmt 1 preop"));
    node.write(objects::PRODUCER_HEARTBEAT_TIME, 10).await.unwrap();
    master.clock().sleep(ms(50)).await;
    assert!(refusal().await.ends_with("it is Operational; try: canvoy nmt 1 preop"));
    assert_eq!(device.nmt_state(), 5);
    node.nmt(NmtCommand::EnterPreOperational).await.unwrap();
    node.store_parameters(ParameterGroup::ALL).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn p3_reversed_mapping_fields_are_a_named_quirk() {
    for entry in [0x1000_6041_u32, 0x1000_6040] {
        let (master, wire) = Wire::can();
        let mut held = HashMap::from([
            ([0, 0x18, 0], 2),
            ([0, 0x18, 1], 0x181),
            ([0, 0x18, 2], 255),
            ([0, 0x1A, 0], 1),
            ([0, 0x1A, 1], entry),
        ]);
        wire.answer_with(move |request| {
            let [command, a, b, sub, data @ ..]: [u8; 8] = request.data().try_into().unwrap();
            let value = held.get_mut(&[a, b, sub]).unwrap();
            if command != 0x40 {
                *value = u32::from_le_bytes(data);
            }
            let head = match (command, b, sub) {
                (0x40, _, 1) => 0x43,
                (0x40, ..) => 0x4F,
                _ => 0x60,
            };
            Some(frame(&format!("581#{head:02X}{a:02X}{b:02X}{sub:02X}{:08X}", value.swap_bytes())))
        });
        let (node, pdo) = (master.node(1).unwrap(), "tx1".parse().unwrap());
        let hint = node.read_pdo(pdo).await.unwrap_err().to_string();
        assert!(hint.ends_with("the quirk reversed_pdo_mapping"), "{hint}");
        let quirk = DeviceQuirks::by_name("reversed_pdo_mapping").unwrap();
        node.set_description(Description::default().with_quirks(quirk));
        let mapped = node.read_pdo(pdo).await.unwrap().mapping.objects()[0];
        assert_eq!((mapped.address.index, mapped.bits), (entry as u16, 16));
        let mut settings = PdoSettings::default();
        settings.mapping =
            Some(Mapping::default().with(cia402::objects::POSITION_ACTUAL_VALUE).unwrap());
        node.configure_pdo(pdo, &settings).await.unwrap();
        assert!(wire.take().await.contains(&frame("601#23 00 1A 01 64 60 00 20")));
    }
}
