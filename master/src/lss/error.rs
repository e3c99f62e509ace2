//! How LSS fails.

use std::time::Duration;

use canopen_core::NodeId;
use canopen_nmt::lss::{LssAddress, Part};

/// An LSS service failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another [`Lss`](super::Lss) of this master exists.
    #[error("LSS is in use; drop its other handle first")]
    InUse,
    /// No device has this address, or none at all answers.
    #[error(
        "no device{} answers LSS; check the bit rate and that the device supports LSS; \
         try: canvoy lss scan",
        .0.map(|address| format!(" with the address {address}")).unwrap_or_default()
    )]
    NoDevice(Option<LssAddress>),
    /// The selected device fell silent.
    #[error("the device did not answer the LSS request to {service} within {waited:?}")]
    #[non_exhaustive]
    NoAnswer {
        /// What it was asked to do.
        service: &'static str,
        /// How long it was given.
        waited: Duration,
    },
    /// The device refused.
    #[error("device {address} refused to {service}: {}", reason(*code, *manufacturer_code))]
    #[non_exhaustive]
    Refused {
        /// The device.
        address: LssAddress,
        /// What it was asked to do.
        service: &'static str,
        /// The error code of CiA 305.
        code: u8,
        /// The manufacturer's code, where `code` is 255.
        manufacturer_code: u8,
    },
    /// More than one device would be configured.
    #[error(
        "several devices answer LSS as one; name one by an address of its own, or connect it alone"
    )]
    SeveralDevices,
    /// Another device has this node ID, or has been given it.
    #[error("the node ID {0} is taken by another device; choose a free one; try: canvoy scan")]
    NodeIdTaken(NodeId),
    /// A device is left over when all the node IDs on offer are taken.
    #[error("no free node ID is left for device {0}; offer more")]
    NoFreeNodeId(LssAddress),
    /// The device did not report the node ID at which its address was read, or a valid one.
    #[error("device {0} reports the unexpected node ID {1} over LSS")]
    UnexpectedNodeId(LssAddress, u8),
    /// An unconfigured device has confirmed this node ID, and has not booted with it.
    #[error(
        "device {0} took the node ID {1} but did not boot; some devices wait for a reset of \
         communication, and without an ID they hear only one for all nodes; \
         when no machine on the bus is running, try: canvoy nmt all reset-comm"
    )]
    AwaitsReset(LssAddress, NodeId),
    /// Fastscan answers made no sense, even with this much time for each.
    #[error(
        "fastscan found no address that a device confirms, even with {0:?} for each step; \
         a device answers late or not always: try a longer step"
    )]
    Unreliable(Duration),
}

fn reason(code: u8, manufacturer_code: u8) -> String {
    match code {
        1 => "it does not support that (error 1)".to_owned(),
        2 => "its storage failed (error 2)".to_owned(),
        255 => format!("manufacturer's error {manufacturer_code}"),
        _ => format!("error {code}"),
    }
}

/// Why a fastscan found no device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NothingFound {
    /// No device answered at all.
    #[error(
        "no unconfigured device answered; fastscan finds only devices that have no node ID, \
         at this bit rate; for the others try: canvoy scan"
    )]
    NoneUnconfigured,
    /// A device says that it is unconfigured, but ignores fastscan.
    #[error(
        "an unconfigured device is there, but does not support fastscan; \
         name it by its address, or connect it alone"
    )]
    NoFastscan,
    /// Devices answered, but none fits what was given as known.
    #[error("unconfigured devices answered, but none has the given {0}")]
    Mismatch(Part),
}
