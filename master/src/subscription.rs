//! Streams that never hold up their source.

use tokio::sync::broadcast::{self, error::RecvError, error::TryRecvError};

/// The reader fell behind, and the oldest items were dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the reader fell behind and missed {missed} items")]
#[non_exhaustive]
pub struct Lagged {
    /// How many.
    pub missed: u64,
}

/// Everything of one kind that happens after it was taken, in order.
///
/// It holds a bounded backlog. A reader that falls further behind is told so, then carries on.
#[derive(Debug)]
pub struct Subscription<T>(broadcast::Receiver<T>);

impl<T: Clone> Subscription<T> {
    /// Waits for the next item; `None` once the master has shut down. Cancel-safe.
    pub async fn next(&mut self) -> Option<Result<T, Lagged>> {
        match self.0.recv().await {
            Ok(item) => Some(Ok(item)),
            Err(RecvError::Lagged(missed)) => Some(Err(Lagged { missed })),
            Err(RecvError::Closed) => None,
        }
    }

    /// The next item, if one is waiting.
    pub fn try_next(&mut self) -> Option<Result<T, Lagged>> {
        match self.0.try_recv() {
            Ok(item) => Some(Ok(item)),
            Err(TryRecvError::Lagged(missed)) => Some(Err(Lagged { missed })),
            Err(TryRecvError::Empty | TryRecvError::Closed) => None,
        }
    }
}

/// The source of subscriptions. It takes memory only once it has had a reader.
#[derive(Debug, Default)]
pub(crate) enum Feed<T> {
    #[default]
    Unused,
    Open(broadcast::Sender<T>),
    Closed,
}

impl<T: Clone> Feed<T> {
    /// The first reader's `backlog` holds for all.
    pub(crate) fn subscribe(&mut self, backlog: usize) -> Subscription<T> {
        if let Self::Unused = self {
            *self = Self::Open(broadcast::Sender::new(backlog));
        }
        Subscription(match self {
            Self::Open(sender) => sender.subscribe(),
            _ => broadcast::channel(1).1,
        })
    }

    pub(crate) fn publish(&self, item: impl FnOnce() -> T) {
        if let Self::Open(sender) = self {
            // It fails only when nobody is reading.
            let _ = sender.send(item());
        }
    }
}
