//! Files that Canvoy once wrote or accepted keep their whole meaning. Never edit a sample.

use std::collections::{BTreeMap, BTreeSet};

use canvoy::{
    Address, Clock, HomingMethod, Master, NodeId, Welcon,
    backup::{Backup, RestoreOptions},
    bench::{Plan, Recorder},
    eds::{DeviceFile, Preset, Value},
    network::{NetworkConfig, NodeConfig},
    sim::Simulation,
    welcon::{Action, Condition, Exit, MotionTable, Next, Record, RecordNumber},
};
use canvoy_tests::ms;

const NETWORK: &str = include_str!("../fixtures/network-v1.toml");
const BACKUP: &str = include_str!("../fixtures/1a1234a/backup.dcf");
const BACKUP_2: &str = include_str!("../fixtures/backup-v2.dcf");
const MOTION_TABLE: &str = include_str!("../fixtures/1a1234a/motion-table.toml");
const PLAN: &str = include_str!("../fixtures/1a1234a/plan.toml");
const RECORDING: &str = include_str!("../fixtures/1a1234a/recording.csv");

/// All that a network file says of a node, a line for each subject.
fn describe(node: &NodeConfig) -> Vec<String> {
    let NodeConfig { id, name, mandatory, start, reset, recovery, supervision, .. } = node;
    let family = node.description.family().map(|family| family.profile.name);
    let it = node.identity;
    let identity = [it.device_type, it.vendor_id, it.product_code, it.revision, it.serial_number];
    let unused: BTreeSet<_> = node.unused_pdos.iter().map(ToString::to_string).collect();
    let mut lines = vec![
        format!("{id} {name:?} {family:?} mandatory {mandatory} start {start}"),
        format!("reset {reset:?} recovery {recovery:?} {supervision:?}"),
        format!("watch {:?} timeout {:?}", node.watch_master, node.timeout),
        format!("identity {identity:X?}"),
        format!("unused {unused:?}"),
    ];
    let parameters = node.parameters.iter();
    lines.extend(parameters.map(|it| format!("{} {:02X?} {}", it.address, it.data, it.verify)));
    for (pdo, it) in &node.pdos {
        let objects = it.mapping.iter().flat_map(|mapping| mapping.objects());
        let objects: Vec<_> = objects.map(ToString::to_string).collect();
        let (id, kind) = (it.can_id.map(|id| id.get()), it.transmission.map(|kind| kind.0));
        let timing = (it.inhibit_time, it.event_timer, it.sync_start);
        lines.push(format!("{pdo} {:?} {id:X?} {kind:?} {timing:?}", it.enabled));
        lines.push(objects.join(", "));
    }
    lines
}

