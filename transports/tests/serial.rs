//! The serial links on pseudo-terminals.
#![cfg(all(target_os = "linux", feature = "slcan", feature = "tunnel"))]

use std::{
    fs::File,
    future::poll_fn,
    io::{Read, Write},
    thread,
    time::Duration,
};

use canopen_core::{CanId, Frame};
use canopen_transports::{Incoming, LinkError, LinkKind, Notice, Sent, Transport, open};
use nix::{pty::openpty, sys::termios, unistd::ttyname};
use tokio::{task::spawn_blocking, time::timeout};

const PATIENCE: Duration = Duration::from_secs(60);
/// More slots than the port has room for.
const UNPACED: &str = "bitrate=1M&slots=4096";
const REQUEST: &[u8] = b"\x02\xF0\x00\x0D\x01\x06\0\0\x04\x40\x64\x60\0\0\0\0\0\x1C\x03";
const RESPONSE: &[u8] = b"\x02\xF0\xFE\x0D\x81\x05\0\0\x08\x43\x64\x60\0\x40\xE2\x01\0\xC3\x03";

/// The far end of a serial port.
struct Device {
    wire: File,
    path: String,
    /// Keeps the terminal's settings and input while no link has it open.
    _port: File,
}

impl Device {
    fn new() -> Self {
        let pty = openpty(None, None).unwrap();
        let mut settings = termios::tcgetattr(&pty.slave).unwrap();
        termios::cfmakeraw(&mut settings);
        termios::tcsetattr(&pty.slave, termios::SetArg::TCSANOW, &settings).unwrap();
        let path = ttyname(&pty.slave).unwrap().display().to_string();
        Self { wire: pty.master.into(), path, _port: pty.slave.into() }
    }

    async fn open(&self, scheme: &str) -> Result<Box<dyn Transport>, LinkError> {
        self.open_with(scheme, "").await
    }

    async fn open_with(
        &self,
        scheme: &str,
        options: &str,
    ) -> Result<Box<dyn Transport>, LinkError> {
        open(&format!("{scheme}:{}?{options}", self.path).parse()?).await
    }

    fn send(&self, bytes: &[u8]) {
        (&self.wire).write_all(bytes).unwrap();
    }

    fn expect(&self, expected: &[u8]) {
        let mut found = vec![0; expected.len()];
        (&self.wire).read_exact(&mut found).unwrap();
        assert_eq!(found.escape_ascii().to_string(), expected.escape_ascii().to_string());
    }
}

async fn receive(link: &dyn Transport) -> Result<Incoming, LinkError> {
    timeout(PATIENCE, poll_fn(|cx| link.poll_receive(cx))).await.unwrap()
}

async fn expect_frame(link: &dyn Transport, expected: &str) {
    match receive(link).await.unwrap() {
        Incoming::Frame(frame, _) => assert_eq!(frame.to_string(), expected),
        other => panic!("{other:?}"),
    }
}

fn read_position() -> Frame {
    Frame::from_array(CanId::standard(0x601).unwrap(), [0x40, 0x64, 0x60, 0, 0, 0, 0, 0])
}

/// Sends numbered frames until the port is full, and gives the lines that it must have taken.
fn fill(link: &dyn Transport) -> String {
    let id = CanId::standard(0x201).unwrap();
    (0u32..)
        .take_while(|n| {
            link.try_send(&Frame::from_array(id, n.to_be_bytes())).unwrap() == Sent::Accepted
        })
        .map(|n| format!("t2014{n:08X}\r"))
        .collect()
}

#[tokio::test]
async fn l4_slcan_needs_no_acknowledgement() {
    let device = Device::new();
    let link = device.open("slcan").await.unwrap();
    assert_eq!((link.info().kind, link.info().bitrate), (LinkKind::Can, Some(250_000)));
    let sent = thread::scope(|scope| scope.spawn(|| link.try_send(&read_position())).join());
    assert_eq!(sent.unwrap().unwrap(), Sent::Accepted);
    device.send(b"t701105\r");
    expect_frame(&*link, "701#05").await;
    link.close(PATIENCE).await;
    device.expect(b"C\rS5\rO\rt60184064600000000000\rC\r");
    assert!(matches!(link.try_send(&read_position()), Err(LinkError::Disconnected { .. })));
}

#[tokio::test]
async fn l4_a_bell_is_reported_unless_it_answers_the_first_close() {
    let device = Device::new();
    let link = device.open("slcan").await.unwrap();
    device.send(b"\x07\r\rz\r\nt701105\r\n\x07?!\r");
    expect_frame(&*link, "701#05").await;
    for notice in [Notice::Rejected, Notice::Garbled { total: 1 }] {
        assert_eq!(receive(&*link).await.unwrap(), Incoming::Notice(notice));
    }
}

