//! Values as people type them, in arguments and in a DCF.

use std::fs;

use canvoy::{sim::PtyProtocol::Slcan, welcon};

use crate::support::{Bench, SIM, canvoy, json};

#[test]
fn a_write_converts_its_unit() {
    let bench = Bench::new(Slcan);
    for (line, held) in
        [("profile_velocity 120rpm", 120), ("6081h 3REV/S", 180), ("6081.0 1_000", 1000)]
    {
        assert_eq!(json(&bench.bus, &format!("write 1 {line}"))["value"], held);
        assert_eq!(bench.drive.read(welcon::PROFILE_VELOCITY), Ok(held));
    }
    assert_eq!(json(SIM, "write 1 home_offset -10mm --feed 5mm")["value"], -20_000);
    canvoy(SIM, "write 1 home_offset 10mm").exits(2).says("--feed 5mm");
    canvoy(SIM, "write 1 home_offset 1,5rev").exits(2).says("use a point");
}

#[test]
fn arguments_take_the_forms_of_the_shared_readers() {
    assert_eq!(json(SIM, "read 02h 1018sub0")["sub"], 0);
    assert_eq!(json(SIM, "ping 1 --count 0x2 --interval 1MS")["sent"], 2);
    assert_eq!(json(SIM, "welcon 1 links --can 500kbit")["can_bitrate"], 500_000);
    assert_eq!(json(SIM, "drive 1 --axis 0x2 move 90DEG --velocity 300RPM")["position"], 2500);
    canvoy(SIM, "drive 1 move 1,5rev").exits(2).says("use a point");
}

#[test]
fn each_octal_value_is_named_before_anything_is_written() {
    let folder = env!("CARGO_TARGET_TMPDIR");
    let section = |index, text| {
        format!("[{index}]\nParameterName=p\nDataType=7\nAccessType=rw\nParameterValue={text}\n")
    };
    let sections = [section(1000, "0x20192"), section(6081, "0250"), section(6083, "01000")];
    let heartbeat = "[1017]\nParameterName=h\nDataType=6\nAccessType=rw\n";
    let dcf = format!("a stray line\n{}{heartbeat}", sections.concat());
    fs::write(format!("{folder}/octal.dcf"), dcf).unwrap();
    let network = "version = 1\nbus = 'sim:'\n[[node]]\nid = 1\neds = 'octal.dcf'";
    fs::write(format!("{folder}/octal.toml"), network).unwrap();
    for line in
        [format!("restore 1 {folder}/octal.dcf"), format!("up {folder}/octal.toml --until-ready")]
    {
        let stderr = canvoy(SIM, &format!("{line} -vv")).exits(0).stderr;
        // 168 is written to 0x6081.
        assert!(stderr.contains("601#23816000A8000000"), "{stderr}");
        let before = &stderr[..stderr.find("sent ").unwrap()];
        assert!(before.contains("`0250` is octal") && before.contains("means 512"), "{stderr}");
    }
}
