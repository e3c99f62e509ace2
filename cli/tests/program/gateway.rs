//! `canvoy gateway` on real pipes and sockets.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::{Shutdown, TcpStream},
    os::unix::{
        fs::PermissionsExt,
        net::{UnixListener, UnixStream},
    },
    path::PathBuf,
    process::Stdio,
};

use canvoy::sim::PtyProtocol::Slcan;
use nix::sys::signal::Signal;

use crate::support::{Bench, Ended, Running, SIM, canvoy, command, wait_until};

fn ask(stream: &mut (impl Read + Write), line: &str) -> String {
    writeln!(stream, "{line}").unwrap();
    let mut reply = String::new();
    BufReader::new(stream).read_line(&mut reply).unwrap();
    reply
}

fn socket_path(name: &str) -> PathBuf {
    std::env::temp_dir().join(format!("canvoy-{}-{name}", std::process::id()))
}

#[test]
fn a_piped_script_runs_to_its_end() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/network.toml");
    let mut child = command("", "gateway").arg(file).stdin(Stdio::piped()).spawn().unwrap();
    let script = b"[1] set node 2\n[2] _axis 1 enable\n[3] _axis 1 move 300\n[4] r 0x6064 0 i32\n";
    child.stdin.take().unwrap().write_all(script).unwrap();
    let ended =
        Ended::from(child.wait_with_output().unwrap()).exits(0).says(r#""event":"configured""#);
    assert_eq!(ended.stdout, "[1] OK\r\n[2] OK\r\n[3] OK\r\n[4] 300\r\n");
}

#[test]
fn it_shows_the_warnings_of_its_network_file_as_up_does() {
    let [file, eds] = ["warns.toml", "warns.eds"].map(socket_path);
    fs::write(&eds, canvoy("", "eds export welcon").exits(0).stdout + "a stray line\n").unwrap();
    let text = format!("version = 1\nbus = 'sim:'\n[[node]]\nid = 1\neds = '{}'", eds.display());
    fs::write(&file, text).unwrap();
    let up = canvoy("", &format!("up --check {}", file.display())).exits(0).says("warning: ");
    canvoy("", &format!("gateway {}", file.display())).exits(0).says(&up.stderr);
    [file, eds].into_iter().try_for_each(fs::remove_file).unwrap();
}

#[test]
fn sigterm_stops_an_axis_that_plain_writes_started() {
    let (bench, path) = (Bench::new(Slcan), socket_path("stop"));
    drop(UnixListener::bind(&path).unwrap());
    let line = format!("gateway --socket {}", path.display());
    let (running, _) = Running::with_first_line(&bench.bus, &line);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    canvoy(SIM, &line).exits(1).says("another program listens there");
    let write = |what: &str| {
        let reply = ask(&mut UnixStream::connect(&path).unwrap(), &format!("[1] 1 w {what}"));
        assert_eq!(reply, "[1] OK\r\n");
    };
    ["0x6060 0 i8 3", "0x60FF 0 i32 60"].into_iter().for_each(write);
    wait_until(|| {
        ["0x6040 0 u16 6", "0x6040 0 u16 7", "0x6040 0 u16 15"].into_iter().for_each(write);
        std::thread::sleep(std::time::Duration::from_millis(200));
        bench.axis().has_torque()
    });
    wait_until(|| bench.axis().velocity() > 0.0);
    running.signal(Signal::SIGTERM).exits(0);
    assert_eq!((bench.axis().velocity(), bench.axis().has_torque()), (0.0, false));
    assert!(!path.exists());
}

/// `connect` gives a client that has sent these lines and closed its sending side.
fn serves_half_closed_clients<S: Read>(place: &str, connect: impl Fn(&str, &str) -> S) {
    let bench = Bench::new(Slcan);
    bench.axis().set_limit_switches(-1 << 40, 1 << 40);
    let (running, ready) = Running::with_first_line(&bench.bus, &format!("gateway {place}"));
    let ready: serde_json::Value = serde_json::from_str(&ready).unwrap();
    let address = ready["address"].as_str().unwrap();
    let stands = || bench.axis().velocity() == 0.0 && !bench.axis().has_torque();

    let mut replies = String::new();
    let lines = "[1] 1 _axis 1 enable\n[2] 1 _axis 1 move 3000\n";
    connect(address, lines).read_to_string(&mut replies).unwrap();
    assert_eq!(replies.split_whitespace().collect::<Vec<_>>(), ["[1]", "OK", "[2]", "OK"]);
    wait_until(stands);
    assert_eq!(bench.axis().position(), 3000);

    let mut client = connect(address, "[1] 1 _axis 1 enable\n[2] 1 _axis 1 move 900000000\n");
    wait_until(|| bench.axis().position() > 6000);
    assert_ne!(client.read(&mut [0; 1000]).unwrap(), 0);
    drop(client);
    wait_until(stands);
    running.signal(Signal::SIGINT).exits(0);
}

#[test]
fn a_half_closed_unix_client_is_served_until_it_goes() {
    let place = format!("--socket {}", socket_path("half").display());
    serves_half_closed_clients(&place, |address, lines| {
        let mut stream = UnixStream::connect(address).unwrap();
        stream.write_all(lines.as_bytes()).and_then(|()| stream.shutdown(Shutdown::Write)).unwrap();
        stream
    });
}

#[test]
fn a_half_closed_tcp_client_is_served_until_it_goes() {
    serves_half_closed_clients("--tcp 0", |address, lines| {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(lines.as_bytes()).and_then(|()| stream.shutdown(Shutdown::Write)).unwrap();
        stream
    });
}

#[test]
fn its_own_id_is_answered_and_must_be_free() {
    let mut child = command(SIM, "gateway --id 9").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"[1] 9 r 0x1017 0 u16\n").unwrap();
    assert_eq!(Ended::from(child.wait_with_output().unwrap()).exits(0).stdout, "[1] 0\r\n");
    canvoy("", "gateway ../examples/network.toml --id 2").exits(2).says("a node of the network");
}

#[test]
fn a_file_is_not_replaced_by_the_socket() {
    let path = socket_path("file");
    fs::write(&path, "keep").unwrap();
    canvoy(SIM, &format!("gateway --socket {}", path.display())).exits(1).says("is no socket");
    assert_eq!(fs::read(&path).unwrap(), b"keep");
    fs::remove_file(path).unwrap();
}

#[test]
fn tcp_is_on_loopback_and_limits_its_clients() {
    let (running, ready) = Running::with_first_line(SIM, "gateway --tcp 0 --max-clients 1");
    let ready: serde_json::Value = serde_json::from_str(&ready).unwrap();
    let address = ready["address"].as_str().unwrap();
    assert!(address.starts_with("127.0.0.1:"));
    let mut first = TcpStream::connect(address).unwrap();
    assert_eq!(ask(&mut first, "[5] 2 r 0x1000 0 x32"), "[5] 0x00020192\r\n");
    let mut refusal = String::new();
    TcpStream::connect(address).unwrap().read_to_string(&mut refusal).unwrap();
    assert!(refusal.starts_with("[0] ERROR:102"), "{refusal}");
    running.signal(Signal::SIGINT).exits(0);
}
