//! How a boot-up fails.

use core::fmt;

use canopen_core::{Address, NodeId, Payload, pdo, sdo};

use crate::state::NmtState;

/// A step of the boot-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// Reading what the node is.
    Identify,
    /// Comparing that with what it should be.
    Check,
    /// Resetting it.
    Reset,
    /// Writing its parameters and PDOs.
    Configure,
    /// Reading its parameters back.
    Verify,
    /// Making it Operational.
    Start,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Identify => "identify",
            Self::Check => "check",
            Self::Reset => "reset",
            Self::Configure => "configure",
            Self::Verify => "verify",
            Self::Start => "start",
        })
    }
}

/// The first bytes of a value, for a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Excerpt {
    head: Payload,
    cut: bool,
}

impl Excerpt {
    /// Keeps the first eight bytes of `data`.
    pub fn of(data: &[u8]) -> Self {
        let head = Payload::new(&data[..data.len().min(8)]).unwrap_or_default();
        Self { head, cut: data.len() > 8 }
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.cut || self.head.is_empty() {
            return write!(f, "{:?}{}", self.head, if self.cut { "…" } else { "" });
        }
        let (bits, digits) = (self.head.bits(), 2 * self.head.len());
        write!(f, "{bits} (0x{bits:0digits$X})")
    }
}

/// What went wrong in a [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// A read failed.
    Read(sdo::Error),
    /// A write of this value failed.
    Write(sdo::Error, Excerpt),
    /// The node could not be set to the SYNC that it gets.
    Sync(sdo::Error),
    /// A PDO could not be set.
    Pdo(pdo::Error),
    /// An entry holds another value than it should.
    Mismatch {
        /// The entry.
        address: Address,
        /// What it should hold.
        expected: Excerpt,
        /// What it holds; `None` if the node lacks it.
        found: Option<Excerpt>,
    },
    /// Every heartbeat consumer (0x1016) of the node watches some other node.
    NoFreeConsumer,
    /// The link did not take an NMT command.
    NotSent,
    /// No boot-up message followed the reset.
    NoBootUp,
    /// The node booted by itself meanwhile, and so lost its settings.
    Rebooted,
    /// The node did not report Operational; this is what it reported, if anything.
    NotOperational(Option<NmtState>),
}

impl Failure {
    /// The failed read or write behind it, if there is one.
    pub const fn sdo(&self) -> Option<&sdo::Error> {
        match self {
            Self::Read(error)
            | Self::Sync(error)
            | Self::Write(error, _)
            | Self::Pdo(pdo::Error { failure: pdo::Failure::Sdo(error), .. }) => Some(error),
            _ => None,
        }
    }

    /// The entry at fault, if there is one.
    pub fn address(&self) -> Option<Address> {
        match self {
            Self::Mismatch { address, .. } => Some(*address),
            _ => self.sdo().map(|error| error.address),
        }
    }

    /// Whether the node's own answer is at fault, so that another try would end the same.
    pub fn is_lasting(&self) -> bool {
        match self.sdo() {
            Some(error) => error.is_refusal(),
            None => matches!(self, Self::Pdo(_) | Self::Mismatch { .. } | Self::NoFreeConsumer),
        }
    }
}

/// A node did not boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// The node.
    pub node: NodeId,
    /// The step that failed.
    pub step: Step,
    /// How.
    pub failure: Failure,
}

impl Error {
    /// An error from its parts.
    pub const fn new(node: NodeId, step: Step, failure: Failure) -> Self {
        Self { node, step, failure }
    }

    /// The message, with `label` after the address of the entry at fault.
    pub fn labelled<'a>(&'a self, label: Option<&'a str>) -> impl fmt::Display + 'a {
        Labelled(self, label)
    }
}

struct Labelled<'a>(&'a Error, Option<&'a str>);

impl fmt::Display for Labelled<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(Error { node, step, failure }, label) = *self;
        write!(f, "node {node} failed to boot at step `{step}`")?;
        match failure {
            Failure::Read(error) => write!(f, ": {}", error.labelled(label)),
            Failure::Write(error, value) => write!(f, ", value {value}: {}", error.labelled(label)),
            Failure::Sync(error) => {
                write!(f, ": it is set for another SYNC, and {}", error.labelled(label))
            }
            Failure::Pdo(error) => write!(f, ": {error}"),
            Failure::Mismatch { address, expected, found } => {
                write!(f, ": {address}")?;
                label.map_or(Ok(()), |label| write!(f, " ({label})"))?;
                match found {
                    Some(found) => write!(f, " should be {expected} and is {found}"),
                    None => write!(f, " should be {expected} and does not exist"),
                }
            }
            Failure::NoFreeConsumer => f.write_str(": it has no free heartbeat consumer (0x1016)"),
            Failure::NotSent => f.write_str(": the link did not take the NMT command"),
            Failure::NoBootUp => f.write_str(": it sent no boot-up message"),
            Failure::Rebooted => f.write_str(": it rebooted meanwhile"),
            Failure::NotOperational(Some(state)) => write!(f, ": it reports {state}"),
            Failure::NotOperational(None) => f.write_str(": it does not report its state"),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Labelled(self, None).fmt(f)
    }
}

impl core::error::Error for Error {}
