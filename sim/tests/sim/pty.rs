//! The pseudo-terminal server, in real time.

use std::{
    fs::File,
    io::{Read, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use canopen_core::NodeId;
use canopen_transports::{Clock, Sent};
use canvoy_sim::{PtyProtocol, PtyServer, Simulation};

use crate::rig::{frame, next_frame};

fn start(protocol: PtyProtocol) -> (Simulation, PathBuf) {
    let simulation = Simulation::new(Clock::real());
    simulation.add_welcon(NodeId::MIN);
    let server = PtyServer::open(&simulation, protocol).unwrap();
    let path = server.path().to_owned();
    tokio::spawn(server.run());
    (simulation, path)
}

/// Opens the terminal as it is, asks, checks the answer and closes it again.
async fn ask(path: &Path, request: &'static [u8], expected: &[u8]) {
    let mut options = File::options();
    let mut port =
        options.read(true).write(true).custom_flags(nix::libc::O_NOCTTY).open(path).unwrap();
    let mut answer = vec![0; expected.len()];
    let client = tokio::task::spawn_blocking(move || {
        port.write_all(request).and_then(|()| port.read_exact(&mut answer)).map(|()| answer)
    });
    let answer = tokio::time::timeout(Duration::from_secs(60), client).await;
    assert_eq!(answer.unwrap().unwrap().unwrap(), expected);
}

#[tokio::test]
async fn the_tunnel_answers_one_client_after_another() {
    let (_simulation, path) = start(PtyProtocol::Tunnel);
    for _ in 0..3 {
        let request = b"\x02\xF0\x00\x0D\x01\x06\0\0\x04\x40\x64\x60\0\0\0\0\0\x1C\x03";
        ask(&path, request, b"\x02\xF0\xFE\x0D\x81\x05\0\0\x08\x43\x64\x60\0\0\0\0\0\xA0\x03")
            .await;
    }
}

#[tokio::test]
async fn the_adapter_outlives_a_client_that_stops_reading() {
    let (simulation, path) = start(PtyProtocol::Slcan);
    ask(&path, b"t0000\rS5\rO\rt60184000100000000000\r", b"\x07\r\rz\rt58184300100092010200\r")
        .await;
    for _ in 0..10_000 {
        simulation.inject(frame("123#0011223344556677"));
        tokio::task::yield_now().await;
    }
    let bus = format!("slcan:{}", path.display()).parse().unwrap();
    let link = canopen_transports::open(&bus).await.unwrap();
    assert_eq!(link.try_send(&frame("601#4000100000000000")).unwrap(), Sent::Accepted);
    let answered = async { while next_frame(&*link).await.0 != frame("581#4300100092010200") {} };
    tokio::time::timeout(Duration::from_secs(60), answered).await.unwrap();
}
