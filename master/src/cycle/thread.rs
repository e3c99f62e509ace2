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
use thread_priority::ThreadPriority;
use tokio::task::AbortHandle;

use crate::error::{Error, Result};

/// Periodic work under way; dropping this ends it.
#[derive(Debug)]
pub(crate) enum Periodic {
    Thread {
        thread: Thread,
        stop: Arc<AtomicBool>,
    },
    /// In virtual time, which no thread can wait for.
    Task(AbortHandle),
}

impl Periodic {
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
            // Linux otherwise wakes a thread up to 50 µs late, to save power. A refusal costs only that.
            #[cfg(target_os = "linux")]
            let _ = nix::sys::prctl::set_timerslack(1);
            while !stopped.load(Ordering::Acquire)
                && let Some(deadline) = step(clock.now())
            {
                thread::park_timeout(deadline - clock.now());
            }
        });
        let handle = spawned.map_err(|error| Error::Thread(Arc::new(error)))?;
        Ok(Self::Thread { thread: handle.thread().clone(), stop })
    }
}

impl Drop for Periodic {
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

/// Gives the calling thread real-time scheduling, or says why not and what to try.
pub(crate) fn raise_priority(clock: Clock, priority: u8) -> Result<(), String> {
    if clock.is_simulated() {
        return Err("virtual time has no thread of its own".into());
    }
    let wanted =
        ThreadPriority::Crossplatform(priority.try_into().map_err(|_| "no such priority")?);
    #[cfg(unix)]
    let outcome = thread_priority::set_thread_priority_and_policy(
        thread_priority::thread_native_id(),
        wanted,
        thread_priority::ThreadSchedulePolicy::Realtime(
            thread_priority::RealtimeThreadSchedulePolicy::Fifo,
        ),
    );
    #[cfg(not(unix))]
    let outcome = wanted.set_for_current();
    outcome.map_err(|error| format!("{error}; try: ulimit -r {priority}, or grant CAP_SYS_NICE"))
}
