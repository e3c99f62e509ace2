//! Vendors' files.

use std::{env, fs, path::PathBuf};

use canopen_eds::DeviceFile;

/// Each file's name, bytes and number of objects.
fn files() -> Vec<(String, Vec<u8>, usize)> {
    let folder = PathBuf::from(env::var_os("CANVOY_CORPUS").expect("CANVOY_CORPUS")).join("eds");
    let table = fs::read_to_string(folder.join("EXPECTED.tsv")).unwrap();
    let file = |row: &str| {
        let cells: Vec<_> = row.split('\t').collect();
        (cells[0].to_owned(), fs::read(folder.join(cells[0])).unwrap(), cells[1].parse().unwrap())
    };
    let files: Vec<_> = table.lines().skip(1).map(file).collect();
    assert!(files.len() >= 36);
    files
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_files_load_with_the_expected_objects() {
    for (name, bytes, objects) in files() {
        let file = DeviceFile::parse(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(file.dictionary.objects().count(), objects, "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_files_written_and_read_again_are_equal() {
    for (name, bytes, _) in files() {
        let file = DeviceFile::parse(&bytes).unwrap();
        let again = DeviceFile::parse(file.to_dcf().as_bytes()).unwrap();
        assert!(again.dictionary == file.dictionary, "{name}");
        assert_eq!((&again.info, &again.commissioning), (&file.info, &file.commissioning));
        assert_eq!(again.warnings, [], "{name}");
        let eds = file.to_eds();
        assert!(DeviceFile::parse(eds.as_bytes()).unwrap().to_eds() == eds, "{name}");
    }
}
