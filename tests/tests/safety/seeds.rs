//! Seeded scenarios. `CANVOY_SEEDS=5..6` runs the seeds of that range.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use proptest::{
    prelude::Rng,
    test_runner::{RngAlgorithm, TestRng},
};

pub(crate) struct Dice(TestRng);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4)))
    }

    pub(crate) fn below(&mut self, limit: u64) -> u64 {
        self.0.next_u64() % limit
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }

    pub(crate) fn span(&mut self, limit: Duration) -> Duration {
        Duration::from_micros(self.below(limit.as_micros() as u64))
    }

    /// Dice of its own for one task.
    pub(crate) fn fork(&mut self) -> Self {
        Self::new(self.0.next_u64())
    }
}

pub(crate) fn in_virtual_time<F: Future>(work: F) -> F::Output {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_time().start_paused(true).build().unwrap().block_on(work)
}

/// Runs `scenario` for each seed, by default the first `count`, and names those that fail.
/// Returns how many it ran.
pub(crate) fn for_seeds(count: u64, scenario: impl AsyncFn(u64)) -> u64 {
    let seeds = std::env::var("CANVOY_SEEDS").unwrap_or_else(|_| format!("0..{count}"));
    let (first, end) = seeds.split_once("..").expect("CANVOY_SEEDS is FIRST..END");
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    assert!(!seeds.is_empty(), "CANVOY_SEEDS names no seed");
    let count = seeds.end - seeds.start;
    let fails =
        |&seed: &u64| catch_unwind(AssertUnwindSafe(|| in_virtual_time(scenario(seed)))).is_err();
    let failed: Vec<_> =
        seeds.filter(fails).inspect(|seed| println!("seed {seed} failed")).take(12).collect();
    assert!(failed.is_empty(), "the first seeds that fail: {failed:?}");
    count
}
