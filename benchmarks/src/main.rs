//! The benchmark. `benchmarks/run` builds and starts it; docs/performance.md has the methods.

mod files;
mod gateway;
mod measure;
mod pdo;
mod responder;
mod sdo;
mod simulated;
mod sync;
#[cfg(feature = "zencan")]
mod zencan;
#[cfg(not(feature = "zencan"))]
mod zencan {
    pub async fn read(_: crate::responder::Responder) -> crate::Outcome<[f64; 2]> {
        Err("this build lacks the feature `zencan`; use benchmarks/run".into())
    }
}

use std::{env, fs, time::Duration};

use measure::{Outcome, Row};

const PARTS: [&str; 8] = ["sdo", "sync", "block", "boot", "pdo", "eds", "decode", "gateway"];
const PAGE: &str = "docs/performance.md";
const START: &str = "<!-- benchmarks/run --write replaces what follows -->\n";
const END: &str = "<!-- up to here -->";

fn main() -> Outcome<()> {
    let (mut words, mut parts) = (env::args().skip(1), Vec::new());
    let (mut write, mut soak) = (false, Duration::from_secs(20));
    while let Some(word) = words.next() {
        match word.as_str() {
            "--respond" => return responder::run(words.next().unwrap_or_default().parse()?),
            "--write" => write = true,
            "--soak" => soak = Duration::from_secs(words.next().unwrap_or_default().parse()?),
            part if PARTS.contains(&part) => parts.push(word),
            _ => return Err(format!("{word} is not --write, --soak or one of {PARTS:?}").into()),
        }
    }
    if write && (!parts.is_empty() || files::corpus().is_none()) {
        return Err("--write needs all parts, and CANVOY_CORPUS".into());
    }
    let mut table = format!("{}\n\n{}", machine()?, Row::HEADING);
    print!("{table}");
    for part in PARTS.into_iter().filter(|&it| parts.is_empty() || parts.iter().any(|p| p == it)) {
        let rows = match part {
            "sdo" => sdo::rows(),
            "sync" => sync::rows(),
            "block" => simulated::block(),
            "boot" => simulated::boot(),
            "pdo" => pdo::rows(),
            "eds" => files::eds(),
            "decode" => files::decode(),
            _ => gateway::rows(soak),
        };
        for row in rows.map_err(|error| format!("{part}: {error}"))? {
            println!("{row}");
            table += &format!("{row}\n");
        }
    }
    if write {
        let page = fs::read_to_string(PAGE)?;
        let (before, rest) = page.split_once(START).ok_or("the page has lost its first mark")?;
        let (_, after) = rest.split_once(END).ok_or("the page has lost its second mark")?;
        fs::write(PAGE, format!("{before}{START}{table}\n{END}{after}"))?;
    }
    Ok(())
}

fn machine() -> Outcome<String> {
    let cpus = fs::read_to_string("/proc/cpuinfo")?;
    let model = cpus.lines().find_map(|it| it.strip_prefix("model name")?.split_once(": "));
    let load = fs::read_to_string("/proc/loadavg")?;
    Ok(format!(
        "Measured on {} cores of {}, with a load average of {} at the start.",
        std::thread::available_parallelism()?,
        model.map_or("an unknown processor", |it| it.1),
        load.split(' ').next().unwrap_or_default(),
    ))
}
