//! A run as a client of the cycle: feedback, the control code, targets. It neither allocates nor
//! waits.

mod axes;
pub(super) mod client;
mod feedback;
