//! How a link fails.

use std::{io, sync::Arc};

/// A link cannot be opened, or has failed. The message says why and what to try.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LinkError {
    /// The text that names the bus cannot be used.
    #[error("cannot use the bus `{bus}`: {reason}")]
    InvalidBus {
        /// The text.
        bus: String,
        /// What is wrong, and the right form.
        reason: String,
    },
    /// The other end went away.
    #[error("{link} was disconnected")]
    Disconnected {
        /// The link's name.
        link: String,
    },
    /// The link cannot carry this frame.
    #[error("{link} cannot carry the frame {frame}")]
    UnsupportedFrame {
        /// The link's name.
        link: String,
        /// The frame.
        frame: canopen_core::Frame,
    },
    /// Any other failure of the system.
    #[error("{link}: {error}")]
    Io {
        /// The link's name.
        link: String,
        /// The system's error.
        error: Arc<io::Error>,
    },
}
