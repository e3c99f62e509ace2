//! NMT, heartbeats, EMCY, SYNC, scans and the master's life, against scripts of frames.

use canvoy::{
    CanId, Error, Event, Frame, NmtCommand, NmtState, NodeChange, NodeId, Subscription, SyncConfig,
    objects::DEVICE_TYPE, pdo::PdoId,
};
use canvoy_tests::{Wire, frame, ms};
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};
use tokio::join;

async fn words(wire: &Wire, events: &mut Subscription<Event>) -> Vec<String> {
    wire.settle().await;
    std::iter::from_fn(|| events.try_next()).map(|event| event.unwrap().to_string()).collect()
}

#[tokio::test(start_paused = true)]
async fn a_node_is_tracked_from_boot_to_loss() {
    let (master, wire) = Wire::can();
    let (node, mut events) = (master.node(3).unwrap(), master.events());
    let (reset, ()) = join!(node.reset(), wire.play(&[("000#81 03", "703#00")]));
    reset.unwrap();
    assert_eq!((node.nmt_state(), node.boot_count()), (Some(NmtState::PreOperational), 1));

    node.expect_heartbeat(Some(ms(100))).unwrap();
    node.nmt(NmtCommand::Start).await.unwrap();
    assert_eq!(node.nmt_state(), None);
    wire.play(&[("000#01 03", "703#05")]).await;
    wire.wait(ms(99)).await;
    assert_eq!(words(&wire, &mut events).await, ["node 3 booted", "node 3 is operational"]);
    wire.wait(ms(500)).await;
    assert_eq!(words(&wire, &mut events).await, ["node 3 is lost"]);
}

#[tokio::test(start_paused = true)]
async fn n1_n5_odd_reports_become_events() {
    let (master, wire) = Wire::can();
    let mut events = master.events();
    for text in
        ["701#85", "701#", "701#33 00", "081#30 81 11", "081#00 00 05 00 00 00 00 00", "081#01"]
    {
        wire.send(text);
    }
    let expected = [
        "node 1 is operational",
        "node 1 is unknown state 0x33",
        "node 1 reports 0x8130 heartbeat or life guard lost (register: generic, communication)",
        "node 1 reports 0x0000 error cleared (others remain: generic, voltage)",
    ];
    assert_eq!(words(&wire, &mut events).await, expected);
    assert_eq!(master.node(1).unwrap().last_emcy().unwrap().code, 0x8130);
}

#[tokio::test(start_paused = true)]
async fn a_slow_reader_is_told_what_it_missed() {
    let (master, wire) = Wire::can();
    let mut events = master.events();
    (0..1030).for_each(|_| wire.send("701#00"));
    wire.settle().await;
    assert_eq!(events.next().await.unwrap().unwrap_err().missed, 6);
    assert!(matches!(events.next().await, Some(Ok(Event::Node(_, NodeChange::Booted)))));
}

#[tokio::test(start_paused = true)]
async fn heartbeat_and_sync_keep_their_periods() {
    let (master, wire) = Wire::can();
    master.start_heartbeat(NodeId::MAX, ms(50)).unwrap();
    wire.wait(ms(175)).await;
    master.stop_heartbeat();
    assert_eq!(wire.take().await, [frame("77F#05"); 4]);

    let start = master.clock().now();
    let sync = master.start_sync(SyncConfig::new(ms(2)).with_count(500)).unwrap();
    assert!(master.start_sync(ms(1)).is_err());
    let report = sync.finished().await.unwrap();
    assert_eq!((report.sent, report.overruns, report.lateness.max), (500, 0, ms(0)));
    assert_eq!(master.clock().now() - start, ms(999));
    assert_eq!(wire.take().await, [frame("080#"); 500]);
}

