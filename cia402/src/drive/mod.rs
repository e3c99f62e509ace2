//! One axis of a drive, moved through its objects.

pub(crate) mod access;
mod axis;
mod bounds;
mod brake;
mod course;
mod direction;
pub(crate) mod error;
mod feedback;
mod homing;
mod interpolation;
mod io;
mod jitter;
mod known;
mod limits;
mod measures;
mod mode_change;
mod modes;
mod position;
mod power;
pub(crate) mod procedure;
mod progress;
mod states;
mod stop;
mod switches;
mod timeouts;
mod velocity;

pub use access::DriveAccess;
pub use axis::{Drive, Status};
pub use error::{Error, ErrorKind, Fault};
pub use interpolation::period_parts;
pub use io::{DigitalInputs, Latched, Probe, Trigger};
pub use limits::Limits;
pub use position::Move;
pub use procedure::{Control, Procedure};
pub use timeouts::Timeouts;
