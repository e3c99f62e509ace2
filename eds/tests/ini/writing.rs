//! What is written reads back the same.

use canopen_core::{Access, Address, DataType, NodeId};
use canopen_eds::{DeviceFile, Dictionary, Entry, ObjectKind, Preset, Value};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use proptest::{collection::vec, option, sample::select};

use crate::parse;

fn text() -> impl Strategy<Value = String> {
    prop_oneof!["(?s).{0,8}", r#"([ ;#="\\\r\n\t\x00\x1A\[\]a]|\\u\{41\}|\[1000\]){0,6}"#]
}

fn preset(data_type: DataType) -> impl Strategy<Value = Option<Preset>> {
    let fixed = (vec(any::<u8>(), data_type.size().map_or(0..5, |size| size..size + 1)), text());
    option::of(fixed.prop_filter_map("NaN equals nothing", move |(bytes, text)| {
        Some(match (data_type, Value::decode(data_type, &bytes)) {
            (DataType::VisibleString | DataType::UnicodeString, _) => {
                Preset::Fixed(Value::Text(text))
            }
            (DataType::U32, _) if bytes[0] < 128 => Preset::NodeIdPlus(u32::from(bytes[1]) << 24),
            (_, Ok(Value::Real(real))) if real.is_nan() => return None,
            (_, value) => Preset::Fixed(value.ok()?),
        })
    }))
}

fn entry() -> impl Strategy<Value = Entry> {
    let access =
        select(&[Access::Constant, Access::ReadOnly, Access::WriteOnly, Access::ReadWrite]);
    let typed = (1..0x1Du16)
        .prop_map(DataType::from_code)
        .prop_flat_map(|it| (Just(it), [preset(it), preset(it), preset(it)]));
    let texts = ([text(), text()], [option::of(text()), option::of(text()), option::of(text())]);
    (0x1FFE..0x2003u16, 0..20u8, access, typed, texts, any::<[bool; 6]>()).prop_map(
        |(
            index,
            sub,
            access,
            (data_type, [default, value, limit]),
            ([name, label], notes),
            flags,
        )| {
            let mut entry = Entry::new(Address::new(index, sub), &name, data_type, access);
            (entry.label, entry.default, entry.value) = (label, default, value);
            entry.low_limit = limit.filter(|_| data_type.size().is_some());
            [entry.unit, entry.denotation, entry.download_file] = notes;
            entry.rx_mappable = flags[0] && access.is_writable();
            entry.tx_mappable = flags[1] && access.is_readable();
            [_, _, entry.stored, entry.size_uncertain, entry.refuse_download, entry.refuse_scan] =
                flags;
            entry
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(306), ..Default::default() })]

    #[test]
    fn a_dcf_written_and_read_again_is_equal(
        entries in vec(entry(), 1..6),
        names in [option::of(text()), option::of(text()), option::of(text())],
        rate in 10_000..=1_000_000u32,
        id in 0..128u8,
    ) {
        let mut file = DeviceFile::from(Dictionary::from_iter(entries));
        if id < 64 {
            file.dictionary.declare(0x2000, names[0].as_deref().unwrap_or("a"), ObjectKind::Array);
        }
        [file.info.vendor_name, file.info.product_name, file.commissioning.node_name] = names;
        (file.info.bitrates, file.info.dummy_types) = (vec![rate], vec![id.into()]);
        (file.commissioning.bitrate, file.commissioning.node_id) = (Some(rate), NodeId::new(id).ok());
        let mut again = DeviceFile::parse(file.to_dcf().as_bytes()).unwrap();
        again.findings.clear();
        prop_assert_eq!(again, file);
    }
}

#[test]
fn an_eds_leaves_out_the_configuration() {
    let file = parse(
        "[DeviceComissioning]|NodeID=3|[2000]|ParameterName=Gain|DataType=3|AccessType=rww|PDOMapping=1|\
         DefaultValue=0xFFFE|ParameterValue=7",
    );
    let object = "[2000]\nParameterName=Gain\nObjectType=0x7\nDataType=0x0003\nAccessType=rww\n\
                  DefaultValue=-2\nPDOMapping=1\n";
    let (eds, dcf) = (file.to_eds(), file.to_dcf());
    assert!(eds.contains(object) && !eds.contains("ParameterValue") && !eds.contains("NodeID"));
    assert!(dcf.contains(&format!("{object}ParameterValue=7\n")));
    assert!(dcf.contains("[DeviceComissioning]\nNodeID=3\n"));
}

fn dcf_with(text: &str) -> String {
    let mut entry =
        Entry::new(Address::new(0x2000, 0), "n", DataType::VisibleString, Access::ReadWrite);
    entry.value = Some(Preset::Fixed(Value::Text(text.into())));
    DeviceFile::from(Dictionary::from_iter([entry])).to_dcf()
}

/// Python's parser reads the first line as it stands. Lely reads the last, and resolves the escapes
/// of C in it twice.
#[test]
fn text_is_written_bare_for_python_and_in_quotes_for_lely() {
    for (text, bare, quoted) in [
        ("Tank 1", "Tank 1", None),
        ("a;b #2", "a;b #2", Some(r#""a;b #2""#)),
        ("20 °C", "20 °C", Some(r#""20 \\xB0\\x43""#)),
        (r#"C:\x "y""#, r#"C:\x "y""#, Some(r#""C:\\\\x \\\"y\\\"""#)),
        (" a ;b\n1", "a;b 1", Some(r#"" a ;b\\x0A\\x31""#)),
        ("", "", Some(r#""""#)),
    ] {
        let exact = quoted.map(|it| format!("ExactParameterValue=\n ParameterValue={it}\n"));
        let lines = format!("\nParameterValue={bare}\n{}", exact.unwrap_or_default());
        assert!(dcf_with(text).ends_with(&lines), "{}", dcf_with(text));
    }
}

#[test]
fn an_edit_of_the_bare_text_counts_with_a_warning() {
    let edits = [("ParameterValue=new\n", Some("new")), ("", None)];
    for (line, value) in edits {
        let file = parse(&dcf_with("a;b").replace("ParameterValue=a;b\n", line));
        let value = value.map(|it| Preset::Fixed(Value::Text(it.into())));
        assert_eq!(crate::entry(&file, 0x2000, 0).value, value);
        assert!(matches!(&file.warnings[..], [only] if only.doubts_value), "{:?}", file.warnings);
    }
}
