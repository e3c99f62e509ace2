//! PDO configuration and traffic, against a device that is a table of objects.

// An index and its sub-index read best as `0x1800_01`.
#![allow(clippy::unusual_byte_groupings)]

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use canvoy::{
    CanId, Error, Event, Frame, Node, SyncConfig,
    cia402::objects::{CONTROLWORD, POSITION_ACTUAL_VALUE, STATUSWORD, TARGET_POSITION},
    pdo::{Failure, Mapping, PdoId, PdoSettings, Step, Transmission},
};
use canvoy_tests::{Wire, frame, ms};

const READ_ONLY: u32 = 0x0601_0002;
const INVALID: u32 = 0x0609_0030;

/// What a device does with a write, by address (index and sub-index as one number) and value.
enum Verdict {
    Store,
    Ignore,
    Abort(u32),
}

type Writes = Arc<Mutex<Vec<(u32, u32)>>>;

/// Node 1 with TPDO1 and RPDO1. It never answers a read of an entry that it lacks.
fn device(changes: &[(u32, u32)], rule: fn(u32, u32) -> Verdict) -> (Node, Wire, Writes) {
    let mut objects = BTreeMap::from([
        (0x1000_00, 0),
        (0x1400_00, 2),
        (0x1400_01, 0x201),
        (0x1400_02, 255),
        (0x1600_00, 0),
        (0x1800_00, 2),
        (0x1800_01, 0x4000_0181),
        (0x1800_02, 255),
        (0x1A00_00, 1),
        (0x1A00_01, 0x6041_0010),
    ]);
    objects.extend(changes.iter().copied());
    let (master, wire) = Wire::can();
    let writes = Writes::default();
    let log = Arc::clone(&writes);
    wire.answer_with(move |request| {
        let &[command, low, high, sub, a, b, c, d] = request.data() else { return None };
        let (address, value) =
            (u32::from_le_bytes([sub, low, high, 0]), u32::from_le_bytes([a, b, c, d]));
        let (command, value) = match command {
            0x80 => return None,
            0x40 => (0x42, *objects.get(&address)?),
            _ => {
                log.lock().unwrap().push((address, value));
                match rule(address, value) {
                    Verdict::Abort(code) => (0x80, code),
                    Verdict::Ignore => (0x60, 0),
                    Verdict::Store => (0x60, objects.insert(address, value).map_or(0, |_| 0)),
                }
            }
        };
        let [a, b, c, d] = value.to_le_bytes();
        Frame::new(CanId::standard(0x581)?, &[command, low, high, sub, a, b, c, d])
    });
    (master.node(1).unwrap(), wire, writes)
}

fn status_and_position() -> PdoSettings {
    PdoSettings::map(Mapping::new([STATUSWORD.into(), POSITION_ACTUAL_VALUE.into()]).unwrap())
}

#[tokio::test(start_paused = true)]
async fn p1_only_bit_31_of_the_cob_id_changes() {
    let (node, _wire, writes) = device(&[], |address, value| match (address, value) {
        (0x1800_01, 0x8000_0181) => Verdict::Abort(INVALID),
        _ => Verdict::Store,
    });
    let settings = status_and_position().with_transmission(Transmission::EVERY_SYNC);
    node.configure_pdo(PdoId::TX1, &settings).await.unwrap();
    let expected = [
        (0x1800_01, 0xC000_0181),
        (0x1800_02, 1),
        (0x1A00_00, 0),
        (0x1A00_02, 0x6064_0020),
        (0x1A00_00, 2),
        (0x1800_01, 0x4000_0181),
    ];
    assert_eq!(*writes.lock().unwrap(), expected);
    node.configure_pdo(PdoId::TX1, &settings).await.unwrap();
    assert_eq!(writes.lock().unwrap().len(), expected.len(), "nothing differs the second time");
}

#[tokio::test(start_paused = true)]
async fn p2_a_read_only_cob_id_allows_a_new_mapping_but_no_new_identifier() {
    let rule =
        |address, _| if address == 0x1800_01 { Verdict::Abort(READ_ONLY) } else { Verdict::Store };
    let (node, ..) = device(&[], rule);
    let mut settings = status_and_position();
    assert_eq!(node.configure_pdo(PdoId::TX1, &settings).await.unwrap().mapping.size(), 6);
    settings.can_id = CanId::standard(0x190);
    let Err(Error::Pdo { error, .. }) = node.configure_pdo(PdoId::TX1, &settings).await else {
        panic!()
    };
    assert_eq!((error.step, error.unchanged), (Step::Disable, true));
}

