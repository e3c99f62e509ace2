//! The process image: the PDOs that the master knows of, and their data.

mod commands;
mod contact;
pub(crate) mod exchange;
mod inputs;
mod interlocks;
mod outputs;
pub(crate) mod sample;
mod slot;
pub(crate) mod table;
mod written;
