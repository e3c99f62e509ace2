//! The formats that have a frame on each line.

mod asc;
mod busmaster;
mod candump;
mod fields;
pub(crate) mod grammar;
mod lines;
mod minimon;
mod pcan;
mod savvycan;
