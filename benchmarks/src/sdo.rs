//! Expedited reads, one after the other.

use std::io::{Read, Write};

use canvoy::{Master, objects};

use crate::{
    measure::{Outcome, ROUNDS, Row, Stopwatch, Target, block_on, medians, python},
    responder::{DEVICE_TYPE, Responder},
    zencan,
};

const READS: usize = 10_000;

/// The wall and CPU time of one read, after a warm-up. Each value is checked.
pub async fn repeat(mut read: impl AsyncFnMut() -> Outcome<u32>) -> Outcome<[f64; 2]> {
    let mut watch = Stopwatch::start();
    for number in 0..READS + READS / 10 {
        if number == READS / 10 {
            watch = Stopwatch::start();
        }
        assert_eq!(read().await?, DEVICE_TYPE);
    }
    Ok(watch.each(READS))
}

async fn floor(responder: Responder) -> Outcome<[f64; 2]> {
    let (mut port, mut reply) = (responder.port()?, [0; 22]);
    repeat(async || {
        port.write_all(b"t60184000100000000000\r")?;
        port.read_exact(&mut reply)?;
        Ok(if &reply == b"t58184300100092010200\r" { DEVICE_TYPE } else { 0 })
    })
    .await
}

async fn canvoy(responder: Responder) -> Outcome<[f64; 2]> {
    let master = Master::open(&responder.bus()).await?;
    let node = master.node(1)?;
    let times = repeat(async || Ok(node.read(objects::DEVICE_TYPE).await?)).await;
    master.shutdown().await;
    times
}

pub fn rows() -> Outcome<Vec<Row>> {
    let [ours, our_cpu, bare, bare_cpu, zen, zen_cpu, py, py_cpu] = medians(ROUNDS, || {
        let [a, b] = block_on(false, canvoy(Responder::start(0)?))?;
        let [c, d] = block_on(false, floor(Responder::start(0)?))?;
        let [e, f] = block_on(false, zencan::read(Responder::start(0)?))?;
        let [g, h] = python("sdo", &Responder::start(0)?.path, READS / 10)?;
        Ok([a, b, c, d, e, f, g, h])
    })?;
    let (trip, cpu) = ("SDO round trip", "SDO round trip, CPU");
    Ok(vec![
        Row::times(trip, ours, ("bare loop", bare), Target::AtMost(1.5)),
        Row::times(trip, ours, ("zencan-client", zen), Target::AtMost(1.0)),
        Row::times(trip, ours, ("python canopen", py), Target::None),
        Row::times(cpu, our_cpu, ("bare loop", bare_cpu), Target::None),
        Row::times(cpu, our_cpu, ("zencan-client", zen_cpu), Target::None),
        Row::times(cpu, our_cpu, ("python canopen", py_cpu), Target::AtLeast(10.0)),
    ])
}
