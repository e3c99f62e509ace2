//! LSS against scripts with the bytes of CiA 305, and against simulated devices.

use std::collections::BTreeSet;

use canvoy::{
    Clock, Error, Master, NmtCommand, NodeId,
    lss::{self, Bitrate, FastscanOptions, LssAddress, NothingFound, Part, Progress},
    sim::Simulation,
};
use canvoy_tests::{Wire, frame, ms};
use proptest::{prelude::*, test_runner::RngSeed};

const A: [u32; 4] = [0x1A2, 0x1234_5678, 0x0001_0002, 0xDEAD_BEEF];
const RELEASE: &str = "7E5#04 00 00 00 00 00 00 00";

fn id(id: u8) -> NodeId {
    NodeId::new(id).unwrap()
}

fn bus() -> (Simulation, Master) {
    let simulation = Simulation::new(Clock::simulated()).with_bitrate(250_000);
    let master = Master::new(simulation.link());
    (simulation, master)
}

#[track_caller]
fn failure<T: std::fmt::Debug>(outcome: canvoy::Result<T>) -> lss::Error {
    match outcome {
        Err(Error::Lss(error)) => error,
        other => panic!("{other:?}"),
    }
}

/// Answers each request that starts with one of these bytes.
fn answer(wire: &Wire, script: &'static [(u8, &str)]) {
    wire.answer_with(|request| {
        let row = script.iter().find(|row| request.data().first() == Some(&row.0));
        row.map(|row| frame(row.1))
    });
}

#[tokio::test(start_paused = true)]
async fn the_services_have_the_bytes_of_the_standard() {
    let (master, wire) = Wire::can();
    answer(
        &wire,
        &[
            (0x43, "7E4#44 00 00 00 00 00 00 00"),
            (0x5E, "7E4#5E 07 00 00 00 00 00 00"),
            (0x11, "7E4#11 00 00 00 00 00 00 00"),
            (0x13, "7E4#13 00 00 00 00 00 00 00"),
            (0x17, "7E4#17 FF 2A 00 00 00 00 00"),
            (0x4B, "7E4#4F 00 00 00 00 00 00 00"),
        ],
    );
    let mut lss = master.lss().unwrap();
    let mut device = lss.select(A.into()).await.unwrap();
    assert_eq!(device.node_id(), Some(id(7)));
    device.set_node_id(Some(id(0x20))).await.unwrap();
    device.set_bitrate(Bitrate::new(50_000).unwrap()).await.unwrap();
    let refusal = failure(device.store().await).to_string();
    assert!(refusal.ends_with("manufacturer's error 42"), "{refusal}");
    device.release().await.unwrap();
    assert!(lss.identify(1, 2, 3..=4, 5..=6).await.unwrap());
    assert!(!lss.identify_unconfigured().await.unwrap());
    lss.activate_bitrate(ms(500)).await.unwrap();
    let expected = [
        RELEASE,
        "7E5#40 A2 01 00 00 00 00 00",
        "7E5#41 78 56 34 12 00 00 00",
        "7E5#42 02 00 01 00 00 00 00",
        "7E5#43 EF BE AD DE 00 00 00",
        "7E5#5E 00 00 00 00 00 00 00",
        "620#40 00 10 00 00 00 00 00",
        "7E5#11 20 00 00 00 00 00 00",
        "7E5#13 00 06 00 00 00 00 00",
        "7E5#17 00 00 00 00 00 00 00",
        RELEASE,
        "7E5#46 01 00 00 00 00 00 00",
        "7E5#47 02 00 00 00 00 00 00",
        "7E5#48 03 00 00 00 00 00 00",
        "7E5#49 04 00 00 00 00 00 00",
        "7E5#4A 05 00 00 00 00 00 00",
        "7E5#4B 06 00 00 00 00 00 00",
        "7E5#4C 00 00 00 00 00 00 00",
        RELEASE,
        "7E5#04 01 00 00 00 00 00 00",
        "7E5#15 F4 01 00 00 00 00 00",
        RELEASE,
    ];
    assert_eq!(wire.take().await, expected.map(frame));
}

