//! SDO against scripts of frames, with the bytes of CiA 301.

use canvoy::{
    Address, Bytes, Description, DeviceQuirks, Error, Event, Object, Welcon,
    cia402::objects::{CONTROLWORD, POSITION_ACTUAL_VALUE, STATUSWORD, TARGET_POSITION},
    objects::{SOFTWARE_VERSION, STORE_ALL_PARAMETERS},
    sdo::{AbortCode, Cause},
    welcon,
};
use canvoy_tests::{Wire, frame, ms};
use tokio::join;

const BLOB: Object<Bytes> = Object::new(0x2000, 1);
const READ_STATUS: &str = "601#40 41 60 00 00 00 00 00";
const STATUS: &str = "581#4B 41 60 00 37 02 00 00";
const READ_VERSION: &str = "601#40 0A 10 00 00 00 00 00";
const SEGMENT_0: &str = "601#60 00 00 00 00 00 00 00";
const SEGMENT_1: &str = "601#70 00 00 00 00 00 00 00";
const WRITE_CONTROL: &str = "601#2B 40 60 00 0F 00 00 00";
const CONTROL_WRITTEN: &str = "581#60 40 60 00 00 00 00 00";

fn cause<T: std::fmt::Debug>(outcome: canvoy::Result<T>) -> Cause {
    outcome.unwrap_err().sdo().unwrap().cause
}

/// Runs `call` on node 1 of a new master against `script`, and gives the frames sent after it.
async fn scripted<T>(
    script: &[(&str, &str)],
    call: impl AsyncFnOnce(canvoy::Node) -> T,
) -> (T, Vec<canvoy::Frame>) {
    let (master, wire) = Wire::can();
    let (outcome, ()) = join!(call(master.node(1).unwrap()), wire.play(script));
    (outcome, wire.take().await)
}

#[tokio::test(start_paused = true)]
async fn a_segmented_write_has_the_bytes_of_the_standard() {
    let script = [
        ("601#21 00 20 01 09 00 00 00", "581#60 00 20 01 00 00 00 00"),
        ("601#00 01 02 03 04 05 06 07", "581#20 00 00 00 00 00 00 00"),
        ("601#1B 08 09 00 00 00 00 00", "581#30 00 00 00 00 00 00 00"),
    ];
    let data = [1, 2, 3, 4, 5, 6, 7, 8, 9];
    let (outcome, after) = scripted(&script, async |node| node.write(BLOB, &data).await).await;
    assert!(outcome.is_ok() && after.is_empty());
}

#[tokio::test(start_paused = true)]
async fn an_empty_write_is_one_empty_segment() {
    let script = [
        ("601#21 00 20 01 00 00 00 00", "581#60 00 20 01 00 00 00 00"),
        ("601#0F 00 00 00 00 00 00 00", "581#20 00 00 00 00 00 00 00"),
    ];
    scripted(&script, async |node| node.write(BLOB, &[]).await).await.0.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_wrong_toggle_is_aborted() {
    let script =
        [(READ_VERSION, "581#41 0A 10 00 09 00 00 00"), (SEGMENT_0, "581#10 31 32 33 34 35 36 37")];
    let (outcome, after) = scripted(&script, async |node| node.read(SOFTWARE_VERSION).await).await;
    assert!(matches!(cause(outcome), Cause::Protocol { code: AbortCode::TOGGLE, .. }));
    assert_eq!(after, [frame("601#80 0A 10 00 00 00 03 05")]);
}

#[tokio::test(start_paused = true)]
async fn s1_an_answer_for_another_object_is_dropped() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let (outcome, ()) = join!(node.write(TARGET_POSITION, 10_000), async {
        wire.play(&[("601#23 7A 60 00 10 27 00 00", CONTROL_WRITTEN)]).await;
        wire.wait(ms(10)).await;
        wire.send("581#80 7A 60 00 31 00 09 06");
    });
    assert_eq!(outcome.unwrap_err().abort_code(), Some(AbortCode::VALUE_TOO_HIGH));
}

#[tokio::test(start_paused = true)]
async fn a_late_answer_cannot_confirm_the_next_write_to_the_same_object() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    assert_eq!(cause(node.write(CONTROLWORD, 6).await), Cause::Timeout);
    wire.take().await;
    let (outcome, ()) = join!(node.write(CONTROLWORD, 0x0F), async {
        wire.play(&[("601#40 00 10 00 00 00 00 00", CONTROL_WRITTEN)]).await;
        wire.send("581#43 00 10 00 92 01 02 00");
        wire.play(&[(WRITE_CONTROL, "581#80 40 60 00 22 00 00 08")]).await;
    });
    assert_eq!(outcome.unwrap_err().abort_code(), Some(AbortCode::DEVICE_STATE));
}