#[tokio::test(start_paused = true)]
async fn p2_a_refused_step_is_named_and_undone() {
    let rule = |address: u32, _| {
        if address >> 8 == 0x1A00 { Verdict::Abort(READ_ONLY) } else { Verdict::Store }
    };
    let (node, ..) = device(&[], rule);
    let before = node.read_pdo(PdoId::TX1).await.unwrap();
    let error = node.configure_pdo(PdoId::TX1, &status_and_position()).await.unwrap_err();
    let message = error.to_string();
    assert!(
        message.starts_with("PDO tx1, clearing its mapping: node 1 refused the write to 0x1A00:00"),
        "{message}"
    );
    assert_eq!(node.read_pdo(PdoId::TX1).await.unwrap(), before);
}

#[tokio::test(start_paused = true)]
async fn p2_a_write_that_is_confirmed_but_not_kept_is_an_error() {
    let (node, ..) =
        device(
            &[],
            |address, _| if address == 0x1800_02 { Verdict::Ignore } else { Verdict::Store },
        );
    let settings = PdoSettings::default().with_transmission(Transmission::EVERY_SYNC);
    let Err(Error::Pdo { error, .. }) = node.configure_pdo(PdoId::TX1, &settings).await else {
        panic!()
    };
    assert_eq!(error.failure, Failure::NotKept("transmission type"));
}

#[tokio::test(start_paused = true)]
async fn p4_optional_entries_are_asked_for_only_up_to_sub_index_0() {
    let (node, ..) = device(&[], |_, _| Verdict::Store);
    assert_eq!(node.read_pdo(PdoId::TX1).await.unwrap().event_timer, None);
    assert_eq!(node.master().clock().now().as_micros(), 0, "no read ran into a timeout");

    let (node, ..) = device(&[(0x1800_00, 5), (0x1800_05, 100)], |_, _| Verdict::Store);
    let config = node.read_pdo(PdoId::TX1).await.unwrap();
    assert_eq!((config.inhibit_time, config.event_timer), (None, Some(100)));
}

#[tokio::test(start_paused = true)]
async fn p5_a_long_pdo_is_used_and_a_short_one_is_reported() {
    let (node, wire, _) = device(&[], |_, _| Verdict::Store);
    node.configure_pdo(PdoId::TX1, &status_and_position()).await.unwrap();
    let (mut samples, mut events) = (node.pdo_samples().unwrap(), node.master().events());
    wire.send("181#37 02 00");
    wire.send("181#37 02 FE FF FF FF AA BB");
    let sample = samples.next().await.unwrap().unwrap();
    assert_eq!(
        (sample.get(STATUSWORD), sample.get(POSITION_ACTUAL_VALUE)),
        (Some(0x237), Some(-2))
    );
    assert!(matches!(
        events.try_next(),
        Some(Ok(Event::ShortPdo { expected: 6, received: 3, .. }))
    ));
    assert!(samples.try_next().is_none());
}

#[tokio::test(start_paused = true)]
async fn a_pdo_follows_its_new_29_bit_identifier_and_is_forgotten_at_boot() {
    let (node, wire, _) = device(&[], |_, _| Verdict::Store);
    node.read_pdo(PdoId::TX1).await.unwrap();
    let mut settings = PdoSettings::default();
    settings.can_id = CanId::extended(0x181);
    assert_eq!(node.configure_pdo(PdoId::TX1, &settings).await.unwrap().cob_id.bits(), 0x6000_0181);
    let mut samples = node.pdo_samples().unwrap();
    ["181#01 00", "00000181#02 00", "701#00", "00000181#03 00"]
        .into_iter()
        .for_each(|text| wire.send(text));
    wire.settle().await;
    assert_eq!(samples.try_next().unwrap().unwrap().get(STATUSWORD), Some(2));
    assert!(samples.try_next().is_none());
}

