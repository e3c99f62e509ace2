//! `canvoy decode` and `canvoy dump`.

mod sink;

use std::{
    cell::RefCell,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::mpsc,
    time::Duration,
};

use canvoy::{
    capture::{Counts, Damage, Heard, Listener, Reader, Record},
    link::BusHealth,
};
use serde_json::json;
use tokio::sync::oneshot;

use self::sink::{Sink, View};
use crate::{
    failure::{Failure, Outcome},
    output, parse,
    report::Report,
    session::Options,
    signals::Signals,
};

/// The frames that may wait for a slow output.
const BACKLOG: usize = 1 << 16;

/// Runs work that may block on a thread of its own, so that a signal still ends the program.
fn in_thread<T: Send + 'static>(
    work: impl FnOnce() -> Outcome<T> + Send + 'static,
) -> impl Future<Output = Outcome<T>> {
    let (done, outcome) = oneshot::channel();
    std::thread::spawn(move || _ = done.send(work()));
    async { outcome.await.map_err(|_| Failure::new("the decoder failed"))? }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Decode {
    /// A capture: pcap, pcapng, BLF, ASC, candump, TRC, MiniMon, BUSMASTER or SavvyCAN, also
    /// inside gzip; - for standard input
    file: PathBuf,
    #[command(flatten)]
    view: View,
}

/// Shows what has come before it waits for more, as a pipe from candump needs.
struct Flushing<'a>(Box<dyn Read>, &'a RefCell<Sink>);

impl Read for Flushing<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.borrow_mut().flush();
        self.0.read(buffer)
    }
}

impl Decode {
    pub(crate) async fn run(self, options: &Options, signals: &mut Signals) -> Outcome<Report> {
        let options = options.clone();
        signals.interruptible(in_thread(move || self.decode(&options))).await
    }

    fn decode(self, options: &Options) -> Outcome<Report> {
        let name = self.file.display();
        let cannot_read = |error| Failure::new(format!("cannot read {name}: {error}"));
        let input: Box<dyn Read> = if self.file == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(&self.file).map_err(cannot_read)?)
        };
        let sink = RefCell::new(Sink::new(self.view, options)?);
        let mut reader = Reader::new(Flushing(input, &sink));
        let mut outcome = Ok(());
        while outcome.is_ok() && sink.borrow().wants_more() {
            let Some(record) = reader.next() else { break };
            outcome = record.map(|it| sink.borrow_mut().take(&it)).map_err(cannot_read);
        }
        sink.borrow_mut().finish()?;
        let counts = reader.counts();
        if counts.frames + counts.error_frames + counts.fd_frames == 0 {
            outcome?;
            return match why_no_frame(counts) {
                Some(why) => Err(Failure::new(format!("{name} holds no {why}"))),
                None => Ok(summary(counts, 0)),
            };
        }
        summary(counts, sink.borrow().shown).after(outcome)
    }
}

/// `None` for a capture that is merely empty.
fn why_no_frame(counts: &Counts) -> Option<String> {
    match (counts.damage.first(), counts.unreadable_lines.first(), counts.other_records) {
        (Some(damage), ..) => Some(format!("frame that can be read; {damage}")),
        (None, None, 0) => None,
        (None, None, others) => Some(format!("CAN frame, only {others} other records")),
        (None, Some(line), _) => Some(format!(
            "frame in a known format; line {line} is the first that cannot be read; the formats \
             are pcap, pcapng, Vector BLF and ASC, candump, PCAN TRC, IXXAT MiniMon, BUSMASTER \
             and SavvyCAN's CSV with all its columns, each also inside gzip"
        )),
    }
}

/// Tells on stderr what was read and what was left out, and gives the same as JSON.
fn summary(counts: &Counts, shown: u64) -> Report {
    let Counts { frames, error_frames, fd_frames, other_records, unreadable, .. } = counts;
    let Counts { unreadable_lines, damage, .. } = counts;
    let mut summary = json!({
        "frames": frames, "shown": shown, "error_frames": error_frames, "fd_frames": fd_frames,
        "unreadable": unreadable, "unreadable_lines": unreadable_lines,
    });
    let mut words = format!(
        "frames: {frames}, shown: {shown}, error frames: {error_frames}, CAN FD frames: {fd_frames}"
    );
    if *other_records != 0 {
        words += &format!(", other records: {other_records}");
        summary["other_records"] = json!(other_records);
    }
    output::message(words);
    if !unreadable_lines.is_empty() {
        let lines: Vec<_> = unreadable_lines.iter().map(u64::to_string).collect();
        let (count, lines) = (unreadable - damage.len() as u64, lines.join(", "));
        output::message(format_args!("warning: unreadable lines: {count}, first at {lines}"));
    } else if *unreadable != 0 {
        output::message(format_args!("warning: damaged places: {unreadable}"));
    }
    if !damage.is_empty() {
        damage.iter().for_each(|it| output::message(format_args!("warning: {it}")));
        let place = |it: &Damage| json!({ "offset": it.offset, "cause": it.cause });
        summary["damage"] = damage.iter().map(place).collect();
    }
    Report::new(json!({ "summary": summary }), [])
}

