//! What all clients of one gateway share.

use std::time::Duration;

use canvoy_master::{Event, Master, NodeId, Subscription};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::{axes::Axes, lss};

#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) master: Master,
    /// What a new client starts with, since `cocomm` connects anew each time it runs.
    pub(crate) settings: Mutex<Settings>,
    /// The period of the gateway's own heartbeat, in milliseconds.
    pub(crate) own_heartbeat: Mutex<u16>,
    /// The events that no `log` has shown yet.
    pub(crate) log: Mutex<Subscription<Event>>,
    pub(crate) axes: Axes,
    pub(crate) lss: lss::Selection,
    pub(crate) closing: watch::Sender<bool>,
}

/// What `set` changes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings {
    /// A number that `set network` has made another name of the one network.
    pub(crate) net: Option<u16>,
    pub(crate) node: Option<NodeId>,
    pub(crate) own_id: Option<NodeId>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) block: bool,
}
