//! XDD and XDC.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.contains(&b'<') {
        canvoy_fuzz::device_file(bytes);
    }
});
