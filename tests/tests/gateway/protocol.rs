use canvoy::{Address, Master, gateway::Gateway};
use canvoy_tests::Wire;
use proptest::{prelude::*, test_runner::RngSeed};

use crate::Bench;

pub(crate) async fn run(gateway: &Gateway, script: &[u8]) -> String {
    let mut replies = Vec::new();
    gateway.run_script(script, &mut replies).await.unwrap();
    String::from_utf8(replies).unwrap()
}

#[tokio::test(start_paused = true)]
async fn defaults_and_error_numbers() {
    let bench = Bench::new().await;
    let script = "r 0x1000 0 u32 => ERROR:105
        1 1 READ 0x1000 0 X32 # a comment => 0x00020192
        set network 1 => OK
        1 set node 1 => OK
        set sdo_timeout 100 => OK
        r 4096 00 => 92 01 02 00
        r 0x1000 0 u16 => ERROR:0x06070010
        r 0x3333 0 u8 => ERROR:0x06020000
        9 r 0x1000 0 u32 => ERROR:0x05040000
        2 1 r 0x1000 0 => ERROR:106
        128 start => ERROR:107
        0 r 0x1000 0 => ERROR:107
        w 0x1017 0 u16 65536 => ERROR:101
        w 0x1017 0 u16 -1 => ERROR:101
        w 0x1017 0 u16 09 => ERROR:101
        w 0x1017 0 u16 1 2 => ERROR:101
        r 0x1017 0 u16 => 0
        dance => ERROR:100
        r p 1 => ERROR:100
        _image 0x2000 0 => ERROR:102";
    bench.connect().play(script).await;
    // As in a second run of cocomm.
    bench.connect().play("r 0x1000 0 u32 => 131474").await;
}

