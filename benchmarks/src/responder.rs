//! The device that every contender talks to: another process, behind a pseudo-terminal.

use std::{
    env,
    fs::File,
    io::{self, Read, Write},
    os::fd::{AsFd, OwnedFd},
    process::Command,
    thread,
    time::{Duration, Instant},
};

use canvoy::{
    CanId, Frame,
    link::codec::slcan::{self, Decoder, Message},
};
use nix::{pty::openpty, sys::termios, unistd::ttyname};

use crate::measure::{Outcome, Running};

pub const DEVICE_TYPE: u32 = 0x0002_0192;
/// An eight-byte frame with no stuff bits and its gap, at 1 Mbit/s.
pub const FRAME_TIME: Duration = Duration::from_micros(111);

fn frame(id: u32, data: [u8; 8]) -> Frame {
    Frame::from_array(CanId::standard(id as u16).expect("it has 11 bits"), data)
}

/// The first transmit PDO of a node, with its position and velocity.
pub fn pdo(node: u32, position: u32) -> Frame {
    frame(0x180 + node, u64::from(position).to_le_bytes())
}

/// Every node has a device type and that PDO. Node 1 sends it at each SYNC.
pub fn answer(request: &Frame) -> Option<Frame> {
    let (node, low, high, sub) = match (request.id().get(), request.data()) {
        (0x80, _) => return Some(pdo(1, 1)),
        (id @ 0x601..=0x67F, &[0x40, low, high, sub, ..]) => (id - 0x600, low, high, sub),
        _ => return None,
    };
    let (command, value) = match (u16::from_le_bytes([low, high]), sub) {
        (0x1000, 0) => (0x43, DEVICE_TYPE),
        (0x1800 | 0x1A00, 0) => (0x4F, 2),
        (0x1800, 1) => (0x43, 0x180 + node),
        (0x1800, 2) => (0x4F, 1),
        (0x1A00, 1) => (0x43, 0x6064_0020),
        (0x1A00, 2) => (0x43, 0x606C_0020),
        _ => (0x80, 0x0609_0011),
    };
    let [a, b, c, d] = value.to_le_bytes();
    Some(frame(0x580 + node, [command, low, high, sub, a, b, c, d]))
}

/// Serves the terminal that is its stdin. With a `batch`, SYNC makes it fill the bus with PDOs
/// for good, so many to a write.
pub fn run(batch: u32) -> Outcome<()> {
    let mut port = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let (mut decoder, mut input) = (Decoder::default(), [0; 1024]);
    while let Ok(count @ 1..) = port.read(&mut input) {
        for &byte in &input[..count] {
            let Some(Message::Frame(request)) = decoder.push(byte) else { continue };
            if batch > 0 && request.id() == CanId::SYNC {
                return flood(port, batch);
            }
            if let Some(reply) = answer(&request) {
                port.write_all(&slcan::encode(&reply))?;
            }
        }
    }
    Ok(())
}

fn flood(mut port: File, batch: u32) -> Outcome<()> {
    nix::sys::prctl::set_timerslack(1)?;
    let (start, mut sent) = (Instant::now(), 0);
    loop {
        let frames = (sent..sent + batch).map(|number| pdo(1 + number % 126, number));
        port.write_all(&frames.flat_map(|it| slcan::encode(&it).to_vec()).collect::<Vec<_>>())?;
        sent += batch;
        thread::sleep((FRAME_TIME * sent).saturating_sub(start.elapsed()));
    }
}

pub struct Responder {
    pub path: String,
    terminal: OwnedFd,
    _process: Running,
}

impl Responder {
    pub fn start(batch: u32) -> Outcome<Self> {
        let pty = openpty(None, None)?;
        let mut settings = termios::tcgetattr(&pty.slave)?;
        termios::cfmakeraw(&mut settings);
        termios::tcsetattr(&pty.slave, termios::SetArg::TCSANOW, &settings)?;
        // The responder must not hold this end, or it would outlive a benchmark that is killed.
        let terminal = pty.slave.try_clone()?;
        drop(pty.slave);
        let mut command = Command::new(env::current_exe()?);
        let child = command.args(["--respond", &batch.to_string()]).stdin(pty.master).spawn()?;
        let path = ttyname(&terminal)?.display().to_string();
        Ok(Self { path, terminal, _process: Running(child) })
    }

    pub fn bus(&self) -> String {
        format!("slcan:{}?bitrate=1M", self.path)
    }

    /// For a contender that has no code to open a port.
    pub fn port(&self) -> Outcome<File> {
        Ok(self.terminal.try_clone()?.into())
    }
}
