//! One client: its lines in, its replies out, in bounded memory.

use std::{io, sync::Arc, time::Duration};

use canvoy_master::{Clock, Instant};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    sync::watch,
};

use crate::{
    commands::Client,
    presence::{Knock, Presence},
    reply::{self, Code, Notes},
    shared::Shared,
    syntax::{Line, MAX_LINE},
};

/// A client that takes no reply for this long is disconnected.
const REPLY_PATIENCE: Duration = Duration::from_secs(10);
const READ_SIZE: usize = 4096;
/// A script's input ends this soon after its last line. A later end is a client that waited for
/// a reply and died, which behind a tunnel or TLS may show in no other way.
const SCRIPT_END: Duration = Duration::from_millis(250);

pub(crate) enum Peer<W> {
    /// Its input ends long before its commands do.
    Script,
    /// The end of its input may be its death.
    Socket(Option<Knock<W>>),
}

struct Lines<R> {
    input: R,
    clock: Clock,
    last_read: Instant,
    buffer: Vec<u8>,
    /// Where the next line starts.
    start: usize,
    ended: bool,
    /// It has ended as a script does: with no error, and right after its last bytes.
    is_script: bool,
}

/// A line, or the start of one that cannot be used and why.
type Received = (Vec<u8>, Option<&'static str>);

impl<R: AsyncRead + Unpin> Lines<R> {
    fn new(input: R, clock: Clock) -> Self {
        let (last_read, buffer) = (clock.now(), Vec::new());
        Self { input, clock, last_read, buffer, start: 0, ended: false, is_script: false }
    }

    fn is_full(&self) -> bool {
        self.buffer.len() - self.start > MAX_LINE
    }

    /// Cancel-safe.
    async fn fill(&mut self) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let mut chunk = [0; READ_SIZE];
        let outcome = self.input.read(&mut chunk).await;
        let before = std::mem::replace(&mut self.last_read, self.clock.now());
        self.is_script = matches!(outcome, Ok(0)) && self.last_read - before <= SCRIPT_END;
        let count = outcome.unwrap_or(0);
        self.buffer.extend_from_slice(&chunk[..count]);
        self.ended = count == 0;
        tokio::task::yield_now().await;
    }

    async fn next(&mut self) -> Option<Received> {
        const TOO_LONG: Option<&str> = Some("the line is longer than 256 KiB");
        let (mut searched, mut head) = (0, None);
        loop {
            let waiting = &self.buffer[self.start..];
            if let Some(at) = waiting[searched..].iter().position(|&byte| byte == b'\n') {
                let line = waiting[..searched + at].to_vec();
                self.start += line.len() + 1;
                let long = head.is_some() || line.len() > MAX_LINE;
                return Some((head.unwrap_or(line), TOO_LONG.filter(|_| long)));
            }
            searched = waiting.len();
            if self.ended {
                // It may have been cut off in the middle of a number.
                let line = head.unwrap_or_else(|| waiting.to_vec());
                self.start = self.buffer.len();
                return (!line.is_empty()).then_some((line, Some("the last line has no line end")));
            }
            if self.is_full() {
                head.get_or_insert_with(|| waiting[..32].to_vec());
                (self.start, searched) = (self.buffer.len(), 0);
            }
            self.fill().await;
        }
    }

    /// Reads ahead until the input ends, or so much waits that its end would be missed.
    async fn until_out_of_sight(&mut self) {
        while !self.ended && !self.is_full() {
            self.fill().await;
        }
    }
}

/// Any web page can have a browser post lines to a local port.
fn is_http(line: &str) -> bool {
    line.starts_with("POST ") || line.get(..5).is_some_and(|it| it.eq_ignore_ascii_case("host:"))
}

pub(crate) async fn serve<W: AsyncWrite + Unpin>(
    shared: &Arc<Shared>,
    peer: Peer<W>,
    input: impl AsyncRead + Unpin,
    output: W,
) -> io::Result<()> {
    let mut closing: watch::Receiver<bool> = shared.closing.subscribe();
    tokio::select! {
        biased;
        _ = closing.wait_for(|&closing| closing) => Ok(()),
        outcome = converse(shared, peer, input, output) => outcome,
    }
}

async fn converse<W: AsyncWrite + Unpin>(
    shared: &Arc<Shared>,
    peer: Peer<W>,
    input: impl AsyncRead + Unpin,
    mut output: W,
) -> io::Result<()> {
    let mut lines = Lines::new(input, shared.master.clock());
    let mut client = Client::new(shared);
    while let Some((bytes, flaw)) = lines.next().await {
        let line = Line::new(&bytes);
        if is_http(line.text()) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "this is no web server"));
        }
        let (mut words, id) = (line.words(), client.id);
        let answer = match (words.is_empty(), words.sequence(), flaw) {
            // `cocomm` waits for a reply to each line.
            (true, ..) => "\r\n".to_owned(),
            (_, Err(refusal), _) => reply::line(0, Err(refusal)),
            (_, Ok(sequence), Some(flaw)) => reply::line(sequence, Err(Code::Syntax.because(flaw))),
            (_, Ok(sequence), None) => {
                tracing::debug!("client {}: {:.80}", id.0, line.text().trim());
                let (head, mut notes) = (reply::head(sequence), Notes::default());
                let ((gone, seen), runtime) = (watch::channel(false), client.runtime.clone());
                let work = client.obey(words, &mut notes, seen);
                let (outcome, sent) = match peer {
                    Peer::Script => (work.await, 0),
                    Peer::Socket(knock) => {
                        let mut presence = Presence::new(knock, head.clone());
                        let watch = async {
                            lines.until_out_of_sight().await;
                            if lines.is_script {
                                let holds_axis = || shared.axes.any_held_by(id);
                                presence.lost(&mut output, shared.master.clock(), holds_axis).await;
                            }
                            gone.send_replace(true);
                            // Not only after the command, which may wait long for another node.
                            shared.axes.let_go(&runtime, id);
                            std::future::pending().await
                        };
                        // The watch comes first, so that no motion starts for a client that is gone.
                        let outcome = tokio::select! {
                            biased;
                            outcome = watch => outcome,
                            outcome = work => outcome,
                        };
                        (outcome, presence.sent)
                    }
                };
                match sent {
                    0 => notes.0 + &head + &reply::body(outcome),
                    _ => head[sent..].to_owned() + &reply::body(outcome) + &notes.0,
                }
            }
        };
        tracing::debug!("reply to client {}: {:.200}", id.0, answer.trim());
        let write = async {
            output.write_all(answer.as_bytes()).await?;
            output.flush().await
        };
        match peer {
            Peer::Script => write.await?,
            Peer::Socket(_) => {
                let written = shared.master.clock().timeout(REPLY_PATIENCE, write).await;
                written.ok_or(io::ErrorKind::TimedOut)??;
            }
        }
        // Commands that never wait must not keep the runtime from the others.
        tokio::task::yield_now().await;
    }
    Ok(())
}

pub(crate) async fn turn_away(clock: Clock, mut output: impl AsyncWrite + Unpin, limit: usize) {
    let why = format!("the gateway serves at most {limit} clients");
    let line = reply::line(0, Err(Code::State.because(why)));
    clock.timeout(Duration::from_millis(100), output.write_all(line.as_bytes())).await;
}