#[derive(Debug, clap::Args)]
pub(crate) struct Dump {
    /// End after this time [default: at Ctrl-C]
    #[arg(long = "for", value_name = "TIME", value_parser = parse::duration)]
    duration: Option<Duration>,
    #[command(flatten)]
    view: View,
}

#[derive(Default)]
struct Tally {
    frames: u64,
    dropped: u64,
    error_frames: u64,
    outages: u64,
}

impl Dump {
    pub(crate) async fn run(self, options: &Options, signals: &mut Signals) -> Outcome<Report> {
        let bus = options.bus().ok_or_else(|| {
            Failure::usage("no bus: give --bus or set CANVOY_BUS, such as can0 or sim:welcon")
        })?;
        let mut listener = signals.interruptible(Listener::open(bus)).await?;
        let sink = Sink::new(self.view, options)?;
        let (queue, backlog) = mpsc::sync_channel(BACKLOG);
        let mut showing = Box::pin(in_thread(move || show(sink, &backlog)));
        output::message(format_args!("listening on {bus}; Ctrl-C ends it"));
        let mut tally = Tally::default();
        let ended = tokio::select! {
            shown = &mut showing => Some(shown),
            _ = signals.next() => None,
            () = tokio::time::sleep(self.duration.unwrap_or(Duration::MAX)) => None,
            () = listen(&mut listener, queue, &mut tally) => None,
        };
        listener.close().await;
        let shown = match ended {
            Some(shown) => shown?,
            None => signals.interruptible(showing).await?,
        };
        let Tally { frames, dropped, error_frames, outages } = tally;
        output::message(format_args!(
            "frames: {frames}, shown: {shown}, error frames: {error_frames}, outages: {outages}"
        ));
        let summary = json!({
            "frames": frames, "shown": shown, "error_frames": error_frames, "outages": outages,
            "dropped": dropped,
        });
        Report::new(json!({ "summary": summary }), []).after(match dropped {
            0 => Ok(()),
            _ => Err(Failure::new(format!(
                "the output was too slow, and {dropped} frames were dropped; try --output FILE"
            ))),
        })
    }
}

async fn listen(listener: &mut Listener, queue: mpsc::SyncSender<Record>, tally: &mut Tally) {
    let (mut before, mut noticed) = (BusHealth::default(), std::collections::HashSet::new());
    loop {
        match listener.next().await {
            Heard::Frame(record) => {
                tally.frames += 1;
                match queue.try_send(record) {
                    Ok(()) => {}
                    Err(mpsc::TrySendError::Full(_)) => tally.dropped += 1,
                    Err(mpsc::TrySendError::Disconnected(_)) => return,
                }
            }
            Heard::Health(health) => {
                tally.error_frames += 1;
                if std::mem::replace(&mut before, health).state != health.state {
                    output::message(health);
                }
            }
            Heard::Notice(notice) if noticed.insert(std::mem::discriminant(&notice)) => {
                output::message(format_args!("warning: {notice}"));
            }
            Heard::LinkDown(error) => {
                tally.outages += 1;
                output::message(format_args!("warning: {error}; waiting for the link"));
            }
            Heard::LinkUp => output::message("the link is back"),
            _ => {}
        }
    }
}

fn show(mut sink: Sink, backlog: &mpsc::Receiver<Record>) -> Outcome<u64> {
    while sink.wants_more() {
        let record = backlog.try_recv().ok().or_else(|| {
            sink.flush();
            sink.wants_more().then(|| backlog.recv().ok())?
        });
        let Some(record) = record else { break };
        sink.take(&record);
    }
    sink.finish().map(|()| sink.shown)
}
