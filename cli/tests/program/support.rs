//! Runs the program, and simulated buses for it.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Output, Stdio},
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use canvoy::{
    CanId, Clock, Frame, NodeId,
    sim::{AxisHandle, DeviceHandle, PtyProtocol, PtyServer, Simulation},
};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde_json::Value as Json;
use tokio::sync::oneshot;

pub(crate) const SIM: &str = "sim:welcon?nodes=1,2";

/// The program with the words of `line`, and with `bus` in its environment.
pub(crate) fn command(bus: &str, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_canvoy"));
    command.env("CANVOY_BUS", bus).stdout(Stdio::piped()).stderr(Stdio::piped());
    // A loaded machine may be slow to answer.
    if !line.contains("--timeout") {
        command.args(["--timeout", "60s"]);
    }
    command.args(line.split_whitespace());
    command
}

pub(crate) fn canvoy(bus: &str, line: &str) -> Ended {
    command(bus, line).output().unwrap().into()
}

/// The result of a command that must succeed.
#[track_caller]
pub(crate) fn json(bus: &str, line: &str) -> Json {
    canvoy(bus, &format!("{line} --json")).exits(0).json()
}

#[derive(Debug)]
pub(crate) struct Ended {
    code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }
}

impl Ended {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no `{words}` in {self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Json {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

/// The program in the background. A failed test leaves none behind.
pub(crate) struct Running(Option<Child>);

impl Running {
    pub(crate) fn start(bus: &str, line: &str) -> Self {
        Self(Some(command(bus, line).spawn().unwrap()))
    }

    /// `canvoy sim`, and the bus that it printed.
    pub(crate) fn sim(options: &str) -> (Self, String) {
        Self::with_first_line("", &format!("sim {options}"))
    }

    pub(crate) fn with_first_line(bus: &str, line: &str) -> (Self, String) {
        let (mut running, mut first) = (Self::start(bus, line), String::new());
        let stdout = running.0.as_mut().unwrap().stdout.as_mut().unwrap();
        BufReader::new(stdout).read_line(&mut first).unwrap();
        assert!(!first.is_empty(), "{:#?}", running.wait());
        (running, first.trim_end().to_owned())
    }

    pub(crate) fn send(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.as_ref().unwrap().id().try_into().unwrap()), signal).unwrap();
    }

    pub(crate) fn signal(self, signal: Signal) -> Ended {
        self.send(signal);
        self.wait()
    }

    pub(crate) fn wait(mut self) -> Ended {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

/// A drive at node 1, served from this process so that a test can watch and disturb it.
pub(crate) struct Bench {
    pub(crate) bus: String,
    pub(crate) simulation: Simulation,
    pub(crate) drive: DeviceHandle,
    _serving: oneshot::Sender<()>,
}

impl Bench {
    pub(crate) fn new(protocol: PtyProtocol) -> Self {
        let simulation = Simulation::new(Clock::real());
        let drive = simulation.add_welcon(NodeId::MIN);
        drive.axis(1).unwrap().set_limit_switches(-1 << 40, 1 << 40);
        simulation.start_log();
        let ((_serving, dropped), (opened, path)) = (oneshot::channel(), mpsc::channel());
        let served = simulation.clone();
        thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(async {
                let server = PtyServer::open(&served, protocol).unwrap();
                opened.send(server.path().display().to_string()).unwrap();
                tokio::select! {
                    failure = server.run() => panic!("{failure:?}"),
                    _ = dropped => {}
                }
            });
        });
        let bus = match (protocol, path.recv().unwrap()) {
            (PtyProtocol::Slcan, path) => format!("slcan:{path}?bitrate=250000"),
            (_, path) => format!("serial:{path}?baud=115200"),
        };
        Self { bus, simulation, drive, _serving }
    }

    pub(crate) fn axis(&self) -> AxisHandle {
        self.drive.axis(1).unwrap()
    }

    /// The frames that the program has sent since the last call.
    pub(crate) fn sent(&self) -> Vec<Frame> {
        self.simulation.take_log().iter().filter(|it| it.from_link).map(|it| it.frame).collect()
    }

    /// Adds node 5, which answers every read with these four bytes.
    pub(crate) fn add_parrot(&self, [a, b, c, d]: [u8; 4]) {
        self.simulation.add_script(move |frame, replies| {
            if let (0x605, &[0x40, low, high, sub, ..]) = (frame.id().get(), frame.data()) {
                let id = CanId::standard(0x585).unwrap();
                replies.send(Frame::from_array(id, [0x43, low, high, sub, a, b, c, d]));
            }
        });
    }
}

#[track_caller]
pub(crate) fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}
