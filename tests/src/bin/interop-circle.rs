//! Draws a circle with two simulated drives in real time, and says what their shafts did.
//!
//! `interop-circle BUS PERIOD [TIME]`, where BUS is a SocketCAN interface or `pty`. The drives run
//! on a thread of their own, and the master reaches them through the kernel.

use std::{env, error::Error, sync::mpsc, thread};

use canvoy::{Clock, Master, link, parse_duration, sim::Simulation};
use canvoy_tests::circle;

type Outcome<T = ()> = Result<T, Box<dyn Error + Send + Sync>>;

/// Serves the drives, and first tells on which bus the master finds them.
#[tokio::main(flavor = "current_thread")]
async fn serve(simulation: Simulation, bus: String, ready: mpsc::Sender<String>) -> Outcome {
    #[cfg(unix)]
    if bus == "pty" {
        let server = canvoy::sim::PtyServer::open(&simulation, canvoy::sim::PtyProtocol::Slcan)?;
        ready.send(format!("slcan:{}?bitrate=1000000", server.path().display()))?;
        match server.run().await? {}
    }
    let link = link::open(&bus.parse()?).await?;
    ready.send(bus)?;
    match canvoy::sim::serve(&simulation, link).await? {}
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [bus, period, time @ ..] = &arguments[..] else {
        return Err("usage: interop-circle BUS PERIOD [TIME]".into());
    };
    let (period, time) =
        (parse_duration(period)?, parse_duration(time.first().map_or("2s", String::as_str))?);
    let simulation = Simulation::new(Clock::real());
    let (shafts, (ready, name), bus) =
        (circle::add_drives(&simulation), mpsc::channel(), bus.clone());
    let server = thread::spawn(move || serve(simulation, bus, ready));
    let Ok(name) = name.recv() else { return server.join().map_err(|_| "the drives panicked")? };

    let master = Master::open(&name).await?;
    let drawn =
        circle::draw(&master, &shafts, (period, time.div_duration_f64(period) as u64), false).await;
    master.shutdown().await;
    let circle::Drawn { worst, turns, end, report } = drawn?;
    println!(
        "the shafts went round {turns:.3} times, at most {worst:.1} counts off the circle, to {end:?}"
    );
    println!(
        "{} cycles, {} overruns, {} incomplete; SYNC {:?} late at the 99th percentile",
        report.cycles, report.overruns, report.incomplete, report.lateness.p99
    );
    let holds = (turns - 1.0).abs() < 0.001 && end == [0, 0] && worst < circle::RADIUS / 100.0;
    if holds { Ok(()) } else { Err("that is no circle".into()) }
}
