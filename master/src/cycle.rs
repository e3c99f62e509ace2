//! Runs periodic work at absolute deadlines, away from the runtime's timers.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, Thread},
};

use canopen_core::Instant;
use canopen_transports::Clock;
use tokio::task::AbortHandle;

use crate::{Error, Result};

/// Periodic work under way; dropping this ends it.
#[derive(Debug)]
pub(crate) enum Cycle {
    Thread {
        thread: Thread,
        stop: Arc<AtomicBool>,
    },
    /// In virtual time, which no thread can wait for.
    Task(AbortHandle),
}

impl Cycle {
    /// Calls `step` with the time, at once and then at each deadline that it returns.
    ///
    /// It may be called early, so it checks the time itself.
    pub(crate) fn spawn(
        clock: Clock,
        mut step: impl FnMut(Instant) -> Option<Instant> + Send + 'static,
    ) -> Result<Self> {
        if clock.is_simulated() {
            let task = tokio::spawn(async move {
                while let Some(deadline) = step(clock.now()) {
                    clock.sleep_until(deadline).await;
                }
            });
            return Ok(Self::Task(task.abort_handle()));
        }
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = Arc::clone(&stop);
        let spawned = thread::Builder::new().name("canvoy-cycle".to_owned()).spawn(move || {
            while !stopped.load(Ordering::Acquire)
                && let Some(deadline) = step(clock.now())
            {
                thread::park_timeout(deadline - clock.now());
            }
        });
        let handle = spawned
            .map_err(|error| Error::Invalid(format!("cannot start the cycle thread: {error}")))?;
        Ok(Self::Thread { thread: handle.thread().clone(), stop })
    }
}

impl Drop for Cycle {
    fn drop(&mut self) {
        match self {
            Self::Thread { thread, stop } => {
                stop.store(true, Ordering::Release);
                thread.unpark();
            }
            Self::Task(task) => task.abort(),
        }
    }
}
