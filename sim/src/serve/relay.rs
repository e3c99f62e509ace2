//! Carrying bytes between a pseudo-terminal and a simulated adapter.

use std::{
    convert::Infallible,
    fs::File,
    future::poll_fn,
    io::{self, Read, Write},
};

use canopen_transports::SerialPort;
use tokio::io::{Interest, unix::AsyncFd};

pub(super) async fn relay(
    mut terminal: &File,
    mut port: impl SerialPort,
) -> io::Result<Infallible> {
    // Unix does so when a port is opened, and a pseudo-terminal has no line to show it on.
    port.raise_dtr();
    #[allow(deprecated, reason = "sound, as a `File` owns its descriptor")]
    let input = AsyncFd::with_interest(terminal.try_clone()?, Interest::READABLE)?;
    let (mut written, mut answered) = ([0; 1024], [0; 1024]);
    loop {
        tokio::select! {
            count = input.async_io(Interest::READABLE, |mut file| file.read(&mut written)) => {
                match count? {
                    0 => return Err(io::ErrorKind::BrokenPipe.into()),
                    count => port.try_write(&written[..count])?,
                };
            }
            count = poll_fn(|cx| port.poll_read(cx, &mut answered)) => {
                // What does not fit is lost. A broken terminal shows when reading.
                let _ = terminal.write_all(&answered[..count?]);
            }
        }
    }
}
