//! Links to a CANopen network: one trait, and one module and one feature per link.

#![cfg_attr(not(any(feature = "std", test)), no_std)]

#[cfg(feature = "std")]
mod clock;
#[cfg(feature = "std")]
mod error;
#[cfg(feature = "std")]
mod transport;

#[cfg(feature = "std")]
pub use {
    clock::{Clock, Timer},
    error::LinkError,
    transport::{Incoming, LinkInfo, LinkKind, Notice, Sent, Transport},
};
