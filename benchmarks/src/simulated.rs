//! How well the wire is used, at 1 Mbit/s in virtual time. Every run gives the same figures.

use std::time::Duration;

use canvoy::{
    Address, Clock, Master, NodeId,
    network::{Network, NetworkConfig},
    sim::{LoggedFrame, Simulation},
};

use crate::measure::{Outcome, Row, Target, block_on, time};

const BITRATE: u32 = 1_000_000;
const PROGRAM_DATA: Address = Address::new(0x1F50, 1);
const PROGRAM_CONTROL: Address = Address::new(0x1F51, 1);

/// 126 drives, each with a heartbeat, two parameters and a PDO each way.
pub fn network_file(master: &str) -> String {
    let ids: Vec<u8> = (1..=126).collect();
    format!(
        r#"version = 1
bitrate = {BITRATE}
[master]
{master}
[[node]]
id = {ids:?}
profile = "welcon"
tx1 = ["statusword", "position_actual_value"]
rx1 = ["controlword", "target_position"]
[node.parameters]
profile_velocity = 600
profile_acceleration = 2000
"#
    )
}

/// How long the frames take with no gap, stuff bits included.
async fn wire_time(clock: Clock, frames: &[LoggedFrame]) -> Outcome<f64> {
    let (bare, mut total) = (Simulation::new(clock).with_bitrate(BITRATE), Duration::ZERO);
    bare.start_log();
    for part in frames.chunks(1000) {
        let start = clock.now();
        part.iter().for_each(|it| bare.inject(it.frame));
        clock.sleep(Duration::from_millis(200)).await;
        total += bare.take_log().get(part.len() - 1).ok_or("frames were lost")?.time - start;
    }
    Ok(total.as_secs_f64())
}

pub fn block() -> Outcome<Vec<Row>> {
    block_on(true, async {
        let clock = Clock::simulated();
        let simulation = Simulation::new(clock).with_bitrate(BITRATE);
        simulation.add_boot_loader(NodeId::MIN);
        let node = Master::new(simulation.link()).node(1)?.with_block_transfer();
        clock.sleep(Duration::from_secs(1)).await;
        for stop_then_clear in [0, 3] {
            node.write_bytes(PROGRAM_CONTROL, &[stop_then_clear]).await?;
        }
        clock.sleep(Duration::from_secs(5)).await;
        let data: Vec<u8> = (0..1_u32 << 16).map(|it| (it % 251) as u8).collect();
        // Segments, one confirmation for each 127, and at most five frames to open and close.
        let segments = data.len().div_ceil(7);
        let needed = segments + segments.div_ceil(127) + 5;
        let mut rows = Vec::new();
        simulation.start_log();
        for (write, work) in [(true, "Block write of 64 KiB"), (false, "Block read of 64 KiB")] {
            simulation.take_log();
            let start = clock.now();
            match write {
                true => node.write_bytes(PROGRAM_DATA, &data).await?,
                false => assert_eq!(node.read_bytes(PROGRAM_DATA).await?, data),
            }
            let (taken, frames) = ((clock.now() - start).as_secs_f64(), simulation.take_log());
            let wire = wire_time(clock, &frames[..needed.min(frames.len())]).await?;
            let (beside, share) = (format!("wire time: {}", time(wire)), 100.0 * wire / taken);
            rows.push(Row::new(work, &time(taken), &beside, (share, " %"), Target::AtLeast(95.0)));
        }
        Ok(rows)
    })
}

pub fn boot() -> Outcome<Vec<Row>> {
    block_on(true, async {
        let (clock, config) = (Clock::simulated(), NetworkConfig::parse(&network_file(""), ".")?);
        let simulation = config.simulate(clock);
        clock.sleep(Duration::from_secs(2)).await;
        let master = Master::new(simulation.link());
        simulation.start_log();
        let start = clock.now();
        Network::start(&master, config)?.ready().await?;
        let (taken, frames) = ((clock.now() - start).as_secs_f64(), simulation.take_log());
        let wire = wire_time(clock, &frames).await?;
        let beside = format!("wire time of its {} frames", frames.len());
        // The frames after each long silence tell what was waited for.
        for pair in frames.windows(2) {
            let gap = pair[1].time - pair[0].time;
            if gap > Duration::from_millis(10) {
                eprintln!("boot: {gap:?} of silence from {} to {}", pair[0].frame, pair[1].frame);
            }
        }
        Ok(vec![Row::times("Boot of 126 nodes", taken, (&beside, wire), Target::AtMost(1.2))])
    })
}