#[tokio::test(start_paused = true)]
async fn s2_a_slow_write_is_awaited_and_never_repeated() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let (outcome, ()) = join!(node.write(STORE_ALL_PARAMETERS, 0x6576_6173), async {
        wire.expect("601#23 10 10 01 73 61 76 65").await;
        wire.wait(ms(4000)).await;
        wire.expect_silence().await;
        wire.send("581#60 10 10 01 00 00 00 00");
    });
    outcome.unwrap();

    node.set_timeout(Some(ms(30)));
    for (node, expected) in [(master.node(1).unwrap(), ms(30)), (node.with_timeout(ms(7)), ms(7))] {
        let start = master.clock().now();
        assert_eq!(cause(node.write(CONTROLWORD, 0).await), Cause::Timeout);
        assert_eq!(master.clock().now() - start, expected);
    }
}

#[tokio::test(start_paused = true)]
async fn s3_an_unknown_abort_code_keeps_its_number() {
    let script = [(READ_STATUS, "581#80 41 60 00 09 00 00 0F")];
    let (outcome, _) = scripted(&script, async |node| node.read(STATUSWORD).await).await;
    assert_eq!(
        outcome.unwrap_err().to_string(),
        "node 1 refused the read of 0x6041:00 (Statusword): an abort code outside the standard (0x0F000009)"
    );
}

#[tokio::test(start_paused = true)]
async fn s4_a_timeout_or_a_drop_aborts_and_the_next_request_works() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    for (patience, abort) in
        [(ms(5), "601#80 0A 10 00 00 00 00 08"), (ms(9000), "601#80 0A 10 00 00 00 04 05")]
    {
        let outcome = master.clock().timeout(patience, node.read(SOFTWARE_VERSION)).await;
        assert!(!matches!(outcome, Some(Ok(_))));
        assert_eq!(wire.take().await, [frame(READ_VERSION), frame(abort)]);
        let (status, ()) = join!(node.read(STATUSWORD), wire.play(&[(READ_STATUS, STATUS)]));
        assert_eq!(status.unwrap(), 0x0237);
    }
}

