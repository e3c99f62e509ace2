//! EDS, DCF, backups and concise DCF.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    canvoy_fuzz::device_file(bytes);
    canvoy_fuzz::spell(canvoy::eds::ConciseDcf::from_bytes(bytes));
});