#[tokio::test(start_paused = true)]
async fn n6_known_fields_are_skipped_and_a_babbler_yields_no_address() {
    let (master, wire) = Wire::can();
    answer(&wire, &[(0x51, "7E4#4F 00 00 00 00 00 00 00")]);
    let mut config = FastscanOptions::default();
    (config.known.vendor_id, config.known.product_code) = (Some(0x1A2), Some(7));
    let outcome = master.lss().unwrap().fastscan(config, |_| {}).await;
    assert_eq!(failure(outcome), lss::Error::Unreliable(ms(80)));
    let sent = wire.take().await;
    let start = [
        "7E5#51 00 00 00 00 80 00 00",
        "7E5#51 A2 01 00 00 00 00 01",
        "7E5#51 07 00 00 00 00 01 02",
        "7E5#51 00 00 00 00 1F 02 02",
    ];
    assert_eq!(sent[3..7], start.map(frame));
    assert!(sent.contains(&frame("7E5#51 00 00 00 00 00 03 00")));
    assert_eq!(sent.last(), Some(&frame(RELEASE)));
}

#[tokio::test(start_paused = true)]
async fn n6_an_empty_result_says_why() {
    let why = async |master: &Master, config| {
        master.lss().unwrap().fastscan(config, |_| {}).await.unwrap().why_none.unwrap()
    };
    let mut config = FastscanOptions::default();
    let (simulation, master) = bus();
    simulation.add_lss_device(A, Some(id(3)));
    assert_eq!(why(&master, config).await, NothingFound::NoneUnconfigured);
    simulation.add_lss_device([1, 2, 3, 4], None);
    config.known.product_code = Some(9);
    assert_eq!(why(&master, config).await, NothingFound::Mismatch(Part::ProductCode));
    let (master, wire) = Wire::can();
    answer(&wire, &[(0x4C, "7E4#50 00 00 00 00 00 00 00")]);
    assert_eq!(why(&master, config).await, NothingFound::NoFastscan);
}

#[tokio::test(start_paused = true)]
async fn n6_a_stray_answer_at_any_step_never_yields_a_wrong_address() {
    let mut slowed = 0;
    for stray in 1..80 {
        let (simulation, master) = bus();
        simulation.add_lss_device([1, 2, 3, 5], None);
        // A wrong last bit names this one.
        simulation.add_lss_device([1, 2, 3, 4], Some(id(9)));
        let mut requests = 0;
        simulation.add_script(move |request, replies| {
            requests += u32::from(request.data().first() == Some(&0x51));
            if requests == stray && request.data().first() == Some(&0x51) {
                replies.send_after(ms(25), frame("7E4#4F 00 00 00 00 00 00 00"));
            }
        });
        let mut config = FastscanOptions::default();
        config.known = lss::KnownIdentity {
            vendor_id: Some(1),
            product_code: Some(2),
            revision: Some(3),
            serial_number: None,
        };
        let progress = |it| slowed += u32::from(matches!(it, Progress::Slowing(_)));
        let found = master.lss().unwrap().fastscan(config, progress).await.unwrap();
        assert_eq!(found.devices, [[1, 2, 3, 5].into()], "after request {stray}");
    }
    assert!(slowed > 10, "{slowed}");
}

#[tokio::test(start_paused = true)]
async fn n6_the_step_grows_for_a_slow_device() {
    let (inner, (simulation, master)) = (Simulation::new(Clock::simulated()), bus());
    inner.add_lss_device(A, None);
    inner.start_log();
    simulation.add_script(move |request, replies| {
        inner.inject(*request);
        inner.take_log().iter().skip(1).for_each(|it| replies.send_after(ms(70), it.frame));
    });
    let found = master.lss().unwrap().fastscan(FastscanOptions::default(), |_| {}).await;
    assert_eq!(found.unwrap().devices, [A.into()]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: RngSeed::Fixed(305), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn fastscan_lists_exactly_the_devices_that_fit(
        addresses in prop::collection::btree_set(
            prop::array::uniform4(prop_oneof![3 => 0..2u32, 1 => Just(u32::MAX), 1 => any::<u32>()]),
            0..6,
        ),
        known in prop::array::uniform4(prop::option::weighted(0.25, 0..2u32)),
    ) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        let found = runtime.unwrap().block_on(async {
            let (simulation, master) = bus();
            addresses.iter().for_each(|&address| drop(simulation.add_lss_device(address, None)));
            let [vendor_id, product_code, revision, serial_number] = known;
            let mut config = FastscanOptions::default();
            config.known = lss::KnownIdentity { vendor_id, product_code, revision, serial_number };
            master.lss().unwrap().fastscan(config, |_| {}).await.unwrap().devices
        });
        let fits = |it: &[u32; 4]| it.iter().zip(known).all(|(&part, known)| known.is_none_or(|it| it == part));
        let expected: BTreeSet<_> = addresses.into_iter().filter(fits).map(LssAddress::from).collect();
        prop_assert_eq!(found, Vec::from_iter(expected));
    }
}

