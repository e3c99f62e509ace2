//! What holds for every command.

use std::io;

use canvoy::sim::PtyProtocol::Slcan;

use crate::support::{Bench, Ended, SIM, canvoy, command, json};

#[test]
fn the_demo_needs_nothing_and_leaves_the_users_bus_alone() {
    assert!(canvoy("", "demo").exits(0).stdout.contains("position  20000"));
    let bench = Bench::new(Slcan);
    let result = json(&bench.bus, "demo");
    assert_eq!(result["position"], 20000);
    assert_eq!(result["enabled"], false);
    assert_eq!(result["nmt_state"], "operational");
    assert_eq!(result["pdos"][0]["mapping"][1]["index"], 0x6064);
    assert_eq!(bench.sent(), []);
}

#[test]
fn options_work_on_either_side_and_beat_the_environment() {
    for line in ["--bus sim:welcon?nodes=7 read 7 0x1000", "read 7 0x1000 --bus sim:welcon?nodes=7"]
    {
        assert_eq!(json(SIM, line)["value"], 0x0002_0192);
    }
}

#[test]
fn wrong_usage_exits_with_2_in_words_and_in_json() {
    for (bus, line, words) in [
        ("", "scan", "CANVOY_BUS"),
        ("nonsense:x", "scan", "nonsense"),
        (SIM, "read 128 0x1000", "1 to 127"),
        (SIM, "read 1 6064", "0x6064"),
        (SIM, "read 1 0x1000 --type u7", "u16"),
        (SIM, "read 1 0x1000 --profile acme", "welcon"),
        (SIM, "read 1 statuswrod", "did you mean statusword?"),
        (SIM, "drive 1 jog 100", "--for"),
        (SIM, "drive 1 jog 100 --for 2", "unit"),
        (SIM, "drive 1 move 2147483648", "2147483647"),
        (SIM, "drive 1 --axis 3 status", "1 to 2"),
        (SIM, "sync --period 1us", "100 µs"),
        (SIM, "nmt all reset --wait", "one node"),
        (SIM, "sim", "--pty"),
    ] {
        assert_eq!(canvoy(bus, line).exits(2).says(words).stdout, "");
        let error = &canvoy(bus, &format!("{line} --json")).exits(2).says(words).json()["error"];
        assert_eq!(error["kind"], "usage");
        assert!(error["message"].as_str().unwrap().contains(words), "{error}");
    }
}

#[test]
fn a_file_that_cannot_be_read_exits_with_1_and_is_named() {
    for start in [
        "up",
        "gateway",
        "decode",
        "eds show",
        "diff 1",
        "restore 1",
        "flash 1",
        "check 1 --plan",
        "read 1 0x1000 --eds",
        "write 1 0x2000 --input",
        "welcon 1 table write",
        "dump --network",
    ] {
        canvoy(SIM, &format!("{start} no-such-file")).exits(1).says("no-such-file");
    }
}

#[test]
fn a_rate_is_written_as_in_a_bus_string() {
    assert_eq!(json(SIM, "welcon 1 links --can 500k")["can_bitrate"], 500_000);
    let lone = "sim:welcon?unconfigured=1";
    assert_eq!(json(lone, "lss set-bitrate 1M --timeout 1s")["bitrate"], 1_000_000);
}

#[test]
fn a_refusal_exits_with_1_and_carries_its_abort_code() {
    let ended = canvoy(SIM, "read 2 0x3333:4 --json").exits(1).says("node 2 refused");
    let error = &ended.json()["error"];
    assert_eq!([&error["node"], &error["index"], &error["sub"]], [2, 0x3333, 4]);
    assert_eq!(error["abort_code"], 0x0602_0000);
}

#[test]
fn closed_pipes_do_not_change_the_exit_status() {
    for (line, code) in [("pdo 1", 0), ("--help", 0), ("read 1 0x3333 --json", 1)] {
        let (_, closed) = io::pipe().unwrap();
        let mut command = command(SIM, line);
        command.stdout(closed.try_clone().unwrap()).stderr(closed);
        Ended::from(command.output().unwrap()).exits(code);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_result_that_cannot_be_written_is_a_failure() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let output = command(SIM, "read 1 0x1000").stdout(full).output().unwrap();
    Ended::from(output).exits(1).says("cannot write the result");
}

#[test]
fn a_device_cannot_put_control_characters_on_the_terminal() {
    let bench = Bench::new(Slcan);
    bench.add_parrot([0x1B, b'\n', 0x9B, b'x']);
    for line in ["read 5 device_name", "scan --nodes 5", "scan --nodes 5 --json"] {
        let stdout = canvoy(&bench.bus, line).exits(0).stdout;
        assert!(stdout.contains("1b"), "{stdout:?}");
        assert!(stdout.chars().all(|c| c == '\n' || !c.is_control()), "{stdout:?}");
    }
    assert_eq!(json(&bench.bus, "read 5 device_name")["value"], "\x1B\n\u{9B}x");
}

#[test]
fn bash_completes_commands_and_options() {
    let script = r#"source <("$0" completions bash)
        COMP_WORDS=(canvoy sca); COMP_CWORD=1; _canvoy canvoy sca canvoy; echo "${COMPREPLY[@]}"
        COMP_WORDS=(canvoy dump --ser); COMP_CWORD=2; _canvoy canvoy --ser dump; echo "${COMPREPLY[@]}""#;
    let mut bash = std::process::Command::new("bash");
    let output = bash.args(["-c", script, env!("CARGO_BIN_EXE_canvoy")]).output().unwrap();
    assert_eq!(output.stdout, b"scan\n--service\n", "{output:?}");
}
