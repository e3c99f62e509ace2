//! The client of one node, with the data of its transfer.

use std::task::Waker;

use canopen_core::{Frame, Instant, NodeId, sdo::BlockClient};

/// The bytes of a stream after which its caller hears of progress.
const STRIDE: u32 = 512;
/// The bytes of a streamed read that may wait for the caller before the node is made to wait.
const BACKLOG: usize = 16 << 10;

/// A value that passes through the channel piece by piece.
#[derive(Clone, Copy, Debug)]
pub(super) struct Streamed {
    pub(super) reading: bool,
    /// The progress that the caller knows of. The data of the channel starts there.
    pub(super) start: u32,
}

#[derive(Debug)]
pub(super) struct Channel {
    pub(super) client: BlockClient,
    /// What has been read, or is to be written.
    pub(super) data: Vec<u8>,
    /// Whether what has been read came in an answer that states no size.
    pub(super) is_unsized: bool,
    pub(super) streamed: Option<Streamed>,
    pub(super) caller: Option<Waker>,
    pub(super) in_line: bool,
}

impl Channel {
    pub(super) fn new(node: NodeId) -> Self {
        let client = BlockClient::new(node);
        Self {
            client,
            data: Vec::new(),
            is_unsized: false,
            streamed: None,
            caller: None,
            in_line: false,
        }
    }

    pub(super) fn next_frame(&self) -> Option<Frame> {
        if self.is_backed_up() {
            return None;
        }
        let passed = self.streamed.map_or(0, |streamed| streamed.start);
        let offset = self.client.progress().saturating_sub(passed) as usize;
        self.client.poll_transmit(self.data.get(offset..).unwrap_or(&[]))
    }

    /// A wait for the source or the sink of a stream is no fault of the link.
    pub(super) fn allow_for_caller(&mut self, now: Instant) {
        if self.streamed.is_some() && self.next_frame().is_none() {
            self.client.defer(now);
        }
    }

    fn is_backed_up(&self) -> bool {
        self.streamed.is_some_and(|streamed| streamed.reading)
            && self.data.len() >= BACKLOG
            && self.client.poll_timeout().is_some()
    }

    /// Whether the caller has something to do.
    pub(super) fn has_news(&self) -> bool {
        self.client.poll_timeout().is_none()
            || self.streamed.is_some_and(|it| self.client.progress() - it.start >= STRIDE)
    }
}
