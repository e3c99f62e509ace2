//! What vendors and editors write.

use canopen_core::{Access, DataType, NodeId};
use canopen_eds::{DeviceFile, LoadError, Preset, Value};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{default, entry, lines, parse, subs};

fn variable(code: u16, keys: &str) -> DeviceFile {
    parse(&format!("[2000]|ParameterName=x|DataType={code}|AccessType=rw|{keys}"))
}

#[test]
fn f1_an_untidy_file_loads_with_warnings_by_line() {
    let file = parse(
        "50[deviceinfo]|vendornumber=001|RevisionNumber=1.0.2|[2a0f] # note|PARAMETERNAME = Gain #1|\
         datatype=0x6 ; word|AccessType=RW|DefaultValue=7|DefaultValue=8|stray|; [3000]|# note|\
         [2A0F]|DataType=5|[2001sub100]",
    );
    assert_eq!((file.info.vendor_number, file.info.revision_number), (Some(1), None));
    let gain = entry(&file, 0x2A0F, 0);
    assert_eq!(
        (&*gain.name, gain.data_type, gain.access),
        ("Gain #1", DataType::U16, Access::ReadWrite)
    );
    assert_eq!(default(&file, 0x2A0F, 0), Some(Value::Unsigned(7)));
    assert_eq!(file.dictionary.objects().count(), 1);
    assert_eq!(lines(&file.warnings), [1, 3, 9, 10, 13, 15]);
}

#[test]
fn f1_encodings_and_line_ends_do_not_matter() {
    let text =
        "[2000]\nParameterName=Größe in °\nDataType=9\nAccessType=ro\nDefaultValue=µs\nstray\n";
    let clean = DeviceFile::parse(text.as_bytes()).unwrap();
    assert_eq!(entry(&clean, 0x2000, 0).name, "Größe in °");
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        let text = text.replace('\n', end);
        for text in [format!("\u{FEFF}{text}"), text.clone()] {
            let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
            for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
            {
                assert_eq!(DeviceFile::parse(&bytes).unwrap(), clean, "{bytes:02X?}");
            }
        }
        let legacy =
            DeviceFile::parse(&text.chars().map(|it| it as u8).collect::<Vec<_>>()).unwrap();
        assert_eq!(legacy.dictionary, clean.dictionary);
        assert_eq!(lines(&legacy.warnings), [2, 6]);
    }
}

#[test]
fn f2_the_node_id_resolves_in_any_form_and_in_limits() {
    let forms = [
        "$NODEID+1536",
        "0x600 + $NodeID",
        "($nodeid+0x600)",
        "0x400+$(NODE_ID)+0x200",
        "600h + Node-ID",
    ];
    for form in forms {
        let file = variable(7, &format!("DefaultValue={form}|LowLimit={form}|HighLimit={form}"));
        assert_eq!(default(&file, 0x2000, 0), Some(Value::Unsigned(0x605)), "{form}");
        let write =
            |id| entry(&file, 0x2000, 0).encode(NodeId::new(5).unwrap(), &Value::Unsigned(id));
        assert_eq!([0x604, 0x605, 0x606].map(|id| write(id).is_ok()), [false, true, false]);
    }
    assert_eq!(default(&variable(5, "DefaultValue=$NODEID"), 0x2000, 0), Some(Value::Unsigned(5)));
}

#[test]
fn f3_values_are_read_as_their_type() {
    let cases = [
        (3, "0xFFFF", Value::Signed(-1)),
        (3, "-0x10", Value::Signed(-16)),
        (0x10, "0x800000", Value::Signed(-0x80_0000)),
        (0x15, "0xFFFFFFFFFFFFFFFELL", Value::Signed(-2)),
        (5, "010", Value::Unsigned(8)),
        (5, "16#FF", Value::Unsigned(255)),
        (5, "80h", Value::Unsigned(128)),
        (1, "TRUE", Value::Bool(true)),
        (8, "0x3FC00000", Value::Real(1.5)),
        (8, "0.1", Value::Real(0.1)),
        (9, "010", Value::Text("010".into())),
        (9, "\"a ;b\"", Value::Text("a ;b".into())),
        (9, "a; b # c", Value::Text("a; b # c".into())),
        (10, "01a0FF", Value::Bytes(vec![0x01, 0xA0, 0xFF])),
        (12, "2 1000", Value::Unsigned(0x2_0000_03E8)),
    ];
    for (code, text, value) in cases {
        let file = variable(code, &format!("DefaultValue={text}"));
        assert_eq!((default(&file, 0x2000, 0), file.warnings), (Some(value), vec![]), "{text}");
    }
}

#[test]
fn a_doubtful_value_is_skipped_and_never_guessed() {
    let texts = [
        "65536",
        "-1",
        "4x0",
        "1.5",
        "1.000",
        "1,5",
        "2020-01-01",
        "1/2",
        "$NODEID-1",
        "$NODEID+$NODEID",
    ];
    for (code, text) in
        texts.map(|text| (6, text)).into_iter().chain([(3, "65535"), (8, "1e39"), (10, "123")])
    {
        let file = variable(code, &format!("ParameterValue={text}"));
        assert_eq!(
            (&entry(&file, 0x2000, 0).value, lines(&file.warnings)),
            (&None, vec![5]),
            "{text}"
        );
    }
}

#[test]
fn limits_that_allow_nothing_are_skipped() {
    let file = variable(2, "LowLimit=0|HighLimit=0xFF");
    let entry = entry(&file, 0x2000, 0);
    assert_eq!(
        (&entry.low_limit, &entry.high_limit, lines(&file.warnings)),
        (&None, &None, vec![6])
    );
}

