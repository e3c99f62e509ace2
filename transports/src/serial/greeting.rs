//! The commands that are sent to an adapter before its link opens, and the replies to them.

use std::{future::poll_fn, io, mem, time::Duration};

use super::port::SerialPort;
use crate::{clock::Clock, codec::slcan};

const WRITE_PATIENCE: Duration = Duration::from_secs(1);
const WRITE_PAUSE: Duration = Duration::from_millis(1);
/// More than a full bus brings while the greeting lasts.
const MAX_KEPT: usize = 1 << 18;
const MAX_LINE: usize = 256;

/// What an slcan adapter says to a command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Reply {
    Accepted,
    Rejected,
    Text(String),
}

pub(super) struct Greeting {
    port: Box<dyn SerialPort>,
    clock: Clock,
    /// The lines with frames, which the link hands up once it is open.
    frames: Vec<u8>,
    line: Vec<u8>,
    replies: Vec<Reply>,
}

impl Greeting {
    pub(super) fn new(mut port: Box<dyn SerialPort>, clock: Clock) -> Self {
        port.raise_dtr();
        Self { port, clock, frames: Vec::new(), line: Vec::new(), replies: Vec::new() }
    }

    /// Sends `commands`, and forgets the replies to earlier ones.
    pub(super) async fn send(&mut self, mut commands: &[u8]) -> io::Result<()> {
        self.replies.clear();
        let deadline = self.clock.now() + WRITE_PATIENCE;
        loop {
            commands = &commands[self.port.try_write(commands)?..];
            if commands.is_empty() {
                return Ok(());
            }
            if self.clock.now() >= deadline {
                return Err(io::Error::other("the port takes no data; plug it in again"));
            }
            self.clock.sleep(WRITE_PAUSE).await;
        }
    }

    /// The replies to the last commands, once they are `enough` or `patience` is over.
    pub(super) async fn replies(
        &mut self,
        patience: Duration,
        enough: impl Fn(&[Reply]) -> bool,
    ) -> io::Result<Vec<Reply>> {
        let (clock, mut buffer) = (self.clock, [0; 1024]);
        let read = async {
            while !enough(&self.replies) {
                let count = poll_fn(|cx| self.port.poll_read(cx, &mut buffer)).await?;
                buffer[..count].iter().for_each(|&byte| self.take(byte));
            }
            io::Result::Ok(())
        };
        clock.timeout(patience, read).await.transpose()?;
        Ok(self.replies.clone())
    }

    fn take(&mut self, byte: u8) {
        match (byte, self.line.first()) {
            (slcan::REJECTED, _) => self.replies.push(Reply::Rejected),
            (b'\n', None) => {}
            (b'\r', None) => self.replies.push(Reply::Accepted),
            (b'\r' | b'\n', Some(letter)) => {
                let is_frame = b"tTrRdDbB".contains(letter) && self.line.is_ascii();
                let is_frame = is_frame && !self.line.contains(&b' ');
                let line = mem::take(&mut self.line);
                if !is_frame {
                    self.replies.push(Reply::Text(String::from_utf8_lossy(&line).into()));
                } else if self.frames.len() < MAX_KEPT {
                    self.frames.extend(line.into_iter().chain([b'\r']));
                }
            }
            _ if self.line.len() < MAX_LINE => self.line.push(byte),
            _ => {}
        }
    }

    /// The port, and the bytes that were read from it and are no reply.
    pub(super) fn finish(self) -> (Box<dyn SerialPort>, Vec<u8>) {
        (self.port, [self.frames, self.line].concat())
    }
}