#[test]
fn a_network_file() {
    let file = NetworkConfig::parse(NETWORK, "").unwrap();
    assert_eq!((file.bus.as_deref(), file.bitrate), (Some("sim:"), Some(500_000)));
    assert_eq!((file.master_id.get(), file.heartbeat), (100, Some(ms(100))));
    assert_eq!((file.time, file.boot_timeout, file.retry), (Some(ms(1000)), ms(5000), ms(500)));
    let sync = file.sync.unwrap();
    assert_eq!((sync.period, sync.counter_overflow), (ms(10), Some(4)));
    assert_eq!((sync.can_id.get(), sync.count), (0x80, None));
    assert_eq!((file.nodes.len(), &file.warnings[..]), (4, &[][..]));
    for (id, node) in (1..).zip(&file.nodes[..3]) {
        let expected = [
            &format!(r#"{id} Some("axis{id}") Some("welcon") mandatory true start true"#),
            "reset Communication recovery Configure Heartbeat { period: 100ms, timeout: 350ms }",
            "watch Some(300ms) timeout Some(2s)",
            "identity [Some(20192), None, None, None, None]",
            r#"unused {"rx2", "rx3", "rx4", "tx2", "tx3", "tx4"}"#,
            "0x6081:00 [58, 02, 00, 00] true",
            "0x6881:00 [BC, 02, 00, 00] true",
            "tx1 Some(true) None Some(1) (None, None, None)",
            "0x6041:00 (16 bits), 0x6064:00 (32 bits)",
            "rx1 Some(true) None Some(1) (None, None, None)",
            "0x6040:00 (16 bits), 0x607A:00 (32 bits)",
        ];
        assert_eq!(describe(node), expected);
    }
    let expected = [
        r#"10 Some("Förderband") None mandatory false start false"#,
        "reset None recovery Manual Guarding { period: 200ms, life_factor: 4 }",
        "watch None timeout None",
        "identity [None, Some(FB), Some(2), Some(3), Some(4)]",
        r#"unused {"rx1", "rx2", "rx3", "rx4", "tx3", "tx4"}"#,
        "0x2100:01 [FE, FF] false",
        "tx1 Some(true) Some(19A) Some(255) (Some(25), Some(100), None)",
        "0x2000:01 (8 bits)",
        "tx2 Some(true) Some(2A0) Some(4) (None, None, Some(2))",
        "0x2000:02 (16 bits)",
    ];
    assert_eq!(describe(&file.nodes[3]), expected);
}

/// The keys of each entry in the sample, read with none of the product's code.
fn entries_of_the_backup() -> BTreeMap<Address, BTreeMap<&'static str, &'static str>> {
    let sections = BACKUP.split("\n[").filter(|section| section.contains("\nDataType="));
    let entries = sections.map(|section| {
        let (title, keys) = section.split_once(']').unwrap();
        let (index, sub) = title.split_once("sub").unwrap_or((title, "0"));
        let (index, sub) = (u16::from_str_radix(index, 16), u8::from_str_radix(sub, 16));
        let keys = keys.lines().filter_map(|line| line.split_once('=')).collect();
        (Address::new(index.unwrap(), sub.unwrap()), keys)
    });
    entries.collect()
}

fn number(text: &str) -> i128 {
    match (text.strip_prefix("$NODEID+"), text.strip_prefix("0x")) {
        (Some(base), _) => number(base) + 1,
        (_, Some(digits)) => i128::from_str_radix(digits, 16).unwrap(),
        _ => text.parse().unwrap(),
    }
}

#[test]
fn a_backup() {
    let backup = Backup::parse(BACKUP.as_bytes()).unwrap();
    assert_eq!(backup.family().unwrap().profile.name, "megmeet-m6l");
    assert_eq!((backup.parameter_count(), backup.warnings()), (26, &[][..]));
    // A backup shows what it holds only as text.
    let held = DeviceFile::parse(backup.to_dcf().as_bytes()).unwrap();
    assert_eq!(held.commissioning.node_id, Some(NodeId::MIN));
    let sample = entries_of_the_backup();
    assert!(held.dictionary.entries().map(|entry| entry.address).eq(sample.keys().copied()));
    for (entry, keys) in held.dictionary.entries().zip(sample.values()) {
        let at = entry.address;
        assert_eq!(entry.name, keys["ParameterName"], "{at}");
        assert_eq!(entry.label, *keys.get(";Canvoy.Label").unwrap_or(&&*entry.name), "{at}");
        assert_eq!(entry.unit.as_deref(), keys.get(";Canvoy.Unit").copied(), "{at}");
        assert_eq!(i128::from(entry.data_type.code()), number(keys["DataType"]), "{at}");
        assert_eq!(entry.access.is_writable(), keys["AccessType"].contains('w'), "{at}");
        assert_eq!(entry.rx_mappable || entry.tx_mappable, keys["PDOMapping"] == "1", "{at}");
        assert_eq!(entry.stored, keys.contains_key(";Canvoy.Stored"), "{at}");
        assert_eq!(entry.size_uncertain, keys.contains_key(";Canvoy.SizeUncertain"), "{at}");
        for (key, preset) in [
            ("ParameterValue", &entry.value),
            ("DefaultValue", &entry.default),
            ("LowLimit", &entry.low_limit),
            ("HighLimit", &entry.high_limit),
        ] {
            match (keys.get(key), preset.as_ref().map(|it: &Preset| it.resolve(NodeId::MIN))) {
                (Some(text), Some(Value::Text(value))) => assert_eq!(value, text.trim_matches('"')),
                (text, value) => {
                    let value = value.map(|value| value.as_integer().unwrap());
                    assert_eq!(value, text.copied().map(number), "{key} of {at}");
                }
            }
        }
    }
}

/// The strings of the sample of format 2, from 0x2000 on.
const TEXTS: [&str; 8] =
    ["Tank 1", "a;b", "No. #2", "20 °C", r"C:\new", "\"quoted\"", " a ;b\n1 ", ""];

/// What a device holds in its strings after `backup` is restored into it.
async fn restored_texts(backup: &str) -> Vec<String> {
    let mut blank = DeviceFile::parse(BACKUP_2.as_bytes()).unwrap().dictionary;
    let addresses = (0x2000..).map(|index| Address::new(index, 0)).take(TEXTS.len());
    for address in addresses.clone() {
        let mut entry = blank.get(address).unwrap().clone();
        entry.value = Some(Preset::Fixed(Value::Text("old".into())));
        blank.insert(entry);
    }
    let simulation = Simulation::new(Clock::simulated());
    simulation.add_device(NodeId::MIN, &blank);
    let node = Master::new(simulation.link()).node(1).unwrap();
    let backup = Backup::parse(backup.as_bytes()).unwrap();
    assert_eq!(backup.warnings(), []);
    backup.restore(&node, RestoreOptions::default(), |_| {}).await.unwrap();
    let mut texts = Vec::new();
    for address in addresses {
        texts.push(String::from_utf8(node.read_bytes(address).await.unwrap()).unwrap());
    }
    texts
}

#[tokio::test(start_paused = true)]
async fn a_backup_of_format_2() {
    assert!(BACKUP_2.starts_with("; Canvoy backup, format 2\n"));
    assert_eq!(restored_texts(BACKUP_2).await, TEXTS);
    assert_eq!(Backup::parse(BACKUP_2.as_bytes()).unwrap().to_dcf(), BACKUP_2);
}

#[tokio::test(start_paused = true)]
async fn the_quoted_text_of_format_1() {
    let spelled = [
        "Tank 1",
        "a;b",
        "No. #2",
        "20 °C",
        r"C:\new",
        r#""\u{22}quoted\u{22}""#,
        r#"" a \u{3B}b\u{A}1 ""#,
        r#""""#,
    ];
    let sections = (0x2000..).zip(spelled).map(|(index, text)| {
        format!("[{index:X}]\nParameterName=t\nDataType=9\nAccessType=rw\nParameterValue={text}\n")
    });
    let backup = format!(
        "; Canvoy backup, format 1\n{}[1000]\nParameterName=type\nDataType=7\nAccessType=ro\n\
         ParameterValue=0x191\n; End of the backup\n",
        sections.collect::<String>()
    );
    assert_eq!(restored_texts(&backup).await, TEXTS);
}

#[test]
fn a_motion_table() {
    let to = |number| Next::Record(RecordNumber::new(number).unwrap());
    let exit = |when, then| Some(Exit { when, then });
    let actions = [
        Action::Home {
            method: HomingMethod::from_number(35),
            switch_velocity: 100,
            zero_velocity: 10,
            acceleration: 9000,
            offset: -40,
        },
        Action::Position {
            target: -20_000,
            velocity: 600,
            acceleration: 10_000,
            deceleration: 15_000,
            jerk: 70_000,
        },
        Action::Velocity { target: -300, acceleration: 2000, deceleration: 3000 },
        Action::Torque(50),
        Action::Current(-25),
    ];
    let exits = [
        [exit(Condition::Reached, to(1)), None],
        [
            exit(Condition::ReachedAndWaited(200), to(2)),
            exit(Condition::PositionAbove(25_000), Next::QuickStop),
        ],
        [
            exit(Condition::PositionBelow(-30_000), to(3)),
            exit(Condition::Inputs(4), Next::Shutdown),
        ],
        [
            exit(Condition::Elapsed(1500), to(15)),
            exit(Condition::LoadAbove(120), Next::DisableOperation),
        ],
        [exit(Condition::Elapsed(30), Next::Complete), None],
    ];
    let mut expected = MotionTable::default();
    for (number, (action, exits)) in
        [0, 1, 2, 3, 15].into_iter().zip(actions.into_iter().zip(exits))
    {
        expected.set(RecordNumber::new(number).unwrap(), Some(Record { action, exits }));
    }
    assert_eq!(MotionTable::parse(MOTION_TABLE).unwrap(), expected);
}

#[test]
fn a_check_plan() {
    // A plan has no public fields.
    let plan = format!("{:?}", Plan::parse(PLAN).unwrap());
    let speed = canvoy::cia402::units::Velocity::rpm(120.0);
    for field in [
        "vendor_id: Some(4660)",
        "product_code: Some(2)",
        "revision: Some(3)",
        r#"software_version: Some("1.4 beta")"#,
        "min_volts: Some(21.6)",
        "max_volts: Some(26.0)",
        "max_celsius: Some(55.5)",
        "max_past_faults: Some(1)",
        "max_latency: Some(10ms)",
        &format!("speed: Some({speed:?})"),
        &format!("home_method: Some({:?})", HomingMethod::from_number(19)),
        "repeats: Some(4)",
        "max_spread: Some(5)",
        "max_speed_error: Some(2.5)",
        "max_stop_time: Some(400ms)",
    ] {
        assert!(plan.contains(field), "{plan} lacks {field}");
    }
}

/// Only other programs read a recording, so it is today's writer that has to match the sample.
#[tokio::test(start_paused = true)]
async fn a_recording() {
    let simulation = Simulation::new(Clock::simulated());
    simulation.add_welcon(NodeId::MIN);
    let master = Master::new(simulation.link());
    let node = master.node(1).unwrap();
    node.set_description(Welcon);
    let objects = [0x6064, 0x606C, 0x6041, 0x60F4].map(|index| Address::new(index, 0));
    let recorder = Recorder::new(&node, &objects, ms(10)).await.unwrap();
    let mut recording = recorder.recording().clone();
    for row in RECORDING.lines().skip(1) {
        let cells: Vec<f64> =
            row.split(',').skip(1).map(|it| it.parse().unwrap_or(f64::NAN)).collect();
        for (series, cells) in recording.series.iter_mut().zip(cells.chunks(2)) {
            series.samples.extend(Some((cells[0], cells[1])).filter(|(time, _)| !time.is_nan()));
        }
    }
    assert_eq!(recording.to_csv(), RECORDING);
}
