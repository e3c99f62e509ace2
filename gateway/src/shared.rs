//! What all clients of one gateway share.

use std::time::Duration;

use canvoy_master::{Master, NodeId};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::{axes::Axes, lss};

#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) master: Master,
    /// What a new client starts with, since `cocomm` connects anew each time it runs.
    pub(crate) settings: Mutex<Settings>,
    pub(crate) axes: Axes,
    pub(crate) lss: lss::Selection,
    pub(crate) closing: watch::Sender<bool>,
}

/// What `set` changes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) node: Option<NodeId>,
    pub(crate) own_id: Option<NodeId>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) block: bool,
}
