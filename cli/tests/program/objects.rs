//! `read` and `write`.

use canvoy::sim::PtyProtocol::{Slcan, Tunnel};

use crate::support::{Bench, canvoy, json};

#[test]
fn standard_objects_need_no_description_and_a_makers_need_the_profile() {
    let Bench { bus, .. } = &Bench::new(Tunnel);
    for (typed, value) in [("-0x10", -16), ("-7", -7), ("0x7FFFFFFF", i32::MAX)] {
        canvoy(bus, &format!("write 1 target_position {typed}")).exits(0);
        assert_eq!(json(bus, "read 1 0x607A")["value"], value);
    }
    assert_eq!(canvoy(bus, "read 1 0x1000").exits(0).stdout, "131474 (0x00020192)\n");
    canvoy(bus, "read 1 dc_link_voltage").exits(2).says("--profile");
    assert_eq!(
        canvoy(bus, "read 1 DC-link-voltage --profile welcon").exits(0).stdout,
        "24000 mV\n"
    );
    assert_eq!(json(bus, "read 1 axis2.statusword --profile welcon")["index"], 0x6841);
}

#[test]
fn an_unknown_object_reads_as_bytes_and_needs_a_type_to_be_written() {
    let bench = Bench::new(Slcan);
    bench.add_parrot([0x00, 0x00, 0x80, 0xFF]);
    canvoy(&bench.bus, "write 5 0x3333 1").exits(2).says("--type");
    assert_eq!(bench.sent(), []);
    assert_eq!(canvoy(&bench.bus, "read 5 0x3333").exits(0).stdout, "00 00 80 FF\n");
    assert_eq!(json(&bench.bus, "read 5 0x3333")["value"], "000080FF");
    assert_eq!(json(&bench.bus, "read 5 0x3333 --type i32")["value"], -0x80_0000);
    assert_eq!(json(&bench.bus, "read 5 0x3333 --type f32")["value"], "-inf");
    canvoy(&bench.bus, "read 5 0x3333 --type u16").exits(1).says("UNSIGNED16");
}

#[test]
fn a_negative_real_needs_no_double_dash() {
    let bench = Bench::new(Slcan);
    canvoy(&bench.bus, "write 1 0x3333:2 -1.5 --type f32").exits(1).says("does not exist");
    assert_eq!(bench.sent()[0].data(), [0x23, 0x33, 0x33, 2, 0x00, 0x00, 0xC0, 0xBF]);
}

#[test]
fn a_value_out_of_range_is_never_sent() {
    let bench = Bench::new(Slcan);
    for (line, words) in [
        ("0x6040 65536", "0 to 65535"),
        ("0x3333 -1 --type u8", "0 to 255"),
        ("homing_method 38 --profile welcon", "-4 to 37"),
        ("homing_method 38 --profile welcon --type i8", "-4 to 37"),
        ("homing_method 26 --profile welcon --type hex", "-4 to 37"),
        ("target_position 4294967295 --profile welcon --type u32", "2147483647"),
        ("statusword 0 --profile welcon", "read-only"),
    ] {
        canvoy(&bench.bus, &format!("write 1 {line}")).exits(2).says(words);
    }
    assert_eq!(bench.sent(), []);
    canvoy(&bench.bus, "write 1 homing_method 37 --profile welcon").exits(0);
    assert_eq!(bench.sent()[0].data(), [0x2F, 0x98, 0x60, 0, 37, 0, 0, 0]);
}
