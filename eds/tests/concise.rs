//! Concise DCF, with bytes laid out by hand from CiA 302-3.

use canopen_core::{Access, Address, DataType, NodeId};
use canopen_eds::{ConciseDcf, ConciseError, Dictionary, Entry, Preset, Value};

const BYTES: [u8; 23] = [
    2, 0, 0, 0, // entries
    0x17, 0x10, 0, 2, 0, 0, 0, 0xE8, 0x03, // 0x1017:00 = 1000
    0x00, 0x20, 4, 3, 0, 0, 0, b'a', b'b', b'c', // 0x2000:04 = "abc"
];

fn entry(index: u16, sub: u8, data_type: DataType, value: Value) -> Entry {
    let mut entry = Entry::new(Address::new(index, sub), "entry", data_type, Access::ReadWrite);
    entry.value = Some(Preset::Fixed(value));
    entry
}

#[test]
fn it_holds_the_values_that_can_be_written() {
    let mut identity = entry(0x1000, 0, DataType::U32, Value::Unsigned(1));
    identity.access = Access::ReadOnly;
    let dictionary = Dictionary::from_iter([
        identity,
        entry(0x1010, 1, DataType::U32, Value::Unsigned(1)),
        entry(0x1F51, 1, DataType::U8, Value::Unsigned(3)),
        entry(0x1017, 0, DataType::U16, Value::Unsigned(1000)),
        entry(0x2000, 4, DataType::VisibleString, Value::Text("abc".into())),
    ]);
    let concise = ConciseDcf::from_dictionary(&dictionary, None).unwrap();
    assert_eq!(concise.to_bytes(), BYTES);
    assert_eq!(ConciseDcf::from_bytes(&BYTES), Ok(concise));
}

#[test]
fn a_pdo_is_off_and_empty_while_it_changes() {
    let mut cob_id = entry(0x1800, 1, DataType::U32, Value::Unsigned(0));
    (cob_id.value, cob_id.default) = (None, Some(Preset::NodeIdPlus(0x180)));
    let mut dictionary = Dictionary::from_iter([
        cob_id,
        entry(0x1800, 2, DataType::U8, Value::Unsigned(5)),
        entry(0x1A00, 0, DataType::U8, Value::Unsigned(1)),
        entry(0x1A00, 1, DataType::U32, Value::Unsigned(0x6041_0010)),
        entry(0x1A00, 2, DataType::U32, Value::Unsigned(0)),
    ]);
    let expected: [(u16, u8, &[u8]); 6] = [
        (0x1800, 1, &[0x81, 1, 0, 0x80]),
        (0x1A00, 0, &[0]),
        (0x1800, 2, &[5]),
        (0x1A00, 1, &[0x10, 0, 0x41, 0x60]),
        (0x1A00, 0, &[1]),
        (0x1800, 1, &[0x81, 1, 0, 0]),
    ];
    let concise = ConciseDcf::from_dictionary(&dictionary, Some(NodeId::MIN)).unwrap();
    let expected = expected.map(|(index, sub, data)| (Address::new(index, sub), data.to_vec()));
    assert_eq!(concise.writes(), expected);
    let unknown = ConciseDcf::from_dictionary(&dictionary, None);
    assert_eq!(unknown, Err(ConciseError::NeedsNode(Address::new(0x1800, 1))));

    dictionary.insert(Entry::new(
        Address::new(0x1A00, 0),
        "count",
        DataType::U8,
        Access::ReadWrite,
    ));
    assert_eq!(ConciseDcf::from_dictionary(&dictionary, Some(NodeId::MIN)), Ok(concise));
}

#[test]
fn wrong_lengths_are_refused() {
    for length in 0..BYTES.len() {
        let complete = usize::from(length >= 13);
        let read = ConciseDcf::from_bytes(&BYTES[..length]);
        assert_eq!(read, Err(ConciseError::Truncated { complete }));
    }
    assert_eq!(ConciseDcf::from_bytes(&[0; 6]), Err(ConciseError::Trailing(2)));
    assert_eq!(ConciseDcf::from_bytes(&[0xFF; 20]), Err(ConciseError::Truncated { complete: 0 }));
}
