//! Files as people save and type them.

use std::{fs, path::PathBuf};

use canvoy::network::NetworkConfig;

fn warnings(file: &str, name: &[u8], comment: &[u8]) -> Vec<String> {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(file);
    let head = b"version = 1\n[[node]]\nid = 1\nname = ['";
    fs::write(&path, [head, name, b"']\n# ", comment].concat()).unwrap();
    NetworkConfig::load(path).unwrap().warnings
}

#[test]
fn a_name_in_another_code_page_gets_a_warning() {
    // "Ось" in Windows-1251, "轴一" in GBK, and UTF-8 with a stray byte.
    for name in [&b"\xCE\xF1\xFC"[..], b"\xD6\xE1\xD2\xBB", b"S\xC3\xA4ge \xEB"] {
        let [warning] = &warnings("garbled.toml", name, b"")[..] else { panic!("{name:?}") };
        assert!(
            warning.contains("garbled.toml:4:9: ") && warning.contains("as UTF-8"),
            "{warning}"
        );
    }
}

#[test]
fn a_name_that_was_read_rightly_gets_none() {
    for (name, comment) in [(&b"Gr\xF6\xDFe"[..], &b""[..]), ("Ось".as_bytes(), b"\xCE\xF1\xFC")]
    {
        assert_eq!(warnings("clear.toml", name, comment), [""; 0]);
    }
}

#[test]
fn a_parameter_may_be_named_as_its_address_is_printed() {
    let parse = |lines: &str| {
        NetworkConfig::parse(
            &format!("version = 1\n[[node]]\nid = 1\n[node.parameters]\n{lines}"),
            "",
        )
    };
    let config = parse("'0x6081:00' = 600").unwrap();
    assert_eq!(config.nodes[0].parameters[0].data, [0x58, 0x02, 0, 0]);
    let twice = parse("'0x6081:00' = 600\nprofile_velocity = 5").unwrap_err().to_string();
    assert!(twice.contains(":6:1:") && twice.contains("is set twice"), "{twice}");
}