#[tokio::test(start_paused = true)]
async fn a_scan_of_127_nodes_takes_one_timeout() {
    let (master, wire) = Wire::can();
    let (found, ()) = join!(master.scan(), async {
        assert_eq!(wire.take().await.len(), 127);
        wire.send("585#43 00 10 00 92 01 02 00");
        wire.play(&[("605#40 18 10 01 00 00 00 00", "585#43 18 10 01 2A 00 00 00")]).await;
        for address in ["18 10 02", "18 10 03", "18 10 04", "08 10 00", "09 10 00", "0A 10 00"] {
            wire.expect(&format!("605#40 {address} 00 00 00 00")).await;
            wire.send(&format!("585#80 {address} 00 00 02 06"));
        }
    });
    let [found] = &found.unwrap()[..] else { panic!("not one node") };
    assert_eq!(
        (found.node.get(), found.device_profile(), found.vendor_id),
        (5, Some(402), Some(42))
    );
    assert_eq!(master.clock().now().as_micros(), 300_000);
    wire.expect_silence().await;
}

#[tokio::test(start_paused = true)]
async fn a_scan_on_a_link_that_takes_nothing_is_an_error_not_an_empty_list() {
    let (master, wire) = Wire::can();
    wire.set_busy(true);
    assert!(master.scan().await.unwrap_err().to_string().contains("termination"));
}

#[tokio::test(start_paused = true)]
async fn the_tunnel_refuses_what_it_cannot_carry() {
    let (master, wire) = Wire::tunnel();
    let node = master.node(1).unwrap();
    for outcome in [
        node.nmt(NmtCommand::Start).await,
        node.read_pdo(PdoId::TX1).await.map(drop),
        node.expect_heartbeat(Some(ms(100))),
        master.start_sync(ms(1)).map(drop),
        master.start_heartbeat(NodeId::MAX, ms(50)),
    ] {
        assert!(matches!(outcome, Err(Error::Unsupported { .. })), "{outcome:?}");
    }
    wire.expect_silence().await;
}

#[tokio::test(start_paused = true)]
async fn a_shutdown_aborts_what_is_pending_and_ends_the_streams() {
    let (master, wire) = Wire::can();
    let (node, mut events) = (master.node(1).unwrap(), master.events());
    let (pending, ()) = join!(node.read(DEVICE_TYPE), async {
        wire.expect("601#40 00 10 00 00 00 00 00").await;
        master.shutdown().await;
    });
    assert!(matches!(pending, Err(Error::Closed)));
    wire.expect("601#80 00 10 00 00 00 00 08").await;
    assert!(events.next().await.is_none());
    assert!(matches!(node.nmt(NmtCommand::Start).await, Err(Error::Closed)));
}

#[tokio::test(start_paused = true)]
async fn a_link_that_fails_ends_pending_calls_at_once() {
    let (master, wire) = Wire::can();
    let (node, mut events) = (master.node(1).unwrap(), master.events());
    let (pending, ()) = join!(node.read(DEVICE_TYPE), async { wire.cut() });
    assert!(matches!(pending, Err(Error::Link(_))));
    assert_eq!(master.clock().now().as_micros(), 0);
    assert!(matches!(events.next().await, Some(Ok(Event::LinkDown(_)))));
}

#[tokio::test(start_paused = true)]
async fn no_frame_upsets_the_master() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let ids = prop::sample::select(vec![0x000, 0x080, 0x081, 0x181, 0x581, 0x581, 0x601, 0x701]);
    let frames = (ids, prop::collection::vec(any::<u8>(), 0..=8));
    let mut runner = TestRunner::deterministic();
    for _ in 0..2000 {
        let (id, data) = frames.new_tree(&mut runner).unwrap().current();
        wire.deliver(Frame::new(CanId::standard(id).unwrap(), &data).unwrap());
    }
    wire.settle().await;
    let script = [("601#40 00 10 00 00 00 00 00", "581#43 00 10 00 92 01 02 00")];
    assert_eq!(join!(node.read(DEVICE_TYPE), wire.play(&script)).0.unwrap(), 0x0002_0192);
}
