//! Requests to end the program.

use std::{future::poll_fn, io, task::Poll};

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};
#[cfg(windows)]
use tokio::signal::windows::{CtrlC as Signal, ctrl_c};

use crate::failure::{Failure, Outcome};

/// Catches signals from its creation on, so that none of them can end the process before it has
/// stopped what it started.
pub(crate) struct Signals(Vec<(&'static str, Signal)>);

impl Signals {
    #[cfg(unix)]
    pub(crate) fn catch() -> io::Result<Self> {
        Ok(Self(vec![
            ("Ctrl-C", signal(SignalKind::interrupt())?),
            ("SIGTERM", signal(SignalKind::terminate())?),
        ]))
    }

    #[cfg(windows)]
    pub(crate) fn catch() -> io::Result<Self> {
        Ok(Self(vec![("Ctrl-C", ctrl_c()?)]))
    }

    /// Also catches the other ways in which a terminal would leave a motor running unwatched.
    pub(crate) fn catch_terminal(&mut self) -> io::Result<()> {
        #[cfg(unix)]
        self.0.extend([
            ("SIGHUP", signal(SignalKind::hangup())?),
            ("SIGQUIT", signal(SignalKind::quit())?),
            ("Ctrl-Z", signal(SignalKind::from_raw(nix::libc::SIGTSTP))?),
        ]);
        Ok(())
    }

    /// Waits for the next one, and names it. Cancel-safe.
    pub(crate) async fn next(&mut self) -> &'static str {
        poll_fn(|cx| {
            let mut streams = self.0.iter_mut();
            let caught =
                streams.find_map(|(name, it)| it.poll_recv(cx).is_ready().then_some(*name));
            caught.map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// Runs `work`, or drops it and fails when a signal comes or has come.
    pub(crate) async fn interruptible<T, E: Into<Failure>>(
        &mut self,
        work: impl Future<Output = Result<T, E>>,
    ) -> Outcome<T> {
        tokio::select! {
            biased;
            name = self.next() => Err(Failure::interrupted(name)),
            outcome = work => outcome.map_err(Into::into),
        }
    }
}
