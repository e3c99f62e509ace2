//! No frame is lost in an adapter that does not push back, and the wire is still used.

use std::{future::poll_fn, time::Duration};

use canvoy::{
    Address, CanId, Frame, Master, NmtCommand, Welcon,
    firmware::Options,
    link::{Notice, Sent},
    objects::DEVICE_TYPE,
    sim::{AdapterModel, LoggedFrame},
};
use canvoy_tests::{frame, ms};

use crate::{Bench, id, models, notices, silent};

const NODES: [u8; 7] = [1, 2, 3, 40, 64, 100, 127];

/// Adds the nodes, opens the link with `options`, and scans.
async fn found(bench: &Bench, options: &str) -> Vec<u8> {
    NODES.iter().for_each(|&node| _ = bench.simulation.add_boot_loader(id(node)));
    let master = Master::new(bench.adapter.open_with(options).await.unwrap());
    let found = master.scan().await.unwrap();
    found.iter().filter(|it| it.vendor_id.is_some()).map(|it| it.node.get()).collect()
}

fn image() -> Vec<u8> {
    (0..20_000u32).map(|n| (n.wrapping_mul(0x9E37_79B9) >> 24) as u8).collect()
}

#[tokio::test(start_paused = true)]
async fn a_scan_finds_every_node_behind_each_adapter() {
    for (model, bitrate) in
        models().flat_map(|it| [10_000, 20_000, 250_000, 1_000_000].map(|rate| (it, rate)))
    {
        let bench = Bench::new(model, bitrate);
        assert_eq!(
            found(&bench, &format!("bitrate={bitrate}")).await,
            NODES,
            "{model:?} {bitrate}"
        );
        let report = bench.adapter.report();
        assert!(report.most_waiting <= 3 && report.refused == 0, "{model:?} {bitrate} {report:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_scan_finds_every_node_behind_adapters_drawn_from_seeds() {
    for seed in 0..24 {
        let bitrate = [125_000, 500_000][seed as usize % 2];
        let bench = Bench::new(AdapterModel::from_seed(seed), bitrate);
        assert_eq!(found(&bench, &format!("bitrate={bitrate}")).await, NODES, "seed {seed}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_scan_finds_every_node_between_bursts_of_other_frames() {
    for gap in 20..30 {
        let bench = Bench::new(silent(3), 125_000);
        let bursts = async {
            loop {
                bench.wait(gap).await;
                (0..12).for_each(|_| bench.simulation.inject(frame("1F0#0102030405060708")));
            }
        };
        tokio::select! {
            biased;
            nodes = found(&bench, "bitrate=125000") => assert_eq!(nodes, NODES, "{gap} ms"),
            () = bursts => {}
        }
        // Each silent ID is asked again, since the adapter may have dropped its request.
        assert!(bench.sent().iter().filter(|it| it.starts_with("605#")).count() >= 2, "{gap} ms");
    }
}

#[tokio::test(start_paused = true)]
async fn a_link_that_overrates_its_adapter_misses_nodes() {
    let bench = Bench::new(AdapterModel::CANABLE, 250_000);
    assert_eq!(found(&bench, "slots=4096").await, [1, 2, 3]);
}

#[tokio::test(start_paused = true)]
async fn a_weact_loses_requests_unless_it_is_told_to_retransmit() {
    let bench = Bench::new(AdapterModel::WEACT, 250_000);
    assert_ne!(found(&bench, "retransmit=false").await, NODES);
    assert!(bench.adapter.report().discarded > 0);
}

/// From the first segment of the image to the last frame before the end of its transfer.
fn block_time(log: &[LoggedFrame]) -> Duration {
    let start = log.iter().position(|it| it.frame.data().starts_with(&[0xA4, 0x50, 0x1F]));
    let end = log.iter().rfind(|it| !it.from_link && it.frame.data()[0] == 0xA2);
    end.unwrap().time - log[start.unwrap()].time
}

/// How long the frames of `log` take with no gap between them.
async fn wire_time(log: &[LoggedFrame], bitrate: u32) -> Duration {
    let start = log.iter().position(|it| it.frame.data().starts_with(&[0xA4, 0x50, 0x1F]));
    let bench = Bench::new(silent(3), bitrate);
    log[start.unwrap()..].iter().for_each(|it| bench.simulation.inject(it.frame));
    bench.wait(10_000).await;
    block_time(&bench.simulation.take_log())
}

#[tokio::test(start_paused = true)]
async fn an_image_is_flashed_at_nine_tenths_of_the_wire() {
    let others = [(AdapterModel::USBTIN, 250_000), (AdapterModel::WEACT, 500_000)];
    let silent =
        [3, 30, 63].into_iter().flat_map(|it| [(silent(it), 250_000), (silent(it), 1_000_000)]);
    for (model, bitrate) in silent.chain(others) {
        let (bench, image) = (Bench::new(model, bitrate), image());
        let device = bench.simulation.add_boot_loader(id(1));
        let node = bench.master().await.node(1).unwrap();
        node.flash(&image, Options::default(), |_, _| {}).await.unwrap();
        assert_eq!(device.read_bytes(Address::new(0x1F50, 1)).unwrap(), image);
        assert_eq!(bench.adapter.report().refused, 0);
        let log = bench.simulation.take_log();
        let share = wire_time(&log, bitrate).await.div_duration_f64(block_time(&log));
        println!("{} slots, {:?}, {bitrate} bit/s: {share:.3}", model.slots, model.answers);
        assert!(share >= 0.9, "{model:?} {bitrate}: {share}");
    }
}

/// Another station sends `burst` PDOs every `period`, which win the wire against SDO frames.
async fn disturb(bench: &Bench, burst: usize, period: u64) -> ! {
    loop {
        (0..burst).for_each(|_| bench.simulation.inject(frame("185#11 22 33 44 55 66 77 88")));
        bench.wait(period).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_image_arrives_beside_traffic_of_higher_priority() {
    let mut slow_usbtin = AdapterModel::USBTIN;
    slow_usbtin.latency = ms(1);
    for (model, is_overrun) in
        [(silent(3), false), (AdapterModel::CANABLE, false), (slow_usbtin, true)]
    {
        let (bench, image) = (Bench::new(model, 250_000), image());
        let device = bench.simulation.add_boot_loader(id(1));
        let node = bench.master().await.node(1).unwrap();
        tokio::select! {
            flashed = node.flash(&image, Options::default(), |_, _| {}) => assert!(flashed.unwrap().verified),
            _ = disturb(&bench, 10, 10) => {}
        }
        assert_eq!(device.read_bytes(Address::new(0x1F50, 1)).unwrap(), image);
        let report = bench.adapter.report();
        assert!(report.most_waiting <= 4 && (report.refused > 0) == is_overrun, "{report:?}");
    }
}

/// Sends `frames` faster than a USBtin takes them, and gives those that arrive and the notices.
async fn overrun(frames: &[String]) -> (Vec<String>, Vec<Notice>) {
    let bench = Bench::new(AdapterModel::USBTIN, 250_000);
    let master = Master::new(bench.adapter.open_with("slots=8").await.unwrap());
    let mut events = master.events();
    for text in frames {
        master.send(frame(text)).await.unwrap();
    }
    master.shutdown().await;
    assert!(bench.adapter.report().refused > 0);
    (bench.sent(), notices(&mut events))
}

#[tokio::test(start_paused = true)]
async fn frames_that_an_adapter_refuses_are_sent_again() {
    let frames: Vec<_> = (1..50).map(|node| format!("2{node:02X}#0F")).collect();
    let (mut arrived, notices) = overrun(&frames).await;
    arrived.sort();
    assert_eq!((arrived, notices), (frames, vec![]));
}

#[tokio::test(start_paused = true)]
async fn a_refused_frame_that_a_later_one_to_its_node_has_passed_is_reported_instead() {
    let frames: Vec<_> = (1..50).map(|value| format!("201#{value:02X}")).collect();
    let (arrived, notices) = overrun(&frames).await;
    assert!(arrived.is_sorted_by(|a, b| a < b) && arrived.last() == frames.last(), "{arrived:?}");
    assert!(arrived.len() < frames.len() && notices.contains(&Notice::Rejected));
}

#[tokio::test(start_paused = true)]
async fn a_burst_of_nmt_commands_arrives_whole() {
    for model in models() {
        let bench = Bench::new(model, 250_000);
        let master = bench.master().await;
        for node in 1..=100 {
            master.node(node).unwrap().nmt(NmtCommand::Start).await.unwrap();
        }
        master.shutdown().await;
        assert_eq!(bench.sent().len(), 100, "{model:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_round_trip_takes_only_the_wire_and_the_latency() {
    let bench = Bench::new(silent(3), 1_000_000);
    bench.simulation.add_boot_loader(id(1));
    let master = bench.master().await;
    let start = master.clock().now();
    for _ in 0..100 {
        master.node(1).unwrap().read(DEVICE_TYPE).await.unwrap();
    }
    let longest = 2 * (Duration::from_micros(135) + silent(3).latency);
    assert!(master.clock().now() - start <= 100 * longest);
}

#[tokio::test(start_paused = true)]
async fn sync_is_not_held_up_by_a_block() {
    let bench = Bench::new(silent(3), 250_000);
    bench.simulation.add_boot_loader(id(1));
    let master = bench.master().await;
    let sync = master.start_sync(ms(5)).unwrap();
    master.node(1).unwrap().flash(&image(), Options::default(), |_, _| {}).await.unwrap();
    let report = sync.report();
    assert!(report.sent > 200 && report.delayed == 0, "{report:?}");
    assert_eq!(bench.adapter.report().refused, 0);
}

#[tokio::test(start_paused = true)]
async fn a_stop_passes_the_requests_that_wait_for_the_adapter() {
    let bench = Bench::new(silent(3), 125_000);
    let motor = bench.simulation.add_welcon(id(1)).axis(1).unwrap();
    let master = bench.master().await;
    let axis = master.node(1).unwrap().axis(Welcon, 1).await.unwrap();
    axis.enable().await.unwrap();
    axis.start_velocity(60).await.unwrap();
    bench.wait(300).await;
    assert!(motor.velocity() > 0.0);
    for node in (2..=127).map(|node| master.node(node).unwrap()) {
        tokio::spawn(async move { node.read(DEVICE_TYPE).await });
    }
    bench.wait(1).await;
    bench.sent();
    axis.quick_stop().await.unwrap();
    let sent = bench.sent();
    let ahead = sent.iter().position(|it| it.replace(' ', "").starts_with("601#2B4060")).unwrap();
    // Only those that were in the adapter already.
    assert!(ahead <= 3, "{ahead} frames went first");
    assert_eq!(motor.velocity(), 0.0);
}

#[tokio::test(start_paused = true)]
async fn a_sender_neither_waits_nor_allocates_when_the_adapter_is_full() {
    let bench = Bench::new(silent(3), 250_000);
    let link = bench.adapter.open().await.unwrap();
    let frames = [frame("201#0F 00"), frame("202#0F 00"), Frame::from_array(CanId::SYNC, [])];
    let mut taken = [Sent::Busy; 6];
    let allocated = allocation_counter::measure(|| {
        taken = [0, 1, 0, 2, 2, 1].map(|place| link.try_send(&frames[place]).unwrap());
    });
    assert_eq!(allocated.count_total, 0);
    assert_eq!(taken.map(|it| it == Sent::Accepted), [true, true, false, true, false, false]);
    poll_fn(|cx| link.poll_writable(cx)).await.unwrap();
    assert_eq!(link.try_send(&frames[1]).unwrap(), Sent::Accepted);
}
