//! What scripts for CANopenLinux's gateway send. The bytes and replies are those of its source.

use canvoy::{Access, Address, DataType, NodeId, eds::Entry, gateway::Gateway, sim::DeviceHandle};
use canvoy_tests::Wire;

use crate::{Bench, protocol::run};

const BLOB: Address = Address::new(0x2000, 0);

/// With node 4, which has one object of any size.
async fn bench_with_blob() -> (Bench, DeviceHandle) {
    let bench = Bench::new().await;
    let entries = [Entry::new(BLOB, "blob", DataType::Domain, Access::ReadWrite)];
    let device =
        bench.simulation.add_device(NodeId::new(4).unwrap(), &entries.into_iter().collect());
    bench.wait(1000).await;
    (bench, device)
}

#[tokio::test(start_paused = true)]
async fn each_spelling_of_a_value_gives_its_bytes() {
    let (bench, device) = bench_with_blob().await;
    let cases: [(&[u8], &[u8]); 23] = [
        (b"hex 01 2 30 456789 0A b0 0 ff", &[1, 2, 0x30, 0x45, 0x67, 0x89, 0x0A, 0xB0, 0, 0xFF]),
        (b"hex 123#odd", &[0x12, 3]),
        (b"i32 0xAB00CDEF", &[0xEF, 0xCD, 0, 0xAB]),
        (b"i16 0x8000", &[0, 0x80]),
        (b"i8 0xFFFFFF80", &[0x80]),
        (b"i32 0xfffffffffffffffb", &[0xFB, 0xFF, 0xFF, 0xFF]),
        (b"i64 0x8000000000000000", &[0, 0, 0, 0, 0, 0, 0, 0x80]),
        (b"u32 -1", &[0xFF; 4]),
        (b"x64 -1", &[0xFF; 8]),
        (b"u16 5#five", &[5, 0]),
        (b"b 255", &[255]),
        (b"r32 -0x1.8p1", &[0, 0, 0x40, 0xC0]),
        (b"r32 0x10", &[0, 0, 0x80, 0x41]),
        (b"r32 INF", &[0, 0, 0x80, 0x7F]),
        (b"r32 .5e+1", &[0, 0, 0xA0, 0x40]),
        (b"os Zm9vYg", b"foob"),
        (b"d Zm9vYh=#spare bits", b"foob"),
        (b"vs a\"\"b#c # a comment", b"a\"b#c"),
        (b"vs \"gr\xF6\xDFe\"", b"gr\xF6\xDFe"),
        (b"vs gr\xC3\xB6\xC3\x9Fe", b"gr\xC3\xB6\xC3\x9Fe"),
        (b"u8 7 # gr\xF6\xDFe", &[7]),
        (b"u8\xC2\xA08\0", &[8]),
        (b"vs \"a\tb\"", b"a\tb"),
    ];
    for (value, bytes) in cases {
        let line = [b"\xEF\xBB\xBF\n[1] 4 w 0x2000 0 ", value, b"\r\n"].concat();
        assert_eq!(run(&bench.gateway, &line).await, "\r\n[1] OK\r\n", "{}", value.escape_ascii());
        assert_eq!(device.read_bytes(BLOB).unwrap(), bytes, "{}", value.escape_ascii());
    }
    let script = "4 r 0x2000 0 vs => \"a\tb\"\n4 w 0x2000 0 r32 nan => OK\n4 r 0x2000 0 r32 => nan";
    bench.connect().play(script).await;
}

#[tokio::test(start_paused = true)]
async fn a_number_that_would_become_another_is_refused() {
    let (bench, device) = bench_with_blob().await;
    device.set_bytes(BLOB, b"kept").unwrap();
    let numbers = ["i32 3000000000", "i32 0x100000000", "i8 0x180", "i8 0xFFFFFF7F", "i8 -0x81"];
    let others = [
        "u32 -100",
        "u64 -2",
        "u32 -2147483649",
        "u32 \u{2212}5",
        "r32 0x1p999",
        "hex 0x12",
        "d =",
        "vs a\"b",
    ];
    for value in numbers.into_iter().chain(others) {
        bench.connect().play(&format!("4 w 0x2000 0 {value} => ERROR:101")).await;
    }
    assert_eq!(device.read_bytes(BLOB).unwrap(), b"kept");
}

#[tokio::test(start_paused = true)]
async fn the_net_is_0_or_1_or_the_one_that_was_set() {
    let script = "0 1 r 0x1001 0 u8 => 0
        5 1 r 0x1001 0 u8 => ERROR:106
        set network 5 => OK
        5 1 r 0x1001 0 u8 => 0
        6 1 r 0x1001 0 u8 => ERROR:106";
    Bench::new().await.connect().play(script).await;
}

