//! A timer for waits as short as one CAN frame. tokio's own count whole milliseconds.

use std::{
    sync::mpsc::{self, RecvTimeoutError},
    task::{Context, Poll, Waker},
    thread,
    time::{self, Duration},
};

use canopen_core::Instant;

use crate::clock::{Clock, Timer};

/// A thread wakes less exactly from a channel than from a sleep, so it sleeps the last of a wait.
const LAST_STRETCH: Duration = Duration::from_millis(20);
const NAP: Duration = Duration::from_millis(1);

/// Like [`Timer`], to a fraction of a millisecond. It takes nothing from the system until it waits.
#[derive(Debug)]
pub struct FineTimer {
    clock: Clock,
    source: Option<Source>,
    /// What the source is set to.
    deadline: Option<Instant>,
}

#[derive(Debug)]
enum Source {
    #[cfg(target_os = "linux")]
    Kernel(linux::KernelTimer),
    Thread(mpsc::Sender<(time::Instant, Waker)>),
    /// Exact in virtual time, and the last resort in real time.
    Runtime(Timer),
}

impl Source {
    fn new(clock: Clock) -> Self {
        #[cfg(target_os = "linux")]
        if !clock.is_simulated()
            && let Ok(timer) = linux::KernelTimer::new()
        {
            return Self::Kernel(timer);
        }
        let thread = if clock.is_simulated() { None } else { Self::thread() };
        thread.unwrap_or_else(|| Self::Runtime(clock.timer()))
    }

    fn thread() -> Option<Self> {
        let (orders, received) = mpsc::channel();
        let builder = thread::Builder::new().name("canvoy-timer".into());
        builder.spawn(move || wake_on_time(&received)).ok().map(|_| Self::Thread(orders))
    }
}

/// Wakes the task of the latest order at its time, until the timer is dropped.
fn wake_on_time(orders: &mpsc::Receiver<(time::Instant, Waker)>) {
    while let Ok((mut due, mut task)) = orders.recv() {
        while let Some(rest) = due.checked_duration_since(time::Instant::now()) {
            match orders.recv_timeout(rest.saturating_sub(LAST_STRETCH)) {
                Ok(order) => (due, task) = order,
                Err(RecvTimeoutError::Timeout) => thread::sleep(rest.min(NAP)),
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
        task.wake();
    }
}

impl FineTimer {
    /// A timer in the time of `clock`.
    pub fn new(clock: Clock) -> Self {
        Self { clock, source: None, deadline: None }
    }

    /// Ready once `deadline` has come; until then, arranges for the task to be woken at it.
    pub fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        loop {
            let rest = deadline - self.clock.now();
            if rest.is_zero() {
                return Poll::Ready(());
            }
            #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
            let is_set = self.deadline.replace(deadline) == Some(deadline);
            match self.source.get_or_insert_with(|| Source::new(self.clock)) {
                #[cfg(target_os = "linux")]
                Source::Kernel(timer) => match timer.poll(cx, (!is_set).then_some(rest)) {
                    Poll::Ready(Ok(())) => self.deadline = None,
                    Poll::Ready(Err(_)) => self.source = Some(Source::Runtime(self.clock.timer())),
                    Poll::Pending => return Poll::Pending,
                },
                Source::Thread(orders) => {
                    let due = time::Instant::now() + rest.min(Duration::from_secs(3600));
                    if orders.send((due, cx.waker().clone())).is_ok() {
                        return Poll::Pending;
                    }
                    self.source = Some(Source::Runtime(self.clock.timer()));
                }
                Source::Runtime(timer) => return timer.poll_until(cx, deadline),
            }
        }
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::{
        io,
        os::fd::{AsFd, OwnedFd},
        task::{Context, Poll, ready},
        time::Duration,
    };

    use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
    use tokio::io::{Interest, unix::AsyncFd};

    /// A timer of the kernel, which wakes the runtime with no thread in between.
    #[derive(Debug)]
    pub(super) struct KernelTimer {
        expiry: AsyncFd<OwnedFd>,
        timer: TimerFd,
    }

    impl KernelTimer {
        pub(super) fn new() -> io::Result<Self> {
            let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?;
            let watched = timer.as_fd().try_clone_to_owned()?;
            #[allow(deprecated, reason = "sound, as an `OwnedFd` owns its descriptor")]
            let expiry = AsyncFd::with_interest(watched, Interest::READABLE)?;
            Ok(Self { expiry, timer })
        }

        /// Sets the timer to `span`, if one is given. Ready when this or an earlier setting ends.
        pub(super) fn poll(
            &self,
            cx: &mut Context<'_>,
            span: Option<Duration>,
        ) -> Poll<io::Result<()>> {
            if let Some(span) = span {
                // Setting it also clears its count, so it is never read.
                let expiration = Expiration::OneShot(span.into());
                self.timer.set(expiration, TimerSetTimeFlags::empty()).map_err(io::Error::from)?;
            }
            ready!(self.expiry.poll_read_ready(cx))?.clear_ready();
            Poll::Ready(Ok(()))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use super::*;

    #[tokio::test]
    async fn each_source_wakes_its_task_and_never_early() {
        let clock = Clock::real();
        for source in [None, Source::thread()] {
            let mut timer = FineTimer { source, ..FineTimer::new(clock) };
            let far = clock.now() + Duration::from_secs(3000);
            assert!(poll_fn(|cx| Poll::Ready(timer.poll_until(cx, far))).await.is_pending());
            for micros in [100, 300, 25_000, 100] {
                let deadline = clock.now() + Duration::from_micros(micros);
                tokio::select! {
                    biased;
                    () = clock.sleep(Duration::from_secs(60)) => panic!("it was never woken"),
                    () = poll_fn(|cx| timer.poll_until(cx, deadline)) => {}
                }
                assert!(clock.now() >= deadline);
            }
        }
    }
}
