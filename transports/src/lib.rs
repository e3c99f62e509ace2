//! Links to a CANopen network: one trait, and one module and one feature per link.

#![cfg_attr(not(any(feature = "std", test)), no_std)]

pub mod codec;
mod health;

pub use health::{BusHealth, BusState};

#[cfg(feature = "std")]
mod adapters;
#[cfg(feature = "std")]
mod bus;
#[cfg(feature = "std")]
mod clock;
#[cfg(feature = "std")]
mod connect;
#[cfg(feature = "std")]
mod error;
#[cfg(feature = "std")]
mod fine_timer;
#[cfg(feature = "gs_usb")]
mod gs_usb;
#[cfg(feature = "std")]
mod reopening;
#[cfg(feature = "std")]
mod retry;
#[cfg(feature = "std")]
mod serial;
#[cfg(all(feature = "socketcan", target_os = "linux"))]
mod socket_drops;
#[cfg(all(feature = "socketcan", target_os = "linux"))]
mod socketcan;
#[cfg(feature = "std")]
mod transport;

#[cfg(feature = "std")]
pub use {
    adapters::{Adapter, AdapterKind, adapters},
    bus::{Bus, parse_rate},
    clock::{Clock, Timer},
    error::LinkError,
    fine_timer::FineTimer,
    reopening::{open, open_slcan_on},
    serial::port::SerialPort,
    transport::{Incoming, LinkInfo, LinkKind, Notice, Sent, Transport},
};
