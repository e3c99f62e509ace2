//! EDS and DCF files.

mod corpus;
mod implied;
mod reading;
mod writing;

use canopen_core::{Address, NodeId};
use canopen_eds::{DeviceFile, Entry, Value, Warning};

/// Reads a file whose lines are parted by `|`.
fn parse(text: &str) -> DeviceFile {
    DeviceFile::parse(text.replace('|', "\n").as_bytes()).unwrap()
}

fn entry(file: &DeviceFile, index: u16, sub: u8) -> &Entry {
    file.dictionary.get(Address::new(index, sub)).unwrap_or_else(|| panic!("no {index:X}:{sub}"))
}

/// The default on node 5.
fn default(file: &DeviceFile, index: u16, sub: u8) -> Option<Value> {
    Some(entry(file, index, sub).default.as_ref()?.resolve(NodeId::new(5).unwrap()))
}

fn subs(file: &DeviceFile, index: u16) -> Vec<u8> {
    file.dictionary.object(index).unwrap().entries().map(|entry| entry.address.sub).collect()
}

fn lines(warnings: &[Warning]) -> Vec<usize> {
    warnings.iter().map(|warning| warning.line).collect()
}
