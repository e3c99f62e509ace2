//! Clocks, medians and the rows of the table.

use std::{
    fmt, fs,
    path::PathBuf,
    process::{Child, Command},
    time::{Duration, Instant},
};

use nix::time::ClockId;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// Contenders take turns this often, and each figure is the median of its rounds.
pub const ROUNDS: usize = 7;

pub fn median(mut values: Vec<f64>) -> f64 {
    quantile(&mut values, 0.5)
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * share) as usize]
}

/// The median of each figure that `round` gives.
pub fn medians<const N: usize>(
    rounds: usize,
    mut round: impl FnMut() -> Outcome<[f64; N]>,
) -> Outcome<[f64; N]> {
    let results = (0..rounds).map(|_| round()).collect::<Outcome<Vec<_>>>()?;
    Ok(std::array::from_fn(|at| median(results.iter().map(|it| it[at]).collect())))
}

/// Wall time, and the CPU time of all threads of this process, user and system.
pub struct Stopwatch(Instant, Duration);

fn cpu_time() -> Duration {
    ClockId::CLOCK_PROCESS_CPUTIME_ID.now().expect("Linux has this clock").into()
}

impl Stopwatch {
    pub fn start() -> Self {
        Self(Instant::now(), cpu_time())
    }

    /// Both, in seconds for each of `count` operations.
    pub fn each(&self, count: usize) -> [f64; 2] {
        [self.0.elapsed(), cpu_time() - self.1].map(|it| it.as_secs_f64() / count as f64)
    }
}

/// The same from python canopen, in a process of its own.
pub fn python(work: &str, path: &str, count: usize) -> Outcome<[f64; 2]> {
    let words = ["benchmarks/rival.py", work, path, &count.to_string()];
    let output = Command::new("python").args(words).output()?;
    let text = String::from_utf8(output.stdout)?;
    let failed = || format!("python canopen failed: {}", String::from_utf8_lossy(&output.stderr));
    let (wall, cpu) = text.trim().split_once(' ').ok_or_else(failed)?;
    Ok([wall.parse()?, cpu.parse()?])
}

/// Runs `work` as a task on one thread, as the `canvoy` program has it.
pub fn block_on<T>(paused: bool, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    // Looking for I/O at each step of virtual time would only slow it down.
    let builder = if paused { builder.enable_time() } else { builder.enable_all() };
    builder.start_paused(paused).build()?.block_on(work)
}

/// A process that ends with this.
pub struct Running(pub Child);

impl Running {
    /// A field of its status, such as `VmRSS`, in MB. `None` once it has ended.
    pub fn memory(&self, field: &str) -> Option<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).ok()?;
        let line = status.lines().find(|line| line.starts_with(field))?;
        Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0 / 1e6)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A file that is removed with this.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(name: &str, text: &str) -> Outcome<Self> {
        let path = std::env::temp_dir().join(format!("canvoy-{}-{name}", std::process::id()));
        fs::write(&path, text)?;
        Ok(Self(path))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

pub fn time(seconds: f64) -> String {
    match seconds {
        ..1e-6 => format!("{:.0} ns", seconds * 1e9),
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

/// Work, our figure, what it stands beside, and the number that the target is about.
pub struct Row(pub String);

impl Row {
    pub const HEADING: &str =
        "| Work | Canvoy | Beside | Result | Target | Met |\n|---|---|---|---|---|---|\n";

    pub fn new(work: &str, ours: &str, beside: &str, result: (f64, &str), target: Target) -> Self {
        let (result, unit) = result;
        let verdict = |met| if met { "yes" } else { "**no**" };
        let (target, met) = match target {
            Target::AtMost(limit) => (format!("≤ {limit}{unit}"), verdict(result <= limit)),
            Target::AtLeast(limit) => (format!("≥ {limit}{unit}"), verdict(result >= limit)),
            Target::None => (String::new(), ""),
        };
        Self(format!("| {work} | {ours} | {beside} | {result:.2}{unit} | {target} | {met} |"))
    }

    /// Two times. Against an upper limit the ratio is ours to theirs; against a lower, the reverse.
    pub fn times(work: &str, ours: f64, (name, theirs): (&str, f64), target: Target) -> Self {
        let result = match target {
            Target::AtLeast(_) => (theirs / ours, "× less"),
            _ => (ours / theirs, "×"),
        };
        Self::new(work, &time(ours), &format!("{name}: {}", time(theirs)), result, target)
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
