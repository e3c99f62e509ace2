//! The causes inside an [`Error`](crate::Error) that a program can act on.

use std::{ops::RangeInclusive, time::Duration};

use canopen_core::{Address, NodeId, pdo::PdoId};
use cia402::{Mode, Service};

/// A value lies outside the limits of its setting.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct OutOfRange {
    /// The name of the setting, such as `SYNC period`.
    pub setting: &'static str,
    /// The value that was given.
    pub value: Amount,
    /// The lowest and the highest value that the setting takes.
    pub limits: RangeInclusive<Amount>,
    pub(crate) message: String,
}

/// The value of a setting, or one of its limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Amount {
    /// A number, in the unit of the setting.
    Number(i128),
    /// A span of time.
    Time(Duration),
}

impl From<i128> for Amount {
    fn from(number: i128) -> Self {
        Self::Number(number)
    }
}

impl From<Duration> for Amount {
    fn from(span: Duration) -> Self {
        Self::Time(span)
    }
}

/// Why a PDO cannot be mapped, sent or requested.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PdoCause {
    /// It is no active receive PDO that was read or configured since the node booted.
    UnknownOutput,
    /// It is no active transmit PDO that was read or configured since the node booted.
    UnknownInput,
    /// This object of the PDO has not been given a value.
    Incomplete(Address),
    /// The node's description does not allow an object in a PDO of this direction.
    #[non_exhaustive]
    NotMappable {
        /// The object.
        address: Address,
        /// What the description calls it.
        label: String,
    },
    /// The node did not answer the remote frame in time.
    Timeout,
}

impl PdoCause {
    pub(crate) fn describe(&self, node: NodeId, pdo: PdoId) -> String {
        match self {
            Self::UnknownOutput => format!(
                "cannot send PDO {pdo} to node {node}: it is no active receive PDO that was read \
                 or configured since the node booted"
            ),
            Self::UnknownInput => format!("PDO {pdo} of node {node} is no known transmit PDO"),
            Self::Incomplete(address) => {
                format!(
                    "cannot send PDO {pdo} to node {node}: {address} has not been given a value"
                )
            }
            Self::NotMappable { address, label } => {
                format!("{address} ({label}) of node {node} cannot be mapped into PDO {pdo}")
            }
            Self::Timeout => format!(
                "PDO {pdo} of node {node} did not come on request; check that the node is \
                 Operational and allows remote frames"
            ),
        }
    }
}

/// Why a node of a network cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NodeCause {
    /// No node has this name, or this ID written as a number.
    #[error("the network has no node `{0}`")]
    UnknownName(String),
    /// No node has this ID.
    #[error("the network has no node {0}")]
    UnknownId(NodeId),
    /// The node is lost, waits to be booted, or is not Operational.
    /// [`Network::status`](crate::network::Network::status) tells which.
    #[error("node {node} is {status}")]
    #[non_exhaustive]
    NotReady {
        /// The node.
        node: NodeId,
        /// Its status at that time, in words.
        status: String,
    },
}

/// Why a drive's profile does not suit a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProfileCause {
    /// The profile of this node lacks the service.
    #[error("the profile of node {0} has no way to {1}")]
    NoService(NodeId, Service),
    /// The profile of this node lacks the mode.
    #[error("the profile of node {0} does not offer {1}")]
    NoMode(NodeId, Mode),
    /// The call is for another family of drives.
    #[error("this needs the profile {needed}, not {found}")]
    #[non_exhaustive]
    Wrong {
        /// The name of the profile that the call needs.
        needed: &'static str,
        /// The name of the profile that the axis has.
        found: &'static str,
    },
}

/// What stands in the way of a drive's setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SettingCause {
    /// Another node answers to this ID.
    NodeIdTaken(NodeId),
    /// The drive confirmed a write to this entry, and holds another value.
    NotKept(Address),
    /// Something else that the drive holds. The message says what.
    Other,
}
