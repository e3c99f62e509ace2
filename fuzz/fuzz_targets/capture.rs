//! Captures: whatever is read must come back the same from our log.

#![no_main]

use canvoy::{
    Description,
    capture::{Decoder, Format, Reader, Record, Writer},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let records: Vec<_> = Reader::new(bytes).map_while(Result::ok).collect();
    let (mut decoder, mut log) = (Decoder::new(Description::default()), Vec::new());
    let mut writer = Writer::new(&mut log, Format::Candump).unwrap();
    let mut pcap = Writer::new(std::io::sink(), Format::Pcap).unwrap();
    for record in &records {
        decoder.decode(record);
        writer.write(record).unwrap();
        let _ = pcap.write(record);
    }
    let again: Vec<_> = Reader::new(&log[..]).map(Result::unwrap).collect();
    let frames = |records: &[Record]| records.iter().map(|it| it.frame).collect::<Vec<_>>();
    assert_eq!(frames(&records), frames(&again));
});
