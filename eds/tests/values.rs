//! Values between text, numbers and bytes.

use canopen_core::DataType::{self, *};
use canopen_eds::Value;
use proptest::{prelude::*, test_runner::RngSeed};

fn typed(data_type: DataType, text: &str) -> Result<Vec<u8>, String> {
    Value::parse(data_type, text).and_then(|it| it.encode(data_type)).map_err(|it| it.to_string())
}

#[test]
fn typed_values_become_the_bytes_of_cia_301() {
    let cases: [(DataType, &str, &[u8]); 11] = [
        (U16, "266", &[0x0A, 0x01]),
        (I16, "-266", &[0xF6, 0xFE]),
        (F32, "6.25", &[0x00, 0x00, 0xC8, 0x40]),
        (I24, "-0x10", &[0xF0, 0xFF, 0xFF]),
        (U8, "010", &[10]),
        (U8, "0b101", &[5]),
        (U64, "18446744073709551615", &[0xFF; 8]),
        (Boolean, "TRUE", &[1]),
        (VisibleString, " a", b" a"),
        (UnicodeString, "é", &[0xE9, 0]),
        (Domain, "01a0 FF:02", &[1, 0xA0, 0xFF, 2]),
    ];
    for (data_type, text, bytes) in cases {
        assert_eq!(typed(data_type, text).as_deref(), Ok(bytes), "{text}");
    }
}

#[test]
fn what_does_not_fit_is_refused_with_the_reason() {
    for (data_type, text, reason) in [
        (U8, "256", "0 to 255"),
        (U8, "-1", "0 to 255"),
        (I16, "0xFFFF", "-32768 to 32767"),
        (U8, &"9".repeat(60), "0 to 255"),
        (Boolean, "2", "0 to 1"),
        (F32, "1e39", "to 3.4028235e38"),
        (F32, "nan", "finite"),
        (I32, "1.5", "whole number"),
        (I32, "--1", "whole number"),
        (I32, "", "whole number"),
        (Domain, "0x1234", "pairs"),
        (Domain, "1 2", "pairs"),
    ] {
        let error = typed(data_type, text).unwrap_err();
        assert!(error.contains(reason), "{text}: {error}");
    }
}

#[test]
fn answers_are_read_by_type() {
    let shown = |data_type, data: &[u8]| Value::decode(data_type, data).unwrap().to_string();
    assert_eq!(shown(I24, &[0xFE, 0xFF, 0xFF, 0]), "-2");
    assert_eq!(shown(F32, &[0xCD, 0xCC, 0xCC, 0x3D]), "0.1");
    assert_eq!(shown(VisibleString, b"25\xB0C\0\0"), "25°C");
    assert_eq!(shown(OctetString, &[1, 0]), "01 00");
    assert!(Value::decode(U8, &[0, 1]).is_err());
    assert!(Value::decode(UnicodeString, &[65]).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default()
    })]

    #[test]
    fn a_printed_number_writes_the_same_bytes(code in 2..0x1Cu16, bytes: [u8; 8]) {
        let data_type = DataType::from_code(code);
        let data_type = if data_type.size().is_some() { data_type } else { Domain };
        let data = &bytes[..data_type.size().unwrap_or(5)];
        let value = Value::decode(data_type, data).unwrap();
        prop_assume!(value.as_real().is_none_or(f64::is_finite));
        prop_assert_eq!(typed(data_type, &value.to_string()), Ok(data.to_vec()));
    }
}