#[tokio::test(start_paused = true)]
async fn each_type_has_its_bytes_and_its_text() {
    let bench = Bench::new().await;
    let file = "[OptionalObjects]\nSupportedObjects=1\n1=0x2000\n\
        [2000]\nParameterName=Blob\nObjectType=7\nDataType=0x000F\nAccessType=rw\n";
    let file = canvoy::eds::DeviceFile::parse(file.as_bytes()).unwrap();
    let device = bench.simulation.add_device(canvoy::NodeId::new(4).unwrap(), &file.dictionary);
    bench.wait(1000).await;
    let mut client = bench.connect();
    for (form, text, bytes) in [
        ("b", "1", &[1_u8][..]),
        ("i8", "-128", &[0x80]),
        ("i24", "-2", &[0xFE, 0xFF, 0xFF]),
        ("u64", "18446744073709551615", &[0xFF; 8]),
        ("x16", "0x00AB", &[0xAB, 0]),
        ("r32", "1.5", &[0, 0, 0xC0, 0x3F]),
        ("r64", "-2", &[0, 0, 0, 0, 0, 0, 0, 0xC0]),
        ("t", "2 258", &[2, 1, 0, 0, 2, 0]),
        ("vs", r#""Hello, ""World"" #!""#, br#"Hello, "World" #!"#),
        ("os", "Zm9vYg==", b"foob"),
        ("d", "Zm9vYmFy", b"foobar"),
        ("hex", "01 A0", &[1, 0xA0]),
    ] {
        client
            .play(&format!("4 w 0x2000 0 {form} {text} => OK\n4 r 0x2000 0 {form} => {text}"))
            .await;
        assert_eq!(device.read_bytes(Address::new(0x2000, 0)).unwrap(), bytes, "{form}");
    }
    let script = r#"set sdo_block 1 => OK
        4 w 0x2000 0 hex 610d0a6200 => OK
        4 r 0x2000 0 vs => "a  b"
        4 w 0x2000 0 vs "open => ERROR:101
        4 w 0x2000 0 r32 1e99 => ERROR:101
        4 w 0x2000 0 hex 12G => ERROR:101"#;
    client.play(script).await;
}

#[tokio::test(start_paused = true)]
async fn nmt_and_supervision_send_the_frames_of_cia_301() {
    let (master, wire): (Master, _) = Wire::can();
    let gateway = Gateway::new(&master);
    for (command, frame) in [
        ("4 start", "000#01 04"),
        ("0 stop", "000#02 00"),
        ("4 preop", "000#80 04"),
        ("4 reset node", "000#81 04"),
        ("4 reset comm", "000#82 04"),
    ] {
        assert_eq!(run(&gateway, format!("{command}\r\n").as_bytes()).await, "[0] OK\r\n");
        wire.expect(frame).await;
    }
    run(&gateway, b"set id 0x7F\nset heartbeat 1000\n").await;
    wire.expect("77F#05").await;
}

#[tokio::test(start_paused = true)]
async fn a_watched_node_that_falls_silent_is_an_event() {
    for watch in ["1 w 0x1017 0 u16 50 => OK\n1 enable heartbeat 100", "1 enable guarding 50 2"] {
        let bench = Bench::new().await;
        bench.connect().play(&format!("{watch} => OK")).await;
        bench.wait(300).await;
        let mut events = bench.master.events();
        bench.simulation.devices()[0].power_off();
        bench.wait(300).await;
        assert!(matches!(
            events.try_next(),
            Some(Ok(canvoy::Event::Node(_, canvoy::NodeChange::Lost)))
        ));
    }
}

#[tokio::test(start_paused = true)]
async fn an_lss_selection_outlasts_its_client() {
    let bench = Bench::new().await;
    let device = bench.simulation.add_lss_device([1, 2, 3, 0xAB], None);
    bench.wait(1000).await;
    let script = "lss_store => ERROR:102
        lss_switch_sel 1 2 3 5 => ERROR:103
        lss_ident_nonconf => OK
        _lss_fastscan => 0x00000001 0x00000002 0x00000003 0x000000AB
        lss_switch_sel 1 2 3 0xAB => OK
        lss_get_node => 0xFF
        lss_inquire_addr 0x5D => 0x000000AB
        lss_conf_bitrate 0 5 => ERROR:503
        lss_conf_bitrate 0 3 => OK
        lss_set_node 1 => ERROR:502
        lss_set_node 10 => OK
        lss_store => OK
        lss_switch_glob 0 => OK";
    for line in script.lines() {
        bench.connect().play(line).await;
    }
    assert_eq!((device.node_id().get(), device.in_lss_configuration()), (10, false));
    let second = bench.simulation.add_lss_device([1, 2, 3, 4], None);
    bench.wait(1000).await;
    assert!(run(&bench.gateway, b"lss_allnodes 20 10 0\n").await.ends_with("\n[0] OK\r\n"));
    assert_eq!(second.node_id().get(), 11);
}

#[tokio::test(start_paused = true)]
async fn long_cut_and_empty_lines_get_one_reply_each() {
    let bench = Bench::new().await;
    let long = "0".repeat(3 * Gateway::MAX_LINE);
    let script =
        format!("\n# note\n[1] 1 w 0x1017 0 u16 {long}1\n[2] help\n[3] 1 w 0x1017 0 u16 1");
    let replies = run(&bench.gateway, script.as_bytes()).await;
    let starts: Vec<_> =
        replies.split_terminator("\r\n").map(|it| it.get(..13).unwrap_or(it)).collect();
    assert_eq!(starts, ["", "", "[1] ERROR:101", "[2] A line is", "[3] ERROR:101"]);
    let post = b"POST / HTTP/1.1\r\n\r\n1 w 0x1017 0 u16 1\n";
    assert!(bench.gateway.serve_client(&post[..], Vec::new()).await.is_err());
    bench.connect().play("1 r 0x1017 0 u16 => 0").await;
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(6), ..Default::default() })]

    #[test]
    fn any_line_gets_one_reply(lines in prop::collection::vec(
        r#"(\[[0-9é-]{0,11}\]? )?1 (r|w|set|_axis|_image|lss_inquire_addr|w 0x1017 0) ((0x|-|"|#|é|vs |hex |i64 |t |[0-9]{1,21}) ?){0,5}"#,
        20,
    )) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().start_paused(true).build();
        let script = lines.join("\n") + "\n";
        let replies = runtime.unwrap().block_on(async { run(&Bench::new().await.gateway, script.as_bytes()).await });
        prop_assert_eq!(replies.matches("\r\n").count(), lines.len());
    }
}
