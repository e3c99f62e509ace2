//! Drives of the other makers' families. Those whose real models speak EtherCAT are put on CAN.
//!
//! Their behaviour is written from the makers' manuals, not from the master's profiles; only the
//! object tables are shared.

mod axis;
mod drive;
mod mms_c2;
mod modes;
mod objects;
pub(crate) mod personalities;
pub(crate) mod shaft;
mod stops;

pub(crate) use drive::device;