#[tokio::test(start_paused = true)]
async fn a_pdo_goes_out_only_when_every_object_has_a_value() {
    let (node, wire, _) = device(&[], |_, _| Verdict::Store);
    let mapping = Mapping::new([CONTROLWORD.into(), TARGET_POSITION.into()]).unwrap();
    node.configure_pdo(PdoId::RX1, &PdoSettings::map(mapping)).await.unwrap();
    wire.take().await;
    node.stage(CONTROLWORD, 0x1F).unwrap();
    assert!(node.send_pdo(PdoId::RX1).await.unwrap_err().to_string().contains("0x607A:00"));
    node.stage(TARGET_POSITION, -2).unwrap();
    node.send_pdo(PdoId::RX1).await.unwrap();
    assert_eq!(wire.take().await, [frame("201#1F 00 FE FF FF FF")]);
}

#[tokio::test(start_paused = true)]
async fn an_input_has_an_age_and_reports_only_changes() {
    let (node, wire, _) = device(&[], |_, _| Verdict::Store);
    assert!(matches!(node.input(STATUSWORD), Err(Error::NotMapped { .. })));
    node.read_pdo(PdoId::TX1).await.unwrap();
    let mut status = node.input(STATUSWORD).unwrap();
    assert_eq!(status.latest(), None);
    ["181#01 00", "181#01 00", "181#02 00"].into_iter().for_each(|text| wire.send(text));
    wire.wait(ms(30)).await;
    for expected in [1, 2] {
        assert_eq!(status.changed().await.unwrap().unwrap().value, expected);
    }
    assert_eq!(status.latest().map(|reading| (reading.value, reading.age)), Some((2, ms(30))));
    assert_eq!(node.inputs()[&STATUSWORD.address()].value, canvoy::Value::Unsigned(2));
}

async fn control_output(change: impl FnOnce(&mut PdoSettings)) -> (Node, Wire) {
    let (node, wire, _) = device(&[], |_, _| Verdict::Store);
    let mut settings = PdoSettings::map(Mapping::new([CONTROLWORD.into()]).unwrap());
    change(&mut settings);
    node.configure_pdo(PdoId::RX1, &settings).await.unwrap();
    wire.take().await;
    (node, wire)
}

fn set(node: &Node, controlword: u16) {
    node.stage(CONTROLWORD, controlword).unwrap();
    node.commit().unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_event_driven_output_keeps_its_inhibit_time_and_event_timer() {
    let (node, wire) =
        control_output(|it| (it.inhibit_time, it.event_timer) = (Some(100), Some(100))).await;
    (1..=3).for_each(|value| set(&node, value));
    wire.wait(ms(9)).await;
    assert_eq!(wire.take().await, [frame("201#01 00")]);
    wire.wait(ms(1)).await;
    assert_eq!(wire.take().await, [frame("201#03 00")]);
    wire.wait(ms(100)).await;
    assert_eq!(wire.take().await, [frame("201#03 00"); 2]);

    wire.send("701#00");
    wire.wait(ms(1000)).await;
    wire.expect_silence().await;
}

#[tokio::test(start_paused = true)]
async fn a_synchronous_output_follows_the_syncs_of_its_type() {
    for (transmission, expected) in [(0, "SPSSS"), (1, "SPSPSPSP"), (3, "SPSSSP")] {
        let (node, wire) =
            control_output(|it| it.transmission = Some(Transmission(transmission))).await;
        set(&node, 6);
        node.stage(CONTROLWORD, 7).unwrap();
        let sync = node.master().start_sync(SyncConfig::new(ms(1)).with_count(4)).unwrap();
        sync.finished().await.unwrap();
        let letter = |sent: &Frame| if *sent == frame("201#06 00") { 'P' } else { 'S' };
        assert_eq!(wire.take().await.iter().map(letter).collect::<String>(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_pdo_can_be_asked_for() {
    let (node, wire, _) = device(&[(0x1800_02, 253)], |_, _| Verdict::Store);
    node.read_pdo(PdoId::TX1).await.unwrap();
    wire.take().await;
    let (sample, ()) = tokio::join!(node.request_pdo(PdoId::TX1), async {
        assert_eq!(wire.take().await, [Frame::remote(CanId::standard(0x181).unwrap(), 2).unwrap()]);
        wire.send("181#37 02");
    });
    assert_eq!(sample.unwrap().get(STATUSWORD), Some(0x237));
}
