//! A master that the interop tests steer, for what the `canvoy` program cannot do.
//!
//! `interop-master BUS NODE` takes one command a line on standard input, and answers each with
//! `ok` or `failed: WHY`. It prints each event and received PDO as a line of its own, and shuts
//! down when the input ends.

use std::{env, error::Error, io, thread};

use canvoy::{Address, Event, Master, Node, NodeChange, Object, pdo::PdoSample};
use canvoy_tests::ms;
use tokio::sync::mpsc;

type Outcome = Result<(), Box<dyn Error>>;

// The process data of tests/interop/device.eds.
const LEVEL: Object<u16> = Object::at(Address::new(0x2001, 0));
const OFFSET: Object<i32> = Object::at(Address::new(0x2002, 0));

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [bus, id] = &arguments[..] else { return Err("usage: interop-master BUS NODE".into()) };
    let master = Master::open(bus).await?;
    let node = master.node(id.parse::<u8>()?)?;
    master.set_timeouts(master.timeouts().with_answer(ms(30_000)));
    let (mut events, mut samples) = (master.events(), node.pdo_samples()?);
    let (sender, mut commands) = mpsc::unbounded_channel();
    thread::spawn(move || io::stdin().lines().try_for_each(|line| sender.send(line)));
    println!("ready");
    loop {
        tokio::select! {
            Some(event) = events.next() => println!("{}", describe_event(&event?)),
            Some(sample) = samples.next() => println!("{}", describe_sample(&sample?)),
            command = commands.recv() => {
                let Some(command) = command else { break };
                match obey(&node, &command?).await {
                    Ok(()) => println!("ok"),
                    Err(error) => println!("failed: {error}"),
                }
            }
        }
    }
    master.shutdown().await;
    Ok(())
}

async fn obey(node: &Node, command: &str) -> Outcome {
    let master = node.master();
    match command.split_whitespace().collect::<Vec<_>>()[..] {
        ["read-pdo", pdo] => drop(node.read_pdo(pdo.parse()?).await?),
        ["send-pdo", pdo, level, offset] => {
            node.stage(LEVEL, level.parse()?)?;
            node.stage(OFFSET, offset.parse()?)?;
            node.send_pdo(pdo.parse()?).await?;
        }
        ["start-heartbeat", id, period] => {
            master.start_heartbeat(id.parse()?, ms(period.parse()?))?;
        }
        ["expect-heartbeat", timeout] => node.expect_heartbeat(Some(ms(timeout.parse()?)))?,
        _ => return Err(format!("no such command: {command}").into()),
    }
    Ok(())
}

fn describe_event(event: &Event) -> String {
    match event {
        Event::Node(id, NodeChange::Booted) => format!("node {id} booted"),
        Event::Node(id, NodeChange::Lost) => format!("node {id} lost"),
        Event::Node(id, NodeChange::State(state)) => format!("node {id} state {state:?}"),
        Event::Node(id, NodeChange::Returned(state)) => format!("node {id} returned {state:?}"),
        Event::Emcy(id, emcy) => {
            let (code, register) = (emcy.code, emcy.register.map(|register| register.bits()));
            format!("emcy {id} {code:04X} {register:02X?} {:02X?}: {emcy}", &emcy.vendor[..])
        }
        Event::ErrorCleared(id, emcy) => format!("cleared {id} remain={}", emcy.errors_remain()),
        other => format!("event {other}"),
    }
}

fn describe_sample(sample: &PdoSample) -> String {
    format!("pdo {} level={:?} offset={:?}", sample.pdo, sample.get(LEVEL), sample.get(OFFSET))
}
