//! The formats that have a frame in each record.

pub(crate) mod blf;
mod blf_objects;
mod fields;
mod packets;
pub(crate) mod pcap;
pub(crate) mod pcapng;