fn assigned(id: u8, parts: [u32; 4]) -> String {
    format!("# Node-ID {id} assigned to: {}\n", parts.map(|it| format!("0x{it:08X}")).join(" "))
}

#[tokio::test(start_paused = true)]
async fn all_nodes_lists_what_it_assigns_and_ignored_parts_do_not_set_the_order() {
    let bench = Bench::new().await;
    let addresses = [[0x428, 1, 9, 7], [0x428, 2, 1, 3], [0x429, 1, 1, 1], [0x430, 1, 1, 1]];
    let devices = addresses.map(|it| bench.simulation.add_lss_device(it, None));
    bench.wait(1000).await;
    let replies = run(&bench.gateway, b"[1] lss_allnodes 25 7 0 2 0x428 1 0 1 0 0 0\n").await;
    let list = assigned(7, addresses[1]) + &assigned(8, addresses[0]);
    assert_eq!(replies, list + "# Found 2 nodes, search finished.\n[1] OK\r\n");
    assert_eq!([0, 1].map(|it| devices[it].node_id().get()), [8, 7]);

    let replies = run(&bench.gateway, b"[2] lss_allnodes 0 127 0\n").await;
    assert_eq!(replies, assigned(127, addresses[2]) + "# Not all nodes scanned!\n[2] OK\r\n");
    assert!(devices[3].is_unconfigured());

    let replies = run(&bench.gateway, b"[3] lss_allnodes\n[4] lss_allnodes\n").await;
    let ends = "# Found 1 nodes, search finished.\n[3] OK\r\n# Found 0 nodes, search finished.\n";
    assert_eq!(replies, assigned(2, addresses[3]) + ends + "[4] OK\r\n");
}

#[tokio::test(start_paused = true)]
async fn the_global_switch_is_taken_with_several_devices_but_selects_none() {
    let bench = Bench::new().await;
    let devices = [1, 2].map(|serial| bench.simulation.add_lss_device([1, 2, 3, serial], None));
    bench.wait(1000).await;
    let script = "lss_switch_glob 1 => OK
        lss_set_node 9 => ERROR:102
        lss_activate_bitrate 10 => OK
        lss_switch_glob 0 => OK";
    bench.connect().play(script).await;
    assert!(devices.iter().all(|it| it.is_unconfigured() && !it.in_lss_configuration()));
}

#[tokio::test(start_paused = true)]
async fn the_automatic_bit_rate_is_offered_to_the_device() {
    let bench = Bench::new().await;
    bench.simulation.add_lss_device([1, 2, 3, 4], None);
    bench.wait(1000).await;
    let mut traffic = bench.master.traffic();
    run(&bench.gateway, b"lss_switch_sel 1 2 3 4\nlss_conf_bitrate 0 9\n").await;
    let mut frames = std::iter::from_fn(|| traffic.try_next()).map(|it| it.unwrap().frame);
    assert!(frames.any(|frame| frame.to_string() == "7E5#1300090000000000"));
}

#[tokio::test(start_paused = true)]
async fn the_gateway_answers_for_its_own_node() {
    let (master, wire) = Wire::can();
    let gateway = Gateway::new(&master);
    gateway.set_node_id(NodeId::MIN);
    let replies = run(&gateway, b"1 w 0x1017 0 i16 160\n1 r 0x1017 0 u16\n1 r 0x2000 0\n").await;
    assert!(replies.starts_with("[0] OK\r\n[0] 160\r\n[0] ERROR:0x06020000"), "{replies}");
    wire.expect("701#05").await;
    for (write, reply) in [
        ("0x1400 1 u32 0x80000201", "OK"),
        ("0x1800 1 u32 0x181", "ERROR:0x06090030"),
        ("0x1011 1 vs load", "OK"),
        ("0x1010 1 vs save", "ERROR:0x08000020"),
        ("0x1017 0 u8 0", "ERROR:0x06070010"),
    ] {
        let replies = run(&gateway, format!("1 w {write}\n").as_bytes()).await;
        assert!(replies.starts_with(&format!("[0] {reply}")), "{write}: {replies}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_log_has_each_event_once_and_the_help_has_topics() {
    let bench = Bench::new().await;
    bench.connect().play("1 reset comm => OK").await;
    bench.wait(1000).await;
    let log = run(&bench.gateway, b"[1] log\n").await;
    assert!(log.contains("node 1") && log.contains("boot"), "{log}");
    assert_eq!(run(&bench.gateway, b"[2] log\n").await, "[2] \r\n");
    for (topic, has, lacks) in [("datatype", "base64", "lss"), ("LSS", "_lss_fastscan", "r32")] {
        let help = run(&bench.gateway, format!("help {topic}\n").as_bytes()).await;
        assert!(help.contains(has) && !help.contains(lacks), "{help}");
    }
}