#[tokio::test(start_paused = true)]
async fn s5_one_node_is_queued_and_ten_nodes_run_in_parallel() {
    let (master, wire) = Wire::can();
    let calls = [1].into_iter().chain(1..=10).map(|id| {
        let node = master.node(id).unwrap();
        tokio::spawn(async move { node.read(STATUSWORD).await.unwrap() })
    });
    let calls: Vec<_> = calls.collect();
    let ids: Vec<_> = wire.take().await.iter().map(|frame| frame.id().get()).collect();
    assert_eq!(ids, (0x601..=0x60A).collect::<Vec<_>>());
    (1..=10).for_each(|id| wire.send(&format!("58{id:X}#4B 41 60 00 {id:02X} 00 00 00")));
    wire.play(&[(READ_STATUS, STATUS)]).await;
    for (call, expected) in calls.into_iter().zip([1, 0x237].into_iter().chain(2..=10)) {
        assert_eq!(call.await.unwrap(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn s6_a_padded_answer_fits_and_a_larger_one_does_not() {
    let read = async |answer| {
        scripted(&[(READ_STATUS, answer)], async |node| node.read(STATUSWORD).await).await.0
    };
    assert_eq!(read("581#43 41 60 00 37 02 00 00").await.unwrap(), 0x0237);
    assert_eq!(read("581#42 41 60 00 37 02 00 00").await.unwrap(), 0x0237);
    assert!(matches!(cause(read("581#43 41 60 00 37 02 01 00").await), Cause::Value(_)));
}

fn twelve_bytes(announcement: &'static str) -> [(&'static str, &'static str); 3] {
    [
        (READ_VERSION, announcement),
        (SEGMENT_0, "581#00 31 32 33 34 35 36 37"),
        (SEGMENT_1, "581#15 38 39 41 42 43 00 00"),
    ]
}

#[tokio::test(start_paused = true)]
async fn s7_an_upload_with_no_size_is_read_to_its_end_under_a_limit() {
    let script = twelve_bytes("581#40 0A 10 00 00 00 00 00");
    let (outcome, _) = scripted(&script, async |node| node.read(SOFTWARE_VERSION).await).await;
    assert_eq!(outcome.unwrap(), "123456789ABC");
    let (outcome, after) =
        scripted(&script, async |node| node.with_size_limit(11).read(SOFTWARE_VERSION).await).await;
    assert_eq!(cause(outcome), Cause::TooLarge { limit: 11 });
    assert_eq!(after, [frame("601#80 0A 10 00 05 00 04 05")]);
}

#[tokio::test(start_paused = true)]
async fn s8_a_wrong_size_is_an_error_unless_the_quirk_is_named() {
    let script = twelve_bytes("581#41 0A 10 00 04 00 00 00");
    let (outcome, _) = scripted(&script[..2], async |node| node.read(SOFTWARE_VERSION).await).await;
    assert_eq!(cause(outcome), Cause::SizeMismatch { announced: 4, received: 7 });
    let (outcome, _) = scripted(&script, async |node| {
        node.set_description(Description::default().with_quirks(DeviceQuirks::WRONG_UPLOAD_SIZE));
        node.read(SOFTWARE_VERSION).await
    })
    .await;
    assert_eq!(outcome.unwrap(), "123456789ABC");

    let script = twelve_bytes("581#41 0A 10 00 10 00 00 00");
    let (outcome, _) = scripted(&script, async |node| node.read(SOFTWARE_VERSION).await).await;
    assert_eq!(cause(outcome), Cause::SizeMismatch { announced: 16, received: 12 });
}

#[tokio::test(start_paused = true)]
async fn s9_a_short_answer_counts_if_it_holds_its_payload() {
    let read = async |answer| {
        scripted(&[(READ_STATUS, answer)], async |node| node.read(STATUSWORD).await).await.0
    };
    assert_eq!(read("581#4B 41 60 00 37 02").await.unwrap(), 0x0237);
    assert!(matches!(cause(read("581#4B 41 60 00 37").await), Cause::Protocol { .. }));
    let script = [(WRITE_CONTROL, "581#60 40 60 00")];
    scripted(&script, async |node| node.write(CONTROLWORD, 0x0F).await).await.0.unwrap();
}

#[tokio::test(start_paused = true)]
async fn s13_an_event_handler_can_start_a_transfer() {
    let (master, wire) = Wire::can();
    let mut events = master.events();
    wire.send("081#20 32 05 00 00 00 00 00");
    let handler = async {
        let Some(Ok(Event::Emcy(id, _))) = events.next().await else { panic!("no EMCY") };
        master.node(id).unwrap().read(STATUSWORD).await
    };
    assert_eq!(join!(handler, wire.play(&[(READ_STATUS, STATUS)])).0.unwrap(), 0x0237);
}

#[tokio::test(start_paused = true)]
async fn a_value_that_the_description_rules_out_is_not_sent() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    node.set_description(Welcon);
    let error = node.write(welcon::NODE_ID, 128).await.unwrap_err();
    assert!(error.to_string().contains("1 to 127"), "{error}");
    assert!(matches!(node.write(POSITION_ACTUAL_VALUE, 0).await, Err(Error::Value { .. })));
    assert_eq!(node.description().find("axis2.statusword").unwrap(), Address::new(0x6841, 0));
    wire.expect_silence().await;
}

#[tokio::test(start_paused = true)]
async fn a_write_that_the_link_never_took_does_not_go_out_later() {
    let (master, wire) = Wire::can();
    wire.set_busy(true);
    assert_eq!(cause(master.node(1).unwrap().write(CONTROLWORD, 0x0F).await), Cause::NotSent);
    wire.set_busy(false);
    wire.expect_silence().await;
}

#[tokio::test(start_paused = true)]
async fn the_tunnel_carries_one_request_at_a_time_even_after_a_drop() {
    let (master, wire) = Wire::tunnel();
    let (first, second) = (master.node(2).unwrap(), master.node(1).unwrap());
    let dropped = master.clock();
    let (dropped, status, ()) =
        join!(dropped.timeout(ms(1), first.read(STATUSWORD)), second.read(STATUSWORD), async {
            wire.expect("602#40 41 60 00 00 00 00 00").await;
            wire.wait(ms(20)).await;
            wire.expect_silence().await;
            wire.send("582#4B 41 60 00 00 00 00 00");
            wire.play(&[(READ_STATUS, STATUS)]).await;
        });
    assert!(dropped.is_none());
    assert_eq!(status.unwrap(), 0x0237);
}
