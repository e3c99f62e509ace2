//! Who can hold a lease on a node, and on what.

use std::fmt;

use cia402::AxisNumber;

/// Who holds a lease on a node; see [`Error::Leased`](crate::Error::Leased).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holder {
    /// A [`Network`](crate::network::Network).
    Network,
    /// A cyclic [`Group`](crate::cyclic::Group), while it is configured or runs.
    Group,
    /// An [`Axis`](crate::Axis) that is armed or has power.
    Axis(AxisNumber),
    /// Whoever gave this name to [`Node::lease_pdos`](crate::Node::lease_pdos).
    Named(&'static str),
}

impl Holder {
    /// What ends its lease.
    pub(crate) fn remedy(self) -> &'static str {
        match self {
            Self::Network => "change the network's configuration, or wait until the node is ready",
            Self::Group => "wait until its run has ended",
            Self::Axis(_) => "disable the axis first",
            Self::Named(_) => "end that first",
        }
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network => f.write_str("a network"),
            Self::Group => f.write_str("a cyclic group"),
            Self::Axis(number) => write!(f, "axis {number}"),
            Self::Named(name) => f.write_str(name),
        }
    }
}

/// The part of a node that a lease reserves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resource {
    /// Its PDO parameters and mappings.
    Pdos,
    /// Its NMT state.
    NmtState,
    /// Its heartbeat consumers (0x1016), and its reaction to a lost heartbeat (0x1029:01).
    HeartbeatConsumer,
    /// All of it, while a network boots the node. This keeps axes and groups waiting.
    Configuration,
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Pdos => "PDOs",
            Self::NmtState => "NMT state",
            Self::HeartbeatConsumer => "heartbeat consumer",
            Self::Configuration => "configuration",
        })
    }
}