#[tokio::test(start_paused = true)]
async fn assigning_passes_over_ids_in_use_and_stores_only_if_asked() {
    for store in [false, true] {
        let (simulation, master) = bus();
        simulation.add_welcon(id(2));
        let devices = [5, 4, 6].map(|serial| simulation.add_lss_device([1, 2, 3, serial], None));
        let mut lss = master.lss().unwrap();
        let outcome =
            lss.assign(FastscanOptions::default(), [1, 2, 3].map(id), store, |_| {}).await;
        assert_eq!(failure(outcome), lss::Error::NoFreeNodeId([1, 2, 3, 6].into()));
        assert_eq!((devices[1].node_id(), devices[0].node_id()), (id(1), id(3)));
        assert_eq!(master.node(3).unwrap().identity().await.unwrap().serial_number, Some(5));
        assert!(devices[2].is_unconfigured() && !devices[2].in_lss_configuration());
        devices[0].power_cycle();
        assert_eq!(devices[0].is_unconfigured(), !store);
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_id_must_be_free_and_counts_from_the_next_reset() {
    let (simulation, master) = bus();
    let first = simulation.add_lss_device(A, Some(id(1)));
    simulation.add_lss_device([1, 2, 3, 4], Some(id(2)));
    // Their boot-up messages must not meet the first read.
    master.clock().sleep(ms(1)).await;
    let mut lss = master.lss().unwrap();
    let mut device = lss.select_node(id(1)).await.unwrap();
    assert_eq!(failure(device.set_node_id(Some(id(2))).await), lss::Error::NodeIdTaken(id(2)));
    device.set_node_id(Some(id(8))).await.unwrap();
    device.release().await.unwrap();
    let mut second = lss.select_node(id(2)).await.unwrap();
    assert_eq!(failure(second.set_node_id(Some(id(8))).await), lss::Error::NodeIdTaken(id(8)));
    assert_eq!(first.node_id(), id(1));
    master.nmt_all(NmtCommand::ResetCommunication).await.unwrap();
    master.clock().sleep(ms(1)).await;
    master.node(8).unwrap().ping().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_global_switch_takes_one_device_only() {
    let (simulation, master) = bus();
    let mut lss = master.lss().unwrap();
    assert_eq!(failure(master.lss()), lss::Error::InUse);
    assert_eq!(failure(lss.select_only().await), lss::Error::NoDevice(None));
    simulation.add_lss_device(A, None);
    assert_eq!(lss.select_only().await.unwrap().address(), A.into());
    simulation.add_lss_device([1, 2, 3, 4], Some(id(1)));
    assert_eq!(failure(lss.select_only().await), lss::Error::SeveralDevices);
    assert!(matches!(Wire::tunnel().0.lss(), Err(Error::Unsupported { service: "LSS", .. })));
}

#[tokio::test(start_paused = true)]
async fn a_dropped_call_leaves_no_device_in_configuration() {
    let (simulation, master) = bus();
    let (device, clock) = (simulation.add_lss_device(A, None), master.clock());
    let mut caught = 0;
    for millis in (0..1500).step_by(100) {
        let mut lss = master.lss().unwrap();
        let mut call = Box::pin(lss.select_only());
        assert!(clock.timeout(ms(millis), &mut call).await.is_none());
        caught += u32::from(device.in_lss_configuration());
        drop(call);
        clock.sleep(ms(10)).await;
        assert!(!device.in_lss_configuration(), "{millis}");
    }
    assert!(caught > 10);
}
