//! `decode` and `dump`. The frames have the bytes of CiA 301 and 305.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

use canvoy::{
    Description,
    capture::{Decoder, Format, Reader, Writer},
    sim::PtyProtocol,
};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde_json::{Value as Json, json};

use crate::support::{Bench, Ended, Running, canvoy, command};

fn decode(options: &str, capture: impl AsRef<[u8]>) -> Ended {
    let mut child =
        command("", &format!("decode - {options}")).stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(capture.as_ref()).unwrap();
    child.wait_with_output().unwrap().into()
}

fn rows(options: &str, capture: impl AsRef<[u8]>) -> Vec<Json> {
    let ended = decode(&format!("--json {options}"), capture).exits(0);
    ended.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn log(frames: &str) -> String {
    frames.split_whitespace().map(|frame| format!("(1.5) can0 {frame}\n")).collect()
}

#[track_caller]
fn last_says(frames: &str, words: &str) {
    let (mut decoder, log) = (Decoder::new(Description::default()), log(frames));
    let last = Reader::new(log.as_bytes()).map(|it| decoder.decode(&it.unwrap())).last().unwrap();
    assert!(last.text.contains(words), "no `{words}` in `{}`", last.text);
}

#[test]
fn every_format_and_encoding_gives_the_same_frames() {
    for capture in [
        "(1.5) can0 701#05\n(2.0) can0 00000123#R2 R\n",
        " (001.500000)  can0  701   [1]  05   '.'\n (002.0) can0  TX - -  00000123   [2]  remote request",
        ";$FILEVERSION=1.1\r 1) 1500.0 Rx 0701 1 05\r 2) 2000.0 Tx 00000123 2 RTR\r",
        ";$FILEVERSION=2.0\n 1 1500.000 DT 0701 Rx 1 05\n 2 2000.000 RR 00000123 Rx 2\n",
        "base dec timestamps relative\n// größe\n 1.5 1 1793 Rx d 1 5 Length = 1\n 0.5 1 291x Rx r 2\n",
        "\"00:00:01.50\";\"701\";\"Std\";\"\";\"05 \"\r\n\
         \"00:00:02.00\";\"123\";\"Ext\";\"Rtr \";\"Remote request  DLC = 2 \"\r\n",
    ] {
        let marked = format!("\u{FEFF}{capture}");
        let wide = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
        let forms: [Vec<u8>; 4] =
            [capture.into(), marked.clone().into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)];
        for bytes in forms {
            let mut reader = Reader::new(&bytes[..]);
            let records = reader.by_ref().map(Result::unwrap);
            let seen: Vec<_> =
                records.map(|it| format!("{:?} {}", it.time.unwrap(), it.frame)).collect();
            assert_eq!(seen, ["1.5s 701#05", "2s 00000123#R2"], "{capture}");
            assert_eq!(reader.counts().unreadable, 0, "{capture}");
        }
    }
}

#[test]
fn what_is_no_classic_frame_is_counted() {
    let frames = log("701#05 20000004#0004000000000000 123##1AABB 701#0");
    let capture =
        format!("{frames}can0 181 [2] 01\ncan0 080 [0]{}\ncan0 123 [02] 01 02", " ".repeat(5000));
    let summary = json!({
        "frames": 1, "shown": 1, "error_frames": 1, "fd_frames": 2, "unreadable": 3,
        "unreadable_lines": [4, 5, 6],
    });
    assert_eq!(rows("", &capture)[1]["summary"], summary);
    decode("", &capture).says("unreadable lines: 3, first at 4, 5, 6");
    decode("", "a shopping list\n").exits(1).says("no frame in a known format");
}

#[test]
fn damage_in_a_binary_capture_is_told_with_its_place() {
    let mut pcap = Vec::new();
    let mut writer = Writer::new(&mut pcap, Format::Pcap).unwrap();
    Reader::new(log("701#05 702#7F").as_bytes()).for_each(|it| writer.write(&it.unwrap()).unwrap());
    assert_eq!(rows("", &pcap)[1]["frame"], "702#7F");

    let summary = &rows("", &pcap[..80])[1]["summary"];
    assert_eq!([&summary["unreadable"], &summary["damage"][0]["offset"]], [1, 56]);
    decode("", &pcap[..80]).says("warning: at byte 56: the file ends in the middle of a record");
    decode("", &pcap[..30]).exits(1).says("holds no frame that can be read");
    // The size of the second record, after which no other can be found.
    pcap[67] = 0x7F;
    let ended = decode("", &pcap).exits(1).says("frames: 1,").says("byte 56 is damaged");
    assert!(ended.stdout.contains("701#05"));
}

#[test]
fn transfers_are_joined_up_and_gaps_are_told() {
    let (open, end) = ("581#4108100009000000 601#6000000000000000", "581#1B68690000000000");
    last_says(&format!("{open} 581#0061626364656667 601#7000000000000000 {end}"), "\"abcdefghi\"");
    last_says(&format!("{open} {end}"), "frames are missing");
    last_says(
        "601#2108100002000000 581#6008100000000000 601#0B68690000000000 581#2000000000000000",
        "= \"hi\"",
    );
    // The second segment is not confirmed, and comes again as the first of a block.
    last_says(
        "601#C608100009000000 581#A40810007F000000 601#0161626364656667 601#8268690000000000 \
         581#A2017F0000000000 601#8168690000000000 581#A2017F0000000000 601#D500000000000000 \
         581#A100000000000000",
        "\"abcdefghi\"",
    );
    let upload = "601#A40810007F000000 581#C408100000000000 601#A300000000000000";
    let end = "581#D500000000000000 601#A100000000000000";
    last_says(&format!("{upload} 581#8168690000000000 601#A2017F0000000000 {end}"), "= \"hi\"");
    last_says(&format!("{upload} 581#8008100000000405"), "aborted by the node");
}