#[test]
fn a_dcf_gives_values_and_a_place_in_the_network() {
    for title in ["DeviceComissioning", "DeviceCommissioning"] {
        let file =
            variable(6, &format!("ParameterValue=9|ObjFlags=1|[{title}]|NodeID=0x10|Baudrate=250"));
        let (place, entry) = (&file.commissioning, entry(&file, 0x2000, 0));
        assert_eq!((place.node_id, place.bitrate), (NodeId::new(16).ok(), Some(250_000)));
        assert_eq!(
            (&entry.value, entry.refuse_download),
            (&Some(Preset::Fixed(Value::Unsigned(9))), true)
        );
    }
    assert_eq!(entry(&variable(9, "ParameterValue="), 0x2000, 0).value, None);
}

#[test]
fn sections_may_come_in_any_order_and_lack_keys() {
    let file = parse(
        "[2000sub1]|ParameterName=a|[2000]|ParameterName=b|ObjectType=8|DataType=0xA0|AccessType=wo|\
         [A0sub1]|DefaultValue=3|[2001sub2]|ParameterName=c|DataType=INTEGER8|[2002]|ParameterName=d|ObjectType=2",
    );
    let kind = |index, sub| (entry(&file, index, sub).data_type, entry(&file, index, sub).access);
    assert_eq!(kind(0x2000, 1), (DataType::I16, Access::WriteOnly));
    assert_eq!((kind(0x2001, 2), subs(&file, 0x2001)), ((DataType::I8, Access::ReadOnly), vec![2]));
    assert_eq!(kind(0x2002, 0), (DataType::Domain, Access::ReadWrite));
    assert_eq!(lines(&file.warnings), [10, 10]);
}

#[test]
fn the_strict_view_names_each_breach() {
    let file = parse(
        "[OptionalObjects]|SupportedObjects=3|1=0x6000|2=0x6001|[6000]|ParameterName=a|ObjectType=9|SubNumber=2|\
         [6000sub1]|ParameterName=b|DataType=5|AccessType=rw|HighLimit=3|DefaultValue=4|\
         [2000]|ParameterName=c|DataType=5|AccessType=ro",
    );
    let all: Vec<_> = file.lint().iter().map(ToString::to_string).collect();
    let expected = [
        "line 1: the section [FileInfo] is missing",
        "line 1: the section [DeviceInfo] is missing",
        "line 1: the section [MandatoryObjects] is missing",
        "line 1: the mandatory object 0x1000 is missing",
        "line 1: the mandatory object 0x1001 is missing",
        "line 1: the mandatory object 0x1018 is missing",
        "line 2: SupportedObjects is `3`, but 2 are listed",
        "line 4: 0x6001 is listed but not described",
        "line 5: 0x6000 has no sub-index 0",
        "line 8: 0x6000 has 1 sub-objects, not SubNumber `2`",
        "line 14: 0x6000:01: DefaultValue `4` is outside the limits",
        "line 15: 0x2000 is in none of the lists of objects",
    ];
    assert_eq!(all, expected);
}

#[test]
fn another_kind_of_file_is_called_so() {
    let cases = [
        ("", "empty"),
        ("Dear reader,\n", "no objects"),
        ("[2024]\ncolour=red\n", "no objects"),
        ("PK\x03\x04abcdefgh", "ZIP"),
        ("[File]\n[Device]\nVendCode = 1;", "EtherNet/IP"),
        ("[FileInfo]\nFileName=a", "cut short"),
    ];
    for (text, reason) in cases {
        let error = DeviceFile::parse(text.as_bytes()).unwrap_err();
        assert!(matches!(error, LoadError::NotADeviceFile { .. }));
        assert!(error.to_string().contains(reason), "{error}");
    }
}

const JUMBLE: &str = "(\\[(1400|2000|M1SubExt2000|M1Fixed2000|é)(sub[0-2é]|Name|Value)?\\]?\n|\
    \\[(ConnectedModules|DeviceInfo|DeviceComissioning)\\]\n|\
    (1|DataType|ObjectType|DefaultValue|LowLimit|Count|ObjExtend|CompactSubObj|CompactPDO|NrOfRXPDO|Baudrate)\
    =([0-9]|[-+0-9xh;#\" é.]{0,5}|0;[0-9]{1,3}|\\$NODEID)\n){0,40}";

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(306), ..Default::default() })]

    #[test]
    fn whatever_loads_from_a_jumble_can_be_written(text in JUMBLE) {
        if let Ok(file) = DeviceFile::parse(text.as_bytes()) {
            let again = DeviceFile::parse(file.to_dcf().as_bytes()).unwrap();
            prop_assert_eq!((again.dictionary, again.info), (file.dictionary, file.info));
        }
    }
}

#[test]
fn a_configured_octal_value_gets_a_warning() {
    for (text, words) in [("0250", "means 168"), ("-010", "means 8"), ("$NODEID+0200", "means 128")]
    {
        let file = variable(4, &format!("ParameterValue={text}"));
        let [warning] = &file.warnings[..] else { panic!("{text}: {:?}", file.warnings) };
        assert!(warning.doubts_value && warning.message.contains(words), "{warning}");
    }
    for (code, text) in [(4, "07"), (4, "0"), (4, "250"), (4, "0x0250"), (4, "0250h"), (9, "0250")]
    {
        assert_eq!(variable(code, &format!("ParameterValue={text}")).warnings, [], "{text}");
    }
}
