//! Whole transfers to a simulated device.

use std::{
    sync::Mutex,
    task::{Context, Poll, ready},
    time::Duration,
};

use async_trait::async_trait;
use canvoy::{
    Address, Clock, Error, Frame, Master, Node, NodeId,
    link::{Incoming, LinkError, LinkInfo, Sent, Transport},
    objects,
    sdo::Cause,
    sim::{BlockSupport, DeviceHandle, Simulation},
};
use canvoy_tests::ms;
use proptest::{
    prelude::Rng,
    test_runner::{RngAlgorithm, TestRng},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, duplex},
    join,
};

use crate::pattern;

const BLOB: Address = Address::new(0x1F50, 1);

/// A boot loader that is ready for data, which it then gives back.
async fn erased(simulation: &Simulation) -> DeviceHandle {
    let device = simulation.add_boot_loader(NodeId::MIN);
    device.set_bytes(Address::new(0x1F51, 1), &[3]).unwrap();
    simulation.clock().sleep(ms(300)).await;
    device
}

fn node(link: Box<dyn Transport>) -> Node {
    Master::new(link).node(1).unwrap().with_block_transfer()
}

#[tokio::test(start_paused = true)]
async fn s11_the_frames_do_not_depend_on_the_piece_size() {
    let (data, mut logs) = (pattern(20_000), Vec::new());
    for piece in [1, 7, 1024, 20_000] {
        let simulation = Simulation::new(Clock::simulated());
        let device = erased(&simulation).await;
        simulation.start_log();
        let ((mut feed, source), node) = (duplex(piece), node(simulation.link()));
        let mut seen = Vec::new();
        let write = node.write_from(BLOB, source, 20_000, |progress| seen.push(progress.done));
        join!(write, feed.write_all(&data)).0.unwrap();
        assert!(seen.is_sorted() && seen.len() > 1 && seen.last() == Some(&20_000));
        assert_eq!(device.read_bytes(BLOB).unwrap(), data);
        logs.push(simulation.take_log().iter().map(|it| it.frame).collect::<Vec<_>>());
    }
    assert!(logs.iter().all(|log| *log == logs[0]));
}

#[tokio::test(start_paused = true)]
async fn a_slow_sink_holds_the_node_back_and_a_short_source_aborts() {
    let (simulation, data) = (Simulation::new(Clock::simulated()), pattern(100_000));
    let device = erased(&simulation).await;
    let node = node(simulation.link());
    let short = node.write_from(BLOB, &data[..20_000], 20_001, |_| {}).await.unwrap_err();
    assert!(matches!(short, Error::Stream { .. }), "{short}");
    assert_eq!(device.read_bytes(BLOB).unwrap(), b"");

    device.set_bytes(BLOB, &data).unwrap();
    let ((sink, mut drain), mut copy) = (duplex(16), Vec::new());
    simulation.start_log();
    let late = async {
        simulation.clock().sleep(ms(10_000)).await;
        assert!(simulation.take_log().len() < 40_000 / 7);
        drain.read_to_end(&mut copy).await
    };
    assert_eq!(join!(node.read_to(BLOB, sink, |_| {}), late).0.unwrap(), 100_000);
    assert_eq!(copy, data);
}

#[tokio::test(start_paused = true)]
async fn blocks_fill_the_wire_and_heartbeats_still_pass() {
    let simulation = Simulation::new(Clock::simulated()).with_bitrate(1_000_000);
    let (data, clock) = (pattern(64 << 10), simulation.clock());
    erased(&simulation).await;
    let node = node(simulation.link());
    simulation.start_log();
    let start = clock.now();
    node.write_from(BLOB, data.as_slice(), data.len() as u32, |_| {}).await.unwrap();
    assert_eq!(node.read_bytes(BLOB).await.unwrap(), data);
    let (taken, frames) = (clock.now() - start, simulation.take_log());

    let bare = Simulation::new(clock).with_bitrate(1_000_000);
    bare.start_log();
    let mut ideal = Duration::ZERO;
    for part in frames.chunks(10_000) {
        // One station sends them all, with no gap.
        let start = clock.now();
        part.iter().for_each(|it| bare.inject(it.frame));
        clock.sleep(ms(2000)).await;
        ideal += bare.take_log().last().unwrap().time - start;
    }
    let share = ideal.as_secs_f64() / taken.as_secs_f64();
    assert!(share > 0.95, "{share}");

    for id in 2..=40 {
        let other = simulation.add_boot_loader(NodeId::new(id).unwrap());
        other.set(objects::PRODUCER_HEARTBEAT_TIME, 100).unwrap();
    }
    node.write_bytes(BLOB, &data).await.unwrap();
    node.read_bytes(BLOB).await.unwrap();
    let log = simulation.take_log();
    let beats = log.iter().filter(|it| it.frame.id().get() == 0x700 + 40).map(|it| it.time);
    let beats: Vec<_> = beats.collect();
    assert!(beats.len() > 20 && beats.windows(2).all(|pair| pair[1] - pair[0] < ms(170)));
}

/// Loses one frame in `odds`, both ways.
#[derive(Debug)]
struct Lossy {
    link: Box<dyn Transport>,
    random: Mutex<TestRng>,
    odds: u32,
}

impl Lossy {
    fn loses(&self) -> bool {
        self.random.lock().unwrap().next_u32().is_multiple_of(self.odds)
    }
}

#[async_trait]
impl Transport for Lossy {
    fn info(&self) -> &LinkInfo {
        self.link.info()
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        if self.loses() { Ok(Sent::Accepted) } else { self.link.try_send(frame) }
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.link.poll_writable(cx)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        loop {
            let incoming = ready!(self.link.poll_receive(cx));
            if !self.loses() {
                return Poll::Ready(incoming);
            }
        }
    }

    async fn close(&self, _patience: Duration) {}
}

#[tokio::test(start_paused = true)]
async fn lost_frames_never_make_a_wrong_success() {
    let mut successes = 0;
    for seed in 0..=255 {
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let mut below = |limit: u32| random.next_u32() % limit;
        let (data, odds) = (pattern(1 + below(2500) as usize), 30 + below(200));
        let mut support = BlockSupport::default();
        (support.crc, support.block_size) = (seed % 2 == 0, 1 + below(127) as u8);
        let simulation = Simulation::new(Clock::simulated());
        let device = erased(&simulation).await;
        device.set_block_support(Some(support));
        let node = node(Box::new(Lossy { link: simulation.link(), random: random.into(), odds }));

        match node.write_bytes(BLOB, &data).await {
            Ok(()) => assert_eq!(device.read_bytes(BLOB).unwrap(), data, "seed {seed}"),
            Err(error) => {
                assert_eq!(error.sdo().unwrap().cause, Cause::Timeout, "seed {seed}");
                continue;
            }
        }
        match node.read_bytes(BLOB).await {
            Ok(copy) => {
                assert_eq!(copy, data, "seed {seed}");
                successes += 1;
            }
            Err(error) => assert_eq!(error.sdo().unwrap().cause, Cause::Timeout, "seed {seed}"),
        }
    }
    assert!((150..256).contains(&successes), "{successes}");
}
