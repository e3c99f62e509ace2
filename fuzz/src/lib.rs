//! What several targets share.

use canvoy::{
    Description, NodeId,
    backup::Backup,
    eds::{ConciseDcf, DeviceFile},
};

/// A file that loads must be usable, and must read back the same once it is written.
pub fn device_file(bytes: &[u8]) {
    let Ok(file) = DeviceFile::parse(bytes) else { return };
    // A few lines can declare a million entries, and writing those would take all the time.
    if file.dictionary.entries().count() > 2000 {
        return;
    }
    file.lint();
    let dcf = file.to_dcf();
    let again = DeviceFile::parse(dcf.as_bytes()).expect("our own DCF loads");
    for (before, after) in file.dictionary.entries().zip(again.dictionary.entries()) {
        // As text, since NaN equals nothing.
        assert_eq!(format!("{before:?}"), format!("{after:?}"));
    }
    assert_eq!(file.dictionary.entries().count(), again.dictionary.entries().count());
    assert_eq!((&file.info, &file.commissioning), (&again.info, &again.commissioning));
    DeviceFile::parse(file.to_eds().as_bytes()).expect("our own EDS loads");
    if let Ok(concise) = ConciseDcf::from_dictionary(&file.dictionary, Some(NodeId::MAX)) {
        assert_eq!(ConciseDcf::from_bytes(&concise.to_bytes()).unwrap().writes(), concise.writes());
    }
    // Suggesting names costs many times all the rest, once each comparison is traced.
    if bytes.len() % 64 == 1 {
        let _ = Description::from(file.dictionary).find("position");
    }
    let _ = Backup::parse(bytes);
}

/// Puts a result in words, since messages cut and quote the input.
pub fn spell<T, E: std::fmt::Display>(result: Result<T, E>) -> Option<T> {
    result.map_err(|error| error.to_string()).ok()
}
