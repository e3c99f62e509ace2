//! Whether a client that has closed its sending side is still there.
//!
//! The end of the input looks the same when a client has sent all its lines and when it has died.
//! Only the other direction shows the difference.

use std::time::Duration;

use canvoy_master::Clock;
use tokio::io::{AsyncWrite, AsyncWriteExt};

const CHECK_PERIOD: Duration = Duration::from_millis(10);
const CHECKS_PER_KNOCK: u64 = 10;
/// Many streams take the first write after their client has gone, and refuse only a later one.
const CHECKS_PER_BYTE: u64 = 5;

/// Sends something that a live client does not see, and to which a closed socket answers.
pub(crate) type Knock<W> = fn(&W);

/// Watches the output while one command runs.
pub(crate) struct Presence<W> {
    knock: Option<Knock<W>>,
    /// The start of the reply, which is known before the command ends.
    head: String,
    /// How many bytes of `head` have been sent.
    pub(crate) sent: usize,
}

impl<W: AsyncWrite + Unpin> Presence<W> {
    pub(crate) fn new(knock: Option<Knock<W>>, head: String) -> Self {
        Self { knock, head, sent: 0 }
    }

    /// Waits until the client has gone. Cancel-safe.
    ///
    /// A write of no bytes fails on a Unix socket as soon as the client has closed it. Other
    /// connections find that out only by sending, which is done while the client `holds_axis`.
    pub(crate) async fn lost(
        &mut self,
        output: &mut W,
        clock: Clock,
        holds_axis: impl Fn() -> bool,
    ) {
        for check in 0_u64.. {
            let mut bytes = &[][..];
            match self.knock {
                _ if !holds_axis() => {}
                None if check % CHECKS_PER_BYTE == 0 => {
                    bytes = self.head.as_bytes().get(self.sent..=self.sent).unwrap_or_default();
                }
                // Not at the first check, so that a command that ends at once needs no knock.
                Some(knock) if check % CHECKS_PER_KNOCK == 1 => knock(output),
                _ => {}
            }
            let Ok(count) = output.write(bytes).await else { return };
            self.sent += count;
            if output.flush().await.is_err() {
                return;
            }
            clock.sleep(CHECK_PERIOD).await;
        }
    }
}
