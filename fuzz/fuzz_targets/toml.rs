//! Network files, motion tables and test plans.

#![no_main]

use canvoy::{bench::Plan, network::NetworkConfig, welcon::MotionTable};
use canvoy_fuzz::spell;

libfuzzer_sys::fuzz_target!(|text: &str| {
    spell(MotionTable::parse(text));
    spell(Plan::parse(text));
    // A network file names other files, and none outside our folder is to be opened.
    if !["\"/", "'/", "\n/", "..", "\\"].iter().any(|it| text.contains(it)) {
        spell(NetworkConfig::parse(text, concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/interop")));
    }
});
