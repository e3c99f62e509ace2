//! What it costs to route and unpack PDOs.

use std::{
    collections::VecDeque,
    io::{Read, Write},
    sync::{Arc, Mutex},
    task::{Context, Poll, Waker},
    time::Duration,
};

use canvoy::{
    CanId, Clock, Frame, Input, Master,
    cia402::objects::POSITION_ACTUAL_VALUE,
    link::{Incoming, LinkError, LinkInfo, LinkKind, Sent, Transport},
    pdo::PdoId,
};

use crate::{
    measure::{Outcome, ROUNDS, Row, Stopwatch, Target, block_on, medians},
    responder::{self, FRAME_TIME, Responder},
};

const FRAMES: u32 = 1_000_000;
const LISTEN: Duration = Duration::from_secs(1);

#[derive(Debug, Default)]
struct Queue(VecDeque<Frame>, Option<Waker>);

impl Queue {
    fn extend(&mut self, frames: impl IntoIterator<Item = Frame>) {
        self.0.extend(frames);
        self.1.take().into_iter().for_each(Waker::wake);
    }
}

/// A link with no system call behind it.
#[derive(Debug)]
struct Memory(LinkInfo, Arc<Mutex<Queue>>);

#[async_trait::async_trait]
impl Transport for Memory {
    fn info(&self) -> &LinkInfo {
        &self.0
    }

    fn try_send(&self, frame: &Frame) -> Result<Sent, LinkError> {
        self.1.lock().expect("no holder panics").extend(responder::answer(frame));
        Ok(Sent::Accepted)
    }

    fn poll_writable(&self, _: &mut Context<'_>) -> Poll<Result<(), LinkError>> {
        Poll::Ready(Ok(()))
    }

    fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Incoming, LinkError>> {
        let mut queue = self.1.lock().expect("no holder panics");
        let Some(frame) = queue.0.pop_front() else {
            queue.1 = Some(cx.waker().clone());
            return Poll::Pending;
        };
        Poll::Ready(Ok(Incoming::Frame(frame, self.0.clock.now())))
    }

    async fn close(&self, _: Duration) {}
}

/// The position of each node.
async fn inputs(master: &Master, nodes: u32) -> Outcome<Vec<Input<i32>>> {
    let mut inputs = Vec::new();
    for id in 1..=nodes {
        let node = master.node(id)?;
        node.read_pdo(PdoId::tx(1)?).await?;
        inputs.push(node.input(POSITION_ACTUAL_VALUE)?);
    }
    Ok(inputs)
}

fn newest(inputs: &[Input<i32>]) -> i32 {
    inputs.iter().filter_map(|it| Some(it.latest()?.value)).max().unwrap_or(0)
}

/// CPU seconds for one PDO, and the allocations of all.
fn route(nodes: u32) -> Outcome<[f64; 2]> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    let (_inside, queue) = (runtime.enter(), Arc::<Mutex<Queue>>::default());
    let info = LinkInfo::new("memory", LinkKind::Can, Clock::real());
    let master = Master::new(Box::new(Memory(info, Arc::clone(&queue))));
    let inputs = runtime.block_on(inputs(&master, nodes))?;
    let drain = || {
        let wait = async {
            tokio::task::yield_now().await;
            while !queue.lock().expect("no holder panics").0.is_empty() {
                tokio::task::yield_now().await;
            }
        };
        allocation_counter::measure(|| runtime.block_on(wait)).count_total
    };
    let mut figures = [0.0; 2];
    // The first pass fills the backlogs of the inputs.
    for last in [FRAMES / 10, FRAMES] {
        let frames = (1..=last).map(|number| responder::pdo(1 + number % nodes, number));
        queue.lock().expect("no holder panics").extend(frames);
        let watch = Stopwatch::start();
        let allocations = drain();
        let cpu = watch.each(last as usize)[1];
        // The same with no frame to route is what entering the runtime allocates.
        figures = [cpu, allocations.saturating_sub(drain()) as f64];
        assert_eq!(newest(&inputs), last as i32);
    }
    Ok(figures)
}

/// The percentage of a core that `frames` at the rate of a full bus took.
fn share(watch: &Stopwatch, frames: usize) -> f64 {
    100.0 * watch.each(frames)[1] / FRAME_TIME.as_secs_f64()
}

async fn full_bus(responder: Responder) -> Outcome<f64> {
    let master = Master::open(&responder.bus()).await?;
    let inputs = inputs(&master, 126).await?;
    master.send(Frame::from_array(CanId::SYNC, [])).await?;
    let watch = Stopwatch::start();
    tokio::time::sleep(LISTEN).await;
    Ok(share(&watch, newest(&inputs).try_into()?))
}

fn full_bus_floor(responder: Responder) -> Outcome<f64> {
    let (mut port, mut bytes) = (responder.port()?, 0);
    let frames = LISTEN.div_duration_f64(FRAME_TIME) as usize;
    port.write_all(b"t0800\r")?;
    let watch = Stopwatch::start();
    while bytes < 22 * frames {
        bytes += port.read(&mut [0; 1024])?;
    }
    Ok(share(&watch, frames))
}

pub fn rows() -> Outcome<Vec<Row>> {
    let mut allocations = 0.0;
    let [one, many] = medians(ROUNDS, || {
        let ([one, a], [many, b]) = (route(1)?, route(126)?);
        allocations += a + b;
        Ok([one, many])
    })?;
    let mut rows = vec![
        Row::times("Routing a PDO, 126 nodes", many, ("1 node", one), Target::AtMost(1.25)),
        Row::new(
            "Allocations while routing",
            &format!("{allocations} in {} PDOs", 2 * ROUNDS * FRAMES as usize),
            "",
            (allocations, ""),
            Target::AtMost(0.0),
        ),
    ];
    for (batch, work) in [(1, "Full bus, frames one by one"), (9, "Full bus, frames each 1 ms")] {
        let [ours, floor] = medians(5, || {
            let ours = block_on(false, full_bus(Responder::start(batch)?))?;
            Ok([ours, full_bus_floor(Responder::start(batch)?)?])
        })?;
        let (text, beside) = (format!("{ours:.1} % of a core"), format!("bare loop: {floor:.1} %"));
        rows.push(Row::new(work, &text, &beside, (ours, " %"), Target::AtMost(5.0)));
    }
    Ok(rows)
}
