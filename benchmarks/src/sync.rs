//! How late SYNC is written at a period of 1 ms.

use std::{
    io::{Read, Write},
    sync::{Arc, Mutex},
    task::{Context, Poll},
    thread,
    time::{Duration, Instant},
};

use canvoy::{
    CanId, Frame, Master, SyncConfig,
    cia402::objects::POSITION_ACTUAL_VALUE,
    link::{self, Incoming, LinkError, LinkInfo, Sent, Transport},
    objects,
    pdo::PdoId,
};

use crate::{
    measure::{Outcome, ROUNDS, Row, Target, block_on, medians, quantile},
    responder::Responder,
};

const PERIOD: Duration = Duration::from_millis(1);
const BEATS: usize = 1000;

/// Notes when each SYNC has been written, so that a wait for the link counts.
#[derive(Debug)]
struct Stamping(Box<dyn Transport>, Arc<Mutex<Vec<Instant>>>);

#[async_trait::async_trait]
impl Transport for Stamping {
    fn info(&self) -> &LinkInfo {
        self.0.info()
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        let sent = self.0.try_send(frame)?;
        if frame.id() == CanId::SYNC && sent == Sent::Accepted {
            self.1.lock().expect("no holder panics").push(Instant::now());
        }
        Ok(sent)
    }

    fn poll_writable(&self, cx: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        self.0.poll_writable(cx)
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        self.0.poll_receive(cx)
    }

    async fn close(&self, patience: Duration) {
        self.0.close(patience).await;
    }
}

/// The first multiple of the period after `start` that is later than `last`.
fn deadline(start: Instant, last: Instant) -> Instant {
    start + PERIOD * (1 + ((last - start).as_nanos() / PERIOD.as_nanos()) as u32)
}

/// The median and 99th percentile of how long after its deadline each SYNC was written.
fn lateness(start: Instant, stamps: &[Instant]) -> [f64; 2] {
    let late = stamps.windows(2).map(|pair| (pair[1] - deadline(start, pair[0])).as_secs_f64());
    let mut late: Vec<_> = late.collect();
    [0.5, 0.99].map(|share| quantile(&mut late, share))
}

async fn canvoy(responder: Responder) -> Outcome<[f64; 2]> {
    let stamps = Arc::new(Mutex::new(Vec::with_capacity(BEATS)));
    let link = link::open(&responder.bus().parse()?).await?;
    let master = Master::new(Box::new(Stamping(link, Arc::clone(&stamps))));
    let node = master.node(1)?;
    node.read_pdo(PdoId::tx(1)?).await?;
    let position = node.input(POSITION_ACTUAL_VALUE)?;
    // The first SYNC is due one period after this.
    let start = Instant::now();
    let sync = master.start_sync(SyncConfig::new(PERIOD).with_count(BEATS as u64))?;
    let traffic = async {
        loop {
            if let Err(error) = node.read(objects::DEVICE_TYPE).await {
                break error;
            }
        }
    };
    tokio::select! {
        report = sync.finished() => report.map(drop)?,
        error = traffic => return Err(error.into()),
    }
    position.latest().ok_or("no PDO came")?;
    master.shutdown().await;
    Ok(lateness(start, &stamps.lock().expect("no holder panics")))
}

fn idle_thread(responder: Responder, least_slack: bool) -> Outcome<[f64; 2]> {
    let mut port = responder.port()?;
    let beat = thread::spawn(move || -> std::io::Result<_> {
        if least_slack {
            nix::sys::prctl::set_timerslack(1)?;
        }
        let start = Instant::now();
        let mut stamps = vec![start];
        for last in 0..BEATS {
            thread::sleep(deadline(start, stamps[last]) - Instant::now());
            port.write_all(b"t0800\r")?;
            stamps.push(Instant::now());
            port.read_exact(&mut [0; 22])?;
        }
        Ok(lateness(start, &stamps))
    });
    Ok(beat.join().map_err(|_| "the idle thread panicked")??)
}

pub fn rows() -> Outcome<Vec<Row>> {
    let [ours, our_tail, idle, idle_tail, tuned, tuned_tail] = medians(ROUNDS, || {
        let [a, b] = block_on(false, canvoy(Responder::start(0)?))?;
        let [c, d] = idle_thread(Responder::start(0)?, false)?;
        let [e, f] = idle_thread(Responder::start(0)?, true)?;
        Ok([a, b, c, d, e, f])
    })?;
    let (median, tail) = ("SYNC lateness, median", "SYNC lateness, 99th percentile");
    Ok(vec![
        Row::times(median, ours, ("idle thread", idle), Target::AtMost(1.25)),
        Row::times(median, ours, ("the same, no timer slack", tuned), Target::None),
        Row::times(tail, our_tail, ("idle thread", idle_tail), Target::AtMost(1.25)),
        Row::times(tail, our_tail, ("the same, no timer slack", tuned_tail), Target::None),
    ])
}