#[tokio::test]
async fn l7_the_echo_is_skipped_and_pieces_are_joined() {
    let device = Device::new();
    let link = device.open("serial").await.unwrap();
    assert_eq!(link.try_send(&read_position()).unwrap(), Sent::Accepted);
    device.expect(REQUEST);
    device.send(&[REQUEST, b"\xFF\x02\x03"].concat());
    assert_eq!(receive(&*link).await.unwrap(), Incoming::Notice(Notice::Garbled { total: 1 }));
    let trickle = async {
        for piece in RESPONSE.chunks(3) {
            device.send(piece);
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    tokio::join!(trickle, expect_frame(&*link, "581#4364600040E20100"));
}

#[tokio::test]
async fn the_tunnel_refuses_all_but_sdo_requests() {
    let device = Device::new();
    let link = device.open("serial").await.unwrap();
    assert_eq!(link.info().kind, LinkKind::SdoTunnel);
    for id in [0x000, 0x201, 0x581] {
        let sent = link.try_send(&Frame::from_array(CanId::standard(id).unwrap(), [0; 8]));
        assert!(matches!(sent, Err(LinkError::UnsupportedFrame { .. })));
    }
}

#[tokio::test]
async fn stale_input_is_discarded() {
    let device = Device::new();
    device.send(b"t701100\r");
    let link = device.open("slcan").await.unwrap();
    device.send(b"t701105\r");
    expect_frame(&*link, "701#05").await;
}

#[tokio::test]
async fn a_long_burst_arrives_whole() {
    let device = Device::new();
    let link = device.open("slcan").await.unwrap();
    let burst: String = (0..5000).map(|n| format!("t1812{n:04X}\r")).collect();
    let sender = thread::spawn(move || {
        device.send(burst.as_bytes());
        device
    });
    for n in 0..5000 {
        expect_frame(&*link, &format!("181#{n:04X}")).await;
    }
    sender.join().unwrap();
}

#[tokio::test]
async fn l1_a_full_port_loses_and_cuts_no_frame() {
    let device = Device::new();
    let link = device.open_with("slcan", UNPACED).await.unwrap();
    let expected = format!("C\rS8\rO\r{}", fill(&*link));
    let reader = spawn_blocking(move || {
        device.expect(expected.as_bytes());
        device.send(b"t701105\r");
        device
    });
    expect_frame(&*link, "701#05").await;
    let device = reader.await.unwrap();
    poll_fn(|cx| link.poll_writable(cx)).await.unwrap();

    let expected = fill(&*link) + "C\r";
    let reader = spawn_blocking(move || device.expect(expected.as_bytes()));
    link.close(PATIENCE).await;
    reader.await.unwrap();
}

#[tokio::test]
async fn a_port_has_one_user_at_a_time() {
    let device = Device::new();
    let first = device.open_with("slcan", UNPACED).await.unwrap();
    let error = device.open("serial").await.unwrap_err();
    assert!(error.to_string().starts_with("port in use"), "{error}");
    // Closing gives up on a device that reads nothing.
    fill(&*first);
    timeout(PATIENCE, first.close(Duration::from_millis(10))).await.unwrap();
    drop(device.open("serial").await.unwrap());
    device.open("serial").await.unwrap();
}

#[tokio::test]
async fn l3_an_unplugged_port_fails_at_once() {
    let device = Device::new();
    let link = device.open("serial").await.unwrap();
    let (received, ()) = tokio::join!(receive(&*link), async { drop(device) });
    assert!(matches!(received, Err(LinkError::Disconnected { .. })), "{received:?}");
    assert!(matches!(link.try_send(&read_position()), Err(LinkError::Disconnected { .. })));
}

#[tokio::test]
async fn a_port_that_cannot_switch_an_rs485_line_says_so() {
    let message = Device::new().open_with("serial", "rs485=true").await.unwrap_err().to_string();
    assert!(message.contains("cannot switch the direction of an RS-485 line"), "{message}");
}

#[tokio::test]
async fn a_wrong_port_is_explained() {
    for (bus, start) in [
        ("slcan:/dev/no-such-tty", "no such port: /dev/no-such-tty"),
        ("serial:/dev/null", "/dev/null is not a serial port"),
        ("serial:/dev", "/dev is not a serial port"),
    ] {
        let message = open(&bus.parse().unwrap()).await.unwrap_err().to_string();
        assert!(message.starts_with(start), "{message}");
    }
}
