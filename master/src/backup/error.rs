//! How a backup or a restore fails.

use canopen_core::{Address, NodeId};

use super::{Difference, Restored};
use crate::Error;

/// Why a backup could not be taken, read or restored.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The file cannot be used; the text says why.
    #[error("{0}")]
    File(String),
    /// The node is another kind of device than the backup is of. Nothing was written.
    #[error(
        "node {node} is not the kind of device in the backup: {address} is 0x{found:08X}, not 0x{wanted:08X}"
    )]
    #[non_exhaustive]
    WrongDevice {
        /// The node.
        node: NodeId,
        /// The part of its identity that differs.
        address: Address,
        /// What the backup says.
        wanted: u32,
        /// What the node says.
        found: u32,
    },
    /// The node rebooted meanwhile, so what was read or written before may not hold.
    #[error("node {0} rebooted meanwhile; try again")]
    Rebooted(NodeId),
    /// Some parameters do not have their values. Nothing was stored.
    #[error("{}", incomplete(done, left, refusal.as_deref()))]
    #[non_exhaustive]
    Incomplete {
        /// What was written.
        done: Restored,
        /// What still differs.
        left: Vec<Difference>,
        /// Why the node refused the first of them, if it did.
        refusal: Option<Box<Error>>,
    },
}

fn incomplete(done: &Restored, left: &[Difference], refusal: Option<&Error>) -> String {
    let first = left.first().map(ToString::to_string).unwrap_or_default();
    let why = refusal.map(|error| format!("; {error}")).unwrap_or_default();
    format!(
        "the restore is incomplete and nothing was stored: {} written, {} not; the first: {first}{why}",
        done.written.len(),
        left.len()
    )
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Backup(Box::new(failure))
    }
}
