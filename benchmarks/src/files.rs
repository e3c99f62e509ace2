//! Loading a device file, and decoding a capture.

use std::{
    env,
    fmt::Write,
    fs,
    hint::black_box,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use canvoy::eds::DeviceFile;
use nix::sys::{
    resource::{UsageWho, getrusage},
    time::TimeValLike,
};

use crate::measure::{Outcome, ROUNDS, Row, Running, Scratch, Stopwatch, Target, medians, python};

pub fn corpus() -> Option<PathBuf> {
    env::var_os("CANVOY_CORPUS").filter(|it| !it.is_empty()).map(PathBuf::from)
}

pub fn eds() -> Outcome<Vec<Row>> {
    const LOADS: usize = 20;
    let Some(corpus) = corpus() else {
        let row = "| Loading a device file | NOT RUN: CANVOY_CORPUS is not set | | | | |";
        return Ok(vec![Row(row.into())]);
    };
    let files = fs::read_dir(corpus.join("eds"))?.flatten().map(|it| it.path());
    let files = files.filter(|it| it.extension().is_some_and(|it| it == "eds" || it == "dcf"));
    let sized = files.filter_map(|path| Some((path.metadata().ok()?.len(), path)));
    let (size, path) = sized.max().ok_or("the corpus has no device file")?;
    let [ours, theirs] = medians(ROUNDS, || {
        let watch = Stopwatch::start();
        for _ in 0..LOADS {
            black_box(DeviceFile::load(&path)?);
        }
        Ok([watch.each(LOADS)[0], python("eds", &path.to_string_lossy(), 2)?[0]])
    })?;
    let work = format!("Loading a device file of {} kB", size / 1000);
    Ok(vec![Row::times(&work, ours, ("python canopen", theirs), Target::AtLeast(20.0))])
}

/// A candump log of SYNC, PDOs, heartbeats and SDO reads from 126 nodes.
fn capture(lines: usize) -> Outcome<Scratch> {
    let mut text = String::new();
    for number in 0..lines {
        let (node, value) = (1 + number / 5 % 126, number as u32);
        let frame = match number % 5 {
            0 => "080#".to_owned(),
            1 => format!("{:03X}#3702{value:08X}", 0x180 + node),
            2 => format!("{:03X}#05", 0x700 + node),
            3 => format!("{:03X}#4064600000000000", 0x600 + node),
            _ => format!("{:03X}#43646000{value:08X}", 0x580 + node),
        };
        writeln!(text, "({}.{:06}) can0 {frame}", number / 5000, number % 5000 * 200)?;
    }
    Scratch::new(&format!("{lines}.log"), &text)
}

fn children_cpu() -> Outcome<f64> {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
    Ok((usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6)
}

/// CPU seconds, and the peak of resident memory.
fn run_decode(path: &Path) -> Outcome<[f64; 2]> {
    let (before, mut peak) = (children_cpu()?, 0.0);
    let mut command = Command::new("canvoy");
    command.arg("decode").arg(path).stdout(Stdio::null()).stderr(Stdio::null());
    let mut running = Running(command.spawn()?);
    while let Some(so_far) = running.memory("VmHWM") {
        peak = so_far;
        thread::sleep(Duration::from_millis(2));
    }
    if !running.0.wait()?.success() {
        return Err(format!("{command:?} failed").into());
    }
    Ok([children_cpu()? - before, peak])
}

pub fn decode() -> Outcome<Vec<Row>> {
    let (short, long) = (capture(100_000)?, capture(1_000_000)?);
    let [time, memory, long_time, long_memory] = medians(3, || {
        let ([a, b], [c, d]) = (run_decode(&short.0)?, run_decode(&long.0)?);
        Ok([a, b, c, d])
    })?;
    let work = "`decode` of 1,000,000 frames";
    Ok(vec![
        Row::times(
            &format!("{work}, CPU"),
            long_time,
            ("a tenth of them", time),
            Target::AtMost(12.0),
        ),
        Row::new(
            &format!("{work}, memory"),
            &format!("{long_memory:.1} MB"),
            &format!("a tenth of them: {memory:.1} MB"),
            (long_memory / memory, "×"),
            Target::AtMost(1.1),
        ),
    ])
}
