//! slcan adapters, modelled on the sources of their firmware.

pub(crate) mod firmware;
pub(crate) mod handle;
pub(crate) mod model;
