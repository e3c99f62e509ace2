//! The memory of `canvoy gateway`, with its 126 simulated nodes in this process.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use canvoy::{
    Clock,
    network::NetworkConfig,
    sim::{PtyProtocol, PtyServer},
};

use crate::{
    measure::{Outcome, Row, Running, Scratch, Target, block_on},
    simulated::network_file,
};

/// Resident memory after a quarter of the time and at its end, and how many reads there were.
fn serve(file: &str, bus: &str, span: Duration) -> Outcome<(f64, f64, usize)> {
    let file = Scratch::new("network.toml", file)?;
    let mut command = Command::new("canvoy");
    command.args(["gateway", "--bus", bus, "--timeout", "10s"]).arg(&file.0);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut gateway = Running(command.spawn()?);
    let mut input = gateway.0.stdin.take().ok_or("no stdin")?;
    let mut replies = BufReader::new(gateway.0.stdout.take().ok_or("no stdout")?).lines();
    let (mut start, mut early, mut reads) = (None, None, 0);
    while start.is_none_or(|start: Instant| start.elapsed() < span) {
        input.write_all(format!("[1] {} r 0x1000 0 x32\n", 1 + reads % 126).as_bytes())?;
        let reply = replies.next().ok_or_else(|| format!("{command:?} ended"))??;
        if reply != "[1] 0x00020192" {
            return Err(reply.into());
        }
        reads += 1;
        if start.get_or_insert_with(Instant::now).elapsed() >= span / 4 && early.is_none() {
            early = gateway.memory("VmRSS");
        }
    }
    let (early, late) = early.zip(gateway.memory("VmRSS")).ok_or("the gateway has ended")?;
    Ok((early, late, reads))
}

pub fn rows(span: Duration) -> Outcome<Vec<Row>> {
    let (early, late, reads) = block_on(false, async {
        let file = network_file(r#"sync = "50ms""#);
        let mut unpaced = NetworkConfig::parse(&file, ".")?;
        unpaced.bitrate = None;
        let server = PtyServer::open(&unpaced.simulate(Clock::real()), PtyProtocol::Slcan)?;
        let bus = format!("slcan:{}?bitrate=1M", server.path().display());
        let client = move || serve(&file, &bus, span).map_err(|error| error.to_string());
        tokio::select! {
            failure = server.run() => Err(format!("the simulator failed: {failure:?}").into()),
            figures = tokio::task::spawn_blocking(client) => Ok(figures??),
        }
    })?;
    let ours = format!("{late:.1} MB");
    let after = format!("`gateway` after {} s and {reads} reads", span.as_secs());
    let beside = format!("after a quarter of that: {early:.1} MB");
    Ok(vec![
        Row::new("`gateway` with 126 nodes", &ours, "", (late, " MB"), Target::AtMost(20.0)),
        Row::new(&after, &ours, &beside, (late / early, "×"), Target::AtMost(1.05)),
    ])
}
