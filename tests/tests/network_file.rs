//! Reading and checking network files.

use std::{fs, path::PathBuf, time::Duration};

use canvoy::{
    Address, Clock, Error, FileError, Master, NodeId, Object, SyncConfig,
    network::{Network, NetworkConfig, Recovery, ResetPolicy, Supervision},
    pdo::{PdoId, Transmission},
    welcon,
};
use canvoy_tests::ms;
use proptest::prelude::*;

const V1: &str = include_str!("../fixtures/network-v1.toml");
const EXAMPLE: &str = include_str!("../../examples/network.toml");
const EDS: &str = include_str!("../interop/device.eds");
const INTEROP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/interop");

fn parse(text: &str) -> NetworkConfig {
    NetworkConfig::parse(text, INTEROP).unwrap()
}

#[track_caller]
fn fault(outcome: canvoy::Result<NetworkConfig>) -> FileError {
    match outcome {
        Err(Error::File(error)) => *error,
        Err(other) => panic!("{other}"),
        Ok(_) => panic!("it was accepted"),
    }
}

/// Each case is the lines after `head`, with `|` between them; the last is the one at fault.
#[track_caller]
fn refuses(head: &str, cases: &[(&str, &str)]) {
    let wrong = cases.iter().filter_map(|(lines, words)| {
        let text = format!("version = 1|{head}|{lines}").replace('|', "\n");
        let error = NetworkConfig::parse(&text, INTEROP).err().map(|it| it.to_string());
        let place = format!("network file:{}:", text.lines().count());
        let right = error.as_ref().is_some_and(|it| it.starts_with(&place) && it.contains(words));
        (!right).then(|| format!("{lines}: expected `{place}` and `{words}`, got {error:?}"))
    });
    let wrong: Vec<_> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn save(name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::write(&path, bytes).unwrap();
    path
}

#[test]
fn a_file_of_version_1_keeps_its_meaning() {
    let config = parse(V1);
    assert_eq!((config.bitrate, config.master_id.get()), (Some(500_000), 100));
    assert_eq!((config.heartbeat, config.time), (Some(ms(100)), Some(ms(1000))));
    assert_eq!((config.boot_timeout, config.retry), (ms(5000), ms(500)));
    assert_eq!(config.sync.map(|it| (it.period, it.counter_overflow)), Some((ms(10), Some(4))));
    let names: Vec<_> = config.nodes.iter().flat_map(|it| it.name.as_deref()).collect();
    assert_eq!(names, ["axis1", "axis2", "axis3", "Förderband"]);

    let [_, _, drive, module] = &config.nodes[..] else { panic!() };
    assert!(drive.mandatory && drive.start && !module.mandatory && !module.start);
    assert_eq!((drive.reset, module.reset), (ResetPolicy::Communication, ResetPolicy::None));
    assert_eq!((drive.recovery, module.recovery), (Recovery::Configure, Recovery::Manual));
    assert_eq!(drive.supervision, Supervision::Heartbeat { period: ms(100), timeout: ms(350) });
    assert_eq!(module.supervision, Supervision::Guarding { period: ms(200), life_factor: 4 });
    assert_eq!((drive.watch_master, drive.timeout), (Some(ms(300)), Some(ms(2000))));
    assert_eq!((drive.identity.device_type, drive.identity.vendor_id), (Some(0x20192), None));
    assert_eq!((module.identity.vendor_id, module.identity.serial_number), (Some(0xFB), Some(4)));

    let last = drive.parameters.last().unwrap();
    assert_eq!((last.address, &last.data[..]), (Address::new(0x6881, 0), &[0xBC, 2, 0, 0][..]));
    let [parameter] = &module.parameters[..] else { panic!() };
    assert_eq!((&parameter.data[..], parameter.verify), (&[0xFE, 0xFF][..], false));

    assert_eq!(drive.pdos[0].1.mapping.as_ref().unwrap().size(), 6);
    assert_eq!(drive.pdos[0].1.transmission, Some(Transmission(1)));
    assert_eq!(drive.unused_pdos.len(), 6);
    let [(_, event), (_, paced)] = &module.pdos[..] else { panic!() };
    assert_eq!((event.can_id.unwrap().get(), paced.can_id.unwrap().get()), (0x19A, 0x2A0));
    assert_eq!((event.inhibit_time, event.event_timer), (Some(25), Some(100)));
    assert_eq!((paced.transmission, paced.sync_start), (Some(Transmission(4)), Some(2)));
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_network() {
    let wide =
        |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{V1}");
    let forms: [(_, Vec<u8>); 7] = [
        ("bom", marked.clone().into()),
        ("utf16le", wide(u16::to_le_bytes, &marked.replace('\n', "\r\n"))),
        ("utf16be", wide(u16::to_be_bytes, &marked)),
        ("utf16-unmarked", wide(u16::to_le_bytes, V1)),
        ("cp1252", V1.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("crlf", V1.replace('\n', "\r\n").into()),
        ("cr", V1.replace('\n', "\r").into()),
    ];
    let clean = format!("{:?}", parse(V1));
    for (name, bytes) in forms {
        let config = NetworkConfig::load(save(&format!("{name}.toml"), bytes)).unwrap();
        assert!(format!("{config:?}") == clean, "{name} differs");
    }
}

#[test]
fn what_is_no_network_file_is_named() {
    let message = |text: &str| fault(NetworkConfig::parse(text, "")).message;
    assert!(message("").contains("begins with `version = 1`"));
    assert!(message("version = 2\nnew = 1").contains("of version 2"));
    assert!(message("version = 1").contains("has no node"));
    assert!(message("version = 1\n\u{A4}").contains("the line holds U+00A4"));
    assert!(message(EDS).contains("not valid TOML"));
    assert!(message(&format!("a = {}", "[".repeat(100_000))).contains("not valid TOML"));
    assert!(message(&format!("{}b = 1", "a.".repeat(100_000))).contains("not valid TOML"));
    let large = save("large.toml", format!("{V1}{}", "#\n".repeat(1 << 19)));
    assert!(fault(NetworkConfig::load(large)).message.contains("1 MiB"));
    assert!(
        fault(NetworkConfig::load("none.toml")).summary().starts_with("none.toml: cannot read")
    );
}

#[test]
fn an_error_shows_its_line_and_column() {
    let error = fault(NetworkConfig::parse("version = 1\r\n[[node]]\r\n  hartbeat = 1", ""));
    let lines = [
        "network file:3:3: unknown key `hartbeat`; did you mean `heartbeat`?",
        "      3 |   hartbeat = 1",
        "        |   ^",
    ];
    assert_eq!(error.to_string(), lines.join("\n"));
}

#[test]
fn mistakes_in_a_node_are_refused_at_their_line() {
    refuses(
        "[[node]]|id = 1|profile = 'welcon'",
        &[
            ("reset = 'comunication'", "did you mean `communication`?"),
            ("heartbeat = 100", "a time with its unit"),
            ("heartbeat = '0ms'", "is from 1ms"),
            ("heartbeat = '1s'|heartbeat_timeout = '1s'", "is from 1.001s"),
            ("watch_master = '1s'", "needs a `heartbeat` under [master]"),
            ("identity = { vendr = 1 }", "did you mean `vendor`?"),
            ("eds = 'none.eds'", "none.eds"),
            ("[[node]]|id = 1", "two nodes have this ID"),
            ("[[node]]|id = 127", "the master has this ID"),
            ("[[node]]|id = 128", "from 1 to 127"),
            ("[master]|synk = '1ms'", "did you mean `sync`?"),
            ("parameters.profile_velocty = 1", "profile_velocity"),
            ("parameters.profile_velocity = -1", "cannot set 0x6081:00"),
            ("parameters.profile_velocity = 1.5", "cannot set 0x6081:00"),
            ("parameters.statusword = 1", "cannot set 0x6041:00"),
            ("parameters.node_id = 200", "cannot set 0x5000:00"),
            ("parameters.controlword = 15", "can enable or move a drive"),
            ("parameters.axis2.target_velocity = 1", "can enable or move a drive"),
            ("parameters.'0x1010:1' = 0x65766173", "stores or erases"),
            ("parameters.'0x1A00:0' = 0", "set it with `tx1`"),
        ],
    );
}

#[test]
fn pdos_that_cannot_work_are_refused_at_their_line() {
    refuses(
        "[[node]]|id = 1|profile = 'welcon'",
        &[
            ("tx1 = ['statusword', '0x6064',|'0x606C']", "needs 80 bits, and a PDO holds 64"),
            ("tx1 = ['statusword',|'device_type']", "it is not mappable"),
            ("rx1 = ['statusword']", "goes only in a transmit PDO"),
            ("tx1 = ['statuswort']", "statusword"),
            ("tx1 = ['0x3333']", "not in the description"),
            ("tx5 = ['statusword']", "has no PDO tx5"),
            ("[node.tx1]|map = ['0x6041']|transmission = 'sync'", "needs SYNC"),
            ("[node.tx1]|map = ['0x6041']|transmission = 245", "no transmission type 245"),
            ("[node.tx1]|map = ['0x6041']|cob_id = 0x190", "read-only, and stays 0x181"),
            (
                "tx1 = ['0x6041']|[[node]]|id = 2|tx1.map = ['0x6041']|tx1.cob_id = 0x181",
                "taken by tx1 of node 1",
            ),
            ("[[node]]|id = 2|tx1.map = ['0x6041']|tx1.cob_id = 0x81", "emergencies of node 1"),
            ("[[node]]|id = 2|tx1.map = ['0x6041']|tx1.cob_id = 0x601", "CiA 301 keeps it"),
        ],
    );
    refuses("bus = 'serial:/dev/null'|[[node]]|id = 1", &[("tx1 = ['0x6041']", "only SDO")]);
}

/// Six drives with two PDOs of 6 bytes each: 12 × 115 bits, 55 for SYNC, 135 for an SDO frame.
fn six_drives(period: &str) -> String {
    format!(
        "version = 1\nbitrate = 250000\nmaster.sync = '{period}'\n[[node]]\nid = '1-6'\n\
         profile = 'welcon'\ntx1 = ['0x6041', '0x6064']\nrx1 = ['0x6040', '0x607A']"
    )
}

#[test]
fn a_cycle_that_cannot_fit_names_the_period_that_would() {
    let error = fault(NetworkConfig::parse(&six_drives("6.2ms"), ""));
    assert_eq!(error.position.unwrap().0, 3);
    assert!(error.message.contains("6.28ms at 250 kbit/s"), "{error}");
    assert!(error.message.ends_with("a SYNC period of 6.3ms would fit"), "{error}");
    parse(&six_drives("6.3ms"));

    let load = parse(&six_drives("10ms")).check().unwrap();
    assert_eq!((load.cycle.get(), load.cycle_time()), (1570, Some(Duration::from_micros(6280))));
    // 1435 bits a hundred times a second, and twelve heartbeats of 65.
    assert_eq!(load.average.round(), 144_280.0);
    refuses("node = [{ id = '1-9', heartbeat = '2ms' }]", &[("bitrate = 250000", "117.0%")]);
}

#[tokio::test(start_paused = true)]
async fn a_network_that_fails_the_check_sends_nothing() {
    let mut config = parse(&six_drives("10ms"));
    let simulation = config.simulate(Clock::simulated());
    let master = Master::new(simulation.link());
    simulation.start_log();
    // The link's own bit rate counts.
    (config.sync, config.bitrate) = (Some(SyncConfig::new(ms(1))), None);
    config.heartbeat = Some(ms(10));
    let error = Network::start(&master, config).unwrap_err();
    assert!(error.to_string().contains("6.3ms would fit"), "{error}");
    master.clock().sleep(ms(100)).await;
    assert!(simulation.take_log().iter().all(|logged| !logged.from_link));
}

#[tokio::test(start_paused = true)]
async fn the_example_boots_and_its_traffic_stays_within_the_load() {
    let config = parse(EXAMPLE);
    let (simulation, load) = (config.simulate(Clock::simulated()), config.check().unwrap());
    let master = Master::new(simulation.link());
    let network = Network::start(&master, config).unwrap();
    network.ready().await.unwrap();
    let device = simulation.device(NodeId::MIN).unwrap();
    assert_eq!(device.read(welcon::PROFILE_VELOCITY), Ok(600));
    assert_eq!(device.read(Object::<u32>::new(0x1A00, 2)), Ok(0x6064_0020));

    simulation.start_log();
    master.clock().sleep(ms(1000)).await;
    let bits: usize = simulation.take_log().iter().map(|it| 55 + 10 * it.frame.data().len()).sum();
    // No set-point was given, so the 100 receive PDOs of 115 bits stayed away.
    assert!((bits as f64 + 11_500.0 - load.average).abs() < 300.0, "{bits} of {load}");
    assert!(network.node("feeder").unwrap().input(welcon::STATUSWORD).unwrap().latest().is_some());
}

#[tokio::test(start_paused = true)]
async fn an_eds_gives_names_identity_and_limits() {
    let head = "[[node]]|id = 5|eds = 'device.eds'";
    let text = format!("version = 1|{head}|rx1 = ['Offset']|parameters.label = 'Tank'");
    let config = parse(&text.replace('|', "\n"));
    assert!(config.nodes[0].identity.vendor_id.is_some());
    assert_eq!(config.nodes[0].unused_pdos, [PdoId::TX1]);
    let master = Master::new(config.simulate(Clock::simulated()).link());
    Network::start(&master, config).unwrap().ready().await.unwrap();
    let entry = master.node(5).unwrap().read(Object::<u32>::new(0x1600, 1)).await.unwrap();
    assert_eq!(entry, 0x2002_0020);
    refuses(head, &[("tx1 = ['Gain']", "not mappable"), ("guarding = '1s'", "no 0x100C")]);
}

#[test]
fn a_dcf_gives_values_which_the_file_overrides() {
    let set = |text: String, (name, value): (&str, &str)| {
        let line = format!("ParameterName={name}\n");
        text.replace(&line, &format!("{line}ParameterValue={value}\n"))
    };
    let values = [("Label", "Tank"), ("Gain", "2"), ("Producer heartbeat time", "40")];
    save("tank.dcf", values.into_iter().fold(EDS.to_owned(), set));
    let text = "version = 1\n[[node]]\nid = 5\neds = 'tank.dcf'\nparameters.label = 'Silo'";
    let node = NetworkConfig::load(save("tank.toml", text)).unwrap().nodes.remove(0);
    let written: Vec<_> =
        node.parameters.iter().map(|it| (it.address.index, &it.data[..])).collect();
    assert_eq!(written, [(0x2003, &[0, 0, 0, 0x40][..]), (0x2000, b"Silo")]);
    assert_eq!(node.supervision, Supervision::Heartbeat { period: ms(40), timeout: ms(120) });
}

#[test]
fn a_configured_value_that_cannot_be_read_is_refused_and_other_faults_warn() {
    let with = |name: &str, line: &str| {
        save(name, EDS.replace("ParameterName=Gain\n", &format!("ParameterName=Gain\n{line}\n")));
        let text = format!("version = 1\n[[node]]\nid = 5\neds = '{name}'");
        NetworkConfig::load(save(&format!("{name}.toml"), text))
    };
    let error = with("comma.dcf", "ParameterValue=two").unwrap_err().to_string();
    assert!(error.contains("comma.dcf: line ") && error.contains("`two`"), "{error}");
    let warnings = with("stray.dcf", "stray words").unwrap().warnings;
    assert!(matches!(&warnings[..], [only] if only.contains("stray.dcf: line ")), "{warnings:?}");
}

#[test]
fn a_dcf_neither_moves_a_drive_nor_changes_its_address() {
    let objects = [("5000", 5), ("6040", 6), ("6060", 2), ("607A", 4), ("6081", 7)];
    let sections = objects.map(|(index, code)| {
        format!(
            "[{index}]\nParameterName=P{index}\nDataType={code}\nAccessType=rw\nParameterValue=1\n"
        )
    });
    save("drive.dcf", format!("{EDS}\n{}", sections.concat()));
    let text = "version = 1\n[[node]]\nid = 5\neds = 'drive.dcf'\nprofile = 'welcon'";
    let node = NetworkConfig::load(save("drive.toml", text)).unwrap().nodes.remove(0);
    assert_eq!(node.parameters.iter().map(|it| it.address.index).collect::<Vec<_>>(), [0x6081]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_value_for_any_key_is_read_or_refused_at_a_line(
        line in 0..V1.lines().count(),
        value in prop::sample::select(&["0", "-1", "255", "1e99", "''", "'0'", "'8760h'", "[]", "{}", "[[1]]", "true", "false"][..]),
    ) {
        let mut lines: Vec<_> = V1.lines().map(str::to_owned).collect();
        lines[line] = format!("{}= {value}", lines[line].split('=').next().unwrap());
        match NetworkConfig::parse(&lines.join("\n"), "") {
            Ok(config) => prop_assert!(config.check().unwrap().average.is_finite()),
            refused => prop_assert!(fault(refused).position.is_some()),
        }
    }
}
