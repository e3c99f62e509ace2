//! An axis stops when its master is lost, and never moves without a command.

mod acceptance;
mod bench;
mod faults;
mod master_loss;
mod owners;
mod property;
mod recording;
mod seeds;