#[test]
fn a_mapping_is_learned_only_from_what_the_node_confirms() {
    let entry = "601#23001A0110004160";
    let rest =
        "601#4000180100000000 581#43001801F5010000 601#2F001A0001000000 581#60001A0000000000";
    let learned = format!("{entry} 581#60001A0100000000 {rest}");
    last_says(&format!("{learned} 1F5#3702"), "statusword = 0x0237 (Operation enabled)");
    last_says(&format!("{learned} 1F5#37"), "too short");
    last_says(&format!("{learned} 701#00 181#3702"), "mapping not known");
    last_says(&format!("{entry} 581#80001A0141000406 {rest} 1F5#3702"), "mapping not known");
}

#[test]
fn the_other_services_have_words() {
    last_says("601#2B40600006000000", "0x0006 (shutdown)");
    last_says("701#R1 701#85", "toggle 1");
    last_says("7E5#1300030000000000", "250 kbit/s");
    last_says("080#07", "counter 7");
    last_says("100#000000000100", "1984-01-02");
    last_says("081#1023030000000000", "0x2310");
}

#[test]
fn a_network_file_gives_the_pdos_and_filters_choose() {
    let capture = log("181#3702FEFFFFFF 702#05 000#0100 582#8000200100000206");
    let pdo = &rows("--network ../examples/network.toml --service pdo", &capture)[0];
    assert_eq!(pdo["values"][1]["value"], -2);
    let shown = rows("--nodes 2 --service sdo,nmt", &capture);
    assert_eq!((shown.len(), &shown[0]["service"]), (3, &json!("nmt")));
    let fields = ["node", "index", "sub", "abort_code"].map(|name| shown[1][name].clone());
    assert_eq!(fields, [2, 0x2000, 1, 0x0602_0000]);
}

#[test]
fn a_log_is_written_and_never_replaced() {
    let path = format!("{}/written.log", env!("CARGO_TARGET_TMPDIR"));
    let _ = fs::remove_file(&path);
    decode(&format!("-o {path}"), log("701#05")).exits(0);
    canvoy("", &format!("decode {path} -o {path}")).exits(1).says("cannot create");
    assert_eq!(fs::read_to_string(path).unwrap(), "(0000000001.500000) can0 701#05\n");
}

#[test]
fn no_mix_of_frames_panics() {
    let (mut decoder, mut state) = (Decoder::new(Description::default()), 1_u64);
    let commands =
        [0x00, 0x01, 0x21, 0x23, 0x41, 0x43, 0x60, 0x81, 0xA1, 0xA2, 0xA3, 0xA4, 0xC6, 0xDD];
    for _ in 0..50_000 {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let [.., a, b, c, d, e] = state.to_le_bytes();
        let id = [0x581, 0x601, 0x581, 0x601, 0x181, 0x7E5, 0x081, 0x100][usize::from(e % 8)];
        let command = commands.get(usize::from(d % 20)).copied().unwrap_or(a);
        let data = [command, 0, 0x1A, c % 2, b % 2 * a, a, b, c];
        let id = canvoy::CanId::standard(id).unwrap();
        let frame = canvoy::Frame::new(id, &data[..usize::from(e / 8).min(8)]).unwrap();
        let decoded = decoder.decode(&canvoy::capture::Record::new(None, "can0", frame));
        assert!(!decoded.text.is_empty(), "{frame}");
    }
}

#[test]
fn dump_sends_nothing_and_ends_by_count_time_or_a_closed_pipe() {
    let bench = Bench::new(PtyProtocol::Slcan);
    canvoy(&bench.bus, "write 1 0x1017 5").exits(0);
    assert_eq!(bench.sent().len(), 1);
    let ended = canvoy(&bench.bus, "dump --count 3 --service heartbeat").exits(0);
    assert_eq!(ended.stdout.matches("701#7F").count(), 3);
    canvoy(&bench.bus, "dump --for 20ms").exits(0);
    let mut child = command(&bench.bus, "dump").spawn().unwrap();
    drop(child.stdout.take());
    assert!(child.wait().unwrap().success());
    assert_eq!(bench.sent(), []);
}

#[test]
fn dump_outlives_an_outage_and_ends_on_ctrl_c() {
    let options = format!("--pty slcan --link {}/dumped", env!("CARGO_TARGET_TMPDIR"));
    let (sim, bus) = Running::sim(&options);
    let mut child = command(&bus, "dump --for 60s").spawn().unwrap();
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    let mut hear = |words| assert!(messages.any(|line| line.unwrap().contains(words)), "{words}");
    hear("listening");
    sim.signal(Signal::SIGINT).exits(0);
    hear("waiting for the link");
    let _again = Running::sim(&options);
    hear("the link is back");
    kill(Pid::from_raw(child.id().try_into().unwrap()), Signal::SIGINT).unwrap();
    hear("outages: 1");
    assert!(child.wait().unwrap().success());
}
