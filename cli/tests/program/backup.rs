//! `backup`, `diff` and `restore`.

use crate::support::{Running, canvoy, json};

#[test]
fn a_drive_is_cloned_and_then_shows_no_diff() {
    for protocol in ["slcan", "tunnel"] {
        let (_sim, bus) = Running::sim(&format!("--pty {protocol} --nodes 1,2"));
        let file = format!("{}/clone-{protocol}.dcf", env!("CARGO_TARGET_TMPDIR"));
        canvoy(&bus, "write 1 profile_velocity 250").exits(0);
        canvoy(&bus, &format!("backup 1 {file}")).exits(2).says("--profile");
        canvoy(&bus, &format!("--profile welcon backup 1 {file}")).exits(0);
        let kept = std::fs::read(&file).unwrap();
        canvoy(&bus, &format!("--profile welcon backup 7 {file} --timeout 50ms")).exits(1);
        assert_eq!(std::fs::read(&file).unwrap(), kept);

        let differs = canvoy(&bus, &format!("--json diff 2 {file}")).exits(1).json();
        assert_eq!(differs["differences"][0]["wanted"], 250);
        assert_eq!(json(&bus, &format!("restore 2 {file} --save"))["saved"], true);
        assert_eq!(json(&bus, &format!("diff 2 {file}"))["links"][0]["index"], 0x5000);
    }
}
