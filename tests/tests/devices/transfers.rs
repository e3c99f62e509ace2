//! Answers that are odd, and still usable.

use canvoy::{Address, DataType, Object, Text, Value, objects, sdo::AbortCode};
use canvoy_tests::{Wire, ms};
use tokio::join;

use crate::rig::{BLOB, LEVEL, Rig, TRIM};

#[tokio::test(start_paused = true)]
async fn an_answer_without_a_size_gives_the_bytes_of_the_type() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let controlword = Object::<u16>::new(0x6040, 0);
    let script = [("601#40 40 60 00 00 00 00 00", "581#42 40 60 00 0F 00 A5 A5")];
    assert_eq!(join!(node.read(controlword), wire.play(&script)).0.unwrap(), 0x0F);
    let value = join!(node.read_value(controlword.address(), None), wire.play(&script)).0;
    assert_eq!(value.unwrap(), Value::Unsigned(0x0F));
    // A stated size makes all four bytes count.
    let script = [("601#40 40 60 00 00 00 00 00", "581#43 40 60 00 0F 00 A5 A5")];
    join!(node.read(controlword), wire.play(&script)).0.unwrap_err();

    let rig = Rig::new("unsized-answers");
    rig.device.set(TRIM, -3).unwrap();
    assert_eq!(rig.node.read_bytes(TRIM).await.unwrap(), [0xFD, 0xA5, 0xA5, 0xA5]);
    assert_eq!(rig.node.read(TRIM).await.unwrap(), -3);
    assert_eq!(rig.node.read_pdos().await.unwrap()[0].1.transmission.0, 255);
}

#[tokio::test(start_paused = true)]
async fn an_abort_that_names_no_object_fails_the_running_transfer() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let script = [("601#2B 41 60 00 01 00 00 00", "581#80 00 00 00 02 00 01 06")];
    let write = node.write_bytes(Address::new(0x6041, 0), &[1, 0]);
    let error = join!(write, wire.play(&script)).0.unwrap_err();
    assert_eq!(error.abort_code(), Some(AbortCode::READ_ONLY));
    wire.expect_silence().await;

    let rig = Rig::new("unnamed-aborts");
    for index in [0x3000, 0x3000, 0x3001] {
        let (read, took) = rig.timed(rig.node.read_bytes(Address::new(index, 0))).await;
        assert_eq!(read.unwrap_err().abort_code(), Some(AbortCode::NO_OBJECT));
        assert!(took < ms(5), "{took:?}");
    }
    assert_eq!(rig.node.read(LEVEL).await.unwrap(), 0x0F);
}

#[tokio::test(start_paused = true)]
async fn a_late_abort_that_names_no_object_makes_no_other_object_absent() {
    let rig = Rig::new("unnamed-aborts");
    rig.tap.delay_incoming(0x581..0x582, ms(30));
    rig.node.with_timeout(ms(20)).read_bytes(Address::new(0x3000, 0)).await.unwrap_err();
    assert_eq!(rig.node.read_if_offered(LEVEL).await.unwrap(), Some(0x0F));
}

#[tokio::test(start_paused = true)]
async fn a_text_ends_at_its_nul() {
    let rig = Rig::new("junk-after-text");
    assert!(rig.node.read_bytes(objects::DEVICE_NAME).await.unwrap().len() > 7);
    assert_eq!(rig.node.read::<Text>(objects::DEVICE_NAME).await.unwrap(), "Module");
    assert_eq!(rig.node.identity().await.unwrap().name.unwrap(), "Module");
    let wide = Value::decode(DataType::UnicodeString, b"A\0\0\0B\0");
    assert_eq!(wide, Ok(Value::Text("A".into())));
}

#[tokio::test(start_paused = true)]
async fn a_short_domain_reaches_a_device_that_takes_only_segments() {
    for rig in [Rig::new("domain-needs-segments"), Rig::described("domain-needs-segments")] {
        for size in 1..=5 {
            let data = &b"abcde"[..size];
            rig.node.write_bytes(BLOB, data).await.unwrap();
            assert_eq!(rig.device.read_bytes(BLOB).unwrap(), data);
            let data = &b"vwxyz"[..size];
            rig.node.write_from(BLOB, data, size as u32, |_| {}).await.unwrap();
            assert_eq!(rig.device.read_bytes(BLOB).unwrap(), data);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_is_refused_in_both_forms_gives_the_first_code_and_a_number_goes_once() {
    let (master, wire) = Wire::can();
    let node = master.node(1).unwrap();
    let script = [
        ("601#2B 03 20 00 01 00 00 00", "581#80 03 20 00 10 00 07 06"),
        ("601#21 03 20 00 02 00 00 00", "581#80 03 20 00 01 00 04 05"),
    ];
    let error = join!(node.write_bytes(BLOB, &[1, 0]), wire.play(&script)).0.unwrap_err();
    assert_eq!(error.abort_code(), Some(AbortCode::LENGTH_MISMATCH));
    join!(node.write(Object::<u16>::at(BLOB), 1), wire.play(&script[..1])).0.unwrap_err();
    wire.expect_silence().await;
}
