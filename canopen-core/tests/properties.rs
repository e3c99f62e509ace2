//! Seeded properties of the SDO client and of PDO mapping.

use core::time::Duration;

use canopen_core::{
    Address, CanId, Frame, Instant, NodeId,
    pdo::{MappedObject, Mapping},
    sdo::{Client, Options},
};
use proptest::{collection::vec, prelude::*, test_runner::TestRunner};

const ENTRY: Address = Address::new(0x2000, 1);
const OPTIONS: Options = Options::new(Duration::from_secs(1));
const NOW: Instant = Instant::ZERO;

fn answer(data: &[u8]) -> Frame {
    Frame::new(CanId::standard(0x581).unwrap(), data).unwrap()
}

fn request(client: &mut Client, data: &[u8]) -> Option<Frame> {
    let frame = client.poll_transmit(&data[(client.progress() as usize).min(data.len())..])?;
    client.handle_sent(NOW);
    Some(frame)
}

#[test]
fn a_write_of_any_length_delivers_its_bytes() {
    let property = |data: Vec<u8>| {
        let mut client = Client::new(NodeId::MIN);
        client.start_write(ENTRY, data.len() as u32, OPTIONS, NOW);
        let mut stored = Vec::<u8>::new();
        while let Some(frame) = request(&mut client, &data) {
            let bytes: [u8; 8] = frame.data().try_into().unwrap();
            let reply = match bytes[0] {
                0x21 => 0x60,
                command @ 0x23..=0x2F => {
                    stored.extend(&bytes[4..8 - usize::from(command >> 2 & 3)]);
                    0x60
                }
                command => {
                    stored.extend(&bytes[1..8 - usize::from(command >> 1 & 7)]);
                    0x20 | command & 0x10
                }
            };
            client.handle_frame(&answer(&[reply, 0x00, 0x20, 0x01, 0, 0, 0, 0]), NOW);
        }
        prop_assert_eq!(client.poll_outcome(), Some(Ok(())));
        prop_assert_eq!(stored, data);
        Ok(())
    };
    TestRunner::deterministic().run(&vec(any::<u8>(), 0..40), property).unwrap();
}

#[test]
fn any_answers_end_a_read_within_its_limit_and_its_deadline() {
    let named = (any::<u8>(), any::<[u8; 4]>()).prop_map(|(command, [a, b, c, d])| {
        vec![command, 0x00, 0x20, 0x01, a % 32, b & c & d & 1, 0, 0]
    });
    let answers = vec(prop_oneof![named, vec(any::<u8>(), 0..=8)], 0..60);
    let property = |answers: Vec<Vec<u8>>| {
        let mut options = OPTIONS;
        options.size_limit = 20;
        let mut client = Client::new(NodeId::MIN);
        client.start_read(ENTRY, options, NOW);
        let mut received = 0;
        for data in answers {
            prop_assert!(request(&mut client, &[]).is_none_or(|frame| frame.dlc() == 8));
            received += client.handle_frame(&answer(&data), NOW).len();
        }
        client.handle_timeout(NOW + OPTIONS.timeout);
        prop_assert!(received <= 20 && client.poll_outcome().is_some());
        Ok(())
    };
    TestRunner::deterministic().run(&answers, property).unwrap();
}

#[test]
fn fields_agree_with_packing_bit_by_bit() {
    let property = |values: Vec<(u8, u64)>| {
        let mut mapping = Mapping::default();
        let mut bits = Vec::new();
        for (sub, &(width, value)) in (0..).zip(&values) {
            if mapping
                .push(MappedObject { address: Address::new(0x2000, sub), bits: width })
                .is_err()
            {
                prop_assert!(bits.len() + usize::from(width) > 64);
                break;
            }
            bits.extend((0..width).map(|bit| (value >> bit & 1) as u8));
        }
        let bytes: Vec<u8> =
            bits.chunks(8).map(|byte| byte.iter().rfold(0, |sum, bit| sum << 1 | bit)).collect();
        let packed = mapping
            .fields()
            .zip(&values)
            .fold(0, |pdo, (field, (_, value))| field.insert(pdo, *value));
        prop_assert_eq!(mapping.unpack(&bytes), Some(packed));
        for (field, &(width, value)) in mapping.fields().zip(&values) {
            let above = 64 - width;
            prop_assert_eq!(field.extract(packed, false), value << above >> above);
            prop_assert_eq!(field.extract(packed, true) as i64, (value as i64) << above >> above);
        }
        Ok(())
    };
    let widths = prop_oneof![1..=12u8, 1..=64u8];
    TestRunner::deterministic().run(&vec((widths, any::<u64>()), 1..20), property).unwrap();
}

#[test]
fn a_narrow_field_refuses_a_value_that_it_would_cut() {
    let nibble = MappedObject { address: ENTRY, bits: 4 };
    let gap = MappedObject::from_entry(0x0001_0001);
    let field = Mapping::new([gap, nibble]).unwrap().field(ENTRY).unwrap();
    assert_eq!(field.set(1, -8i16), Some(0b1_0001));
    assert_eq!(field.get::<i16>(0b1_0001), Some(-8));
    assert_eq!(field.set(0, 8i16), None);
    assert_eq!(field.set(0, 16u8), None);
}
