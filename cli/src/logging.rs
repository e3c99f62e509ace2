//! What `-v` and `-vv` show on stderr.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc,
    },
    thread,
};

use canvoy::{
    Lagged, Master, Subscription, Traffic,
    capture::{Decoder, Record},
};
use tracing::{Level, level_filters::LevelFilter};
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt};

use crate::{frame_words::frame_words, output};

/// The lines that may wait for a slow terminal.
const BACKLOG: u64 = 1 << 14;

enum Entry {
    Line(String),
    /// Dropped once all lines before it are written.
    Mark(mpsc::Sender<()>),
}

/// Passes lines to a thread, because a terminal that blocks must not hold up a moving axis.
#[derive(Clone)]
pub(crate) struct Log {
    entries: mpsc::Sender<Entry>,
    waiting: Arc<AtomicU64>,
    dropped: Arc<AtomicU64>,
}

impl Log {
    /// Starts the log. With a `verbosity` of 0 there is none, and no event is even formatted.
    pub(crate) fn start(verbosity: u8) -> Option<Self> {
        let level = match verbosity {
            0 => return None,
            1 => Level::DEBUG,
            _ => Level::TRACE,
        };
        let (entries, queue) = mpsc::channel();
        let log = Self { entries, waiting: Arc::default(), dropped: Arc::default() };
        let (writer, printer) = (log.clone(), log.clone());
        thread::spawn(move || queue.into_iter().for_each(|entry| printer.print(entry)));
        // The raw frames are left out, because `show_frames` shows them decoded.
        let targets = Targets::new()
            .with_target("canvoy", level)
            .with_target("canvoy::frame", LevelFilter::OFF);
        let lines = fmt::layer()
            .with_timer(fmt::time::uptime())
            .with_level(false)
            .with_target(false)
            .with_writer(move || writer.clone());
        let subscriber = tracing_subscriber::registry().with(targets).with(lines);
        tracing::subscriber::set_global_default(subscriber).ok().map(|()| log)
    }

    fn print(&self, entry: Entry) {
        match entry {
            Entry::Line(line) => {
                output::message(line);
                self.waiting.fetch_sub(1, Relaxed);
            }
            Entry::Mark(reached) => drop(reached),
        }
    }

    /// Waits until the lines so far are written.
    pub(crate) fn finish(self) {
        let (mark, reached) = mpsc::channel();
        let _ = self.entries.send(Entry::Mark(mark));
        let _ = reached.recv();
        if let dropped @ 1.. = self.dropped.load(Relaxed) {
            output::message(format_args!(
                "warning: stderr was too slow, and {dropped} lines of the log were dropped"
            ));
        }
    }
}

/// Each write is one whole line.
impl io::Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.waiting.load(Relaxed) >= BACKLOG {
            self.dropped.fetch_add(1, Relaxed);
        } else {
            self.waiting.fetch_add(1, Relaxed);
            let _ = self.entries.send(Entry::Line(String::from_utf8_lossy(line).trim_end().into()));
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// With `-vv`, logs each frame of `master` from now on.
pub(crate) fn show_frames(master: &Master, decoder: impl FnOnce() -> Decoder) {
    if tracing::enabled!(Level::TRACE) {
        let mut frames = Frames { traffic: master.traffic(), decoder: decoder() };
        tokio::spawn(async move {
            while let Some(seen) = frames.traffic.next().await {
                frames.show(seen);
            }
        });
    }
}

struct Frames {
    traffic: Subscription<Traffic>,
    decoder: Decoder,
}

impl Frames {
    fn show(&mut self, seen: Result<Traffic, Lagged>) {
        match seen {
            Ok(Traffic { frame, sent, .. }) => {
                let decoded = self.decoder.decode(&Record::new(None, "", frame));
                let way = if sent { "sent" } else { "received" };
                tracing::trace!("{way:8} {}", frame_words(frame, &decoded));
            }
            Err(lagged) => tracing::trace!("{} frames are not shown", lagged.missed),
        }
    }
}

/// The runtime may end before the task has had its last turn.
impl Drop for Frames {
    fn drop(&mut self) {
        while let Some(seen) = self.traffic.try_next() {
            self.show(seen);
        }
    }
}
