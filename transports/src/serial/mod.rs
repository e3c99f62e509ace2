//! The links on a serial port: one implementation, and a [`Protocol`](protocol::Protocol) for each.

mod link;
#[cfg_attr(unix, path = "port_unix.rs")]
#[cfg_attr(windows, path = "port_windows.rs")]
mod port;
pub(crate) mod present;
mod protocol;
#[cfg(feature = "slcan")]
pub(crate) mod slcan;
#[cfg(feature = "tunnel")]
pub(crate) mod tunnel;
#[cfg(feature = "usbcan-a")]
pub(crate) mod usbcan_a;
