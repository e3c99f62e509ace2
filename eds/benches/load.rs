//! `CANVOY_BENCH_FILE=/absolute/path cargo bench -p canopen-eds`: how long a device file takes to load.

use std::{env, error::Error, hint::black_box, time::Instant};

use canopen_eds::DeviceFile;

const RUNS: usize = 51;

fn main() -> Result<(), Box<dyn Error>> {
    let Some(path) = env::var_os("CANVOY_BENCH_FILE") else {
        println!("not run: CANVOY_BENCH_FILE must name a device file");
        return Ok(());
    };
    let mut times = Vec::new();
    for _ in 0..RUNS {
        let start = Instant::now();
        black_box(DeviceFile::load(&path)?);
        times.push(start.elapsed());
    }
    times.sort();
    println!("best {:.2?}, median {:.2?} of {RUNS} loads", times[0], times[RUNS / 2]);
    Ok(())
}
