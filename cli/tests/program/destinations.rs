//! A file that a command is to write is checked before the command starts.

use std::{
    collections::BTreeMap,
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
};

use canvoy::sim::PtyProtocol::Slcan;

use crate::support::{Bench, Ended, SIM, command};

/// Each command that writes a file, with `OUT` for it. All of them read `in.eds`.
const WRITERS: [&str; 11] = [
    "backup 1 OUT --eds in.eds",
    "eds export welcon --output OUT --eds in.eds",
    "eds convert in.eds OUT --to dcf",
    "record 1 0x6064 --for 50ms --csv OUT --eds in.eds",
    "record 1 --move 100 --plot OUT --eds in.eds",
    "check 1 --html OUT --plan in.eds",
    "check 1 --junit OUT --eds in.eds",
    "read 1 0x1008 --output OUT --eds in.eds",
    "welcon 1 table read OUT --eds in.eds",
    "decode in.eds --output OUT",
    "dump --for 50ms --output OUT --eds in.eds",
];

/// A new folder with `in.eds`, other names for it, and places that cannot be written.
fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = fs::remove_dir_all(&folder);
    let at = |name| folder.join(name);
    fs::create_dir_all(at("sub")).unwrap();
    fs::write(at("in.eds"), include_str!("../../../tests/interop/device.eds")).unwrap();
    fs::hard_link(at("in.eds"), at("hard")).unwrap();
    let links = [
        ("soft", "in.eds"),
        ("here", "."),
        ("ahead", "new"),
        ("astray", "none/x"),
        ("loop", "loop"),
    ];
    links.into_iter().for_each(|(link, target)| symlink(target, at(link)).unwrap());
    fs::write(at("locked"), "kept").unwrap();
    fs::set_permissions(at("locked"), fs::Permissions::from_mode(0o444)).unwrap();
    folder
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).ok())).collect()
}

fn run(folder: &Path, bus: &str, line: &str) -> Ended {
    command(bus, line).current_dir(folder).output().unwrap().into()
}

#[test]
fn every_command_refuses_a_bad_destination_before_it_sends_or_changes_anything() {
    let (folder, bench) = (folder("refused"), Bench::new(Slcan));
    let (before, long) = (contents(&folder), "n".repeat(300));
    for writer in WRITERS {
        let is_capture = writer.starts_with('d');
        let refused = |out: &str| run(&folder, &bench.bus, &writer.replace("OUT", out));
        for out in ["in.eds", "sub/../in.eds", "here/soft", "hard"] {
            let (code, cause) = if is_capture { (1, "exists") } else { (2, "the same file") };
            refused(out).exits(code).says(cause);
        }
        for out in ["sub", "none/x", "new/", "astray", "loop", "locked", "in.eds/x", &long] {
            refused(out).exits(1).says("error: cannot ").says(out);
        }
        refused("picture.PNG").exits(2).says(".png");
    }
    assert_eq!(bench.sent(), []);
    assert!(contents(&folder) == before);
}

#[test]
fn a_destination_is_no_other_destination_and_nothing_that_the_bus_uses() {
    let (folder, bench) = (folder("twice"), Bench::new(Slcan));
    let before = contents(&folder);
    for [a, b] in [["new", "new"], ["./new", "here/sub/../new"], ["ahead", "new"], ["hard", "soft"]]
    {
        for line in [
            format!("record 1 --move 9 --csv {a} --plot {b}"),
            format!("check 1 --html {a} --junit {b}"),
        ] {
            run(&folder, &bench.bus, &line).exits(2).says("also writes");
        }
    }
    run(&folder, "sim:eds?file=in.eds", "backup 1 hard").exits(2).says("the same file");
    let port = bench.bus.split([':', '?']).nth(1).unwrap();
    run(&folder, &bench.bus, &format!("read 1 0x1008 -o {port}")).exits(2).says("its bus");
    assert_eq!(bench.sent(), []);
    assert!(contents(&folder) == before);
}

#[test]
fn links_and_devices_are_written_through() {
    let folder = folder("written");
    run(&folder, SIM, "read 1 0x1000 --output ahead").exits(0);
    assert!(folder.join("ahead").is_symlink());
    assert_eq!(fs::read(folder.join("new")).unwrap(), [0x92, 1, 2, 0]);
    run(&folder, SIM, "record 1 0x6064 --for 200ms --csv /dev/null --plot /dev/null").exits(0);
    assert!(contents(&folder).keys().all(|path| path.extension().is_none_or(|it| it != "tmp")));
}
