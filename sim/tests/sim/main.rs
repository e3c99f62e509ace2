//! The simulator, driven by raw frames whose bytes come from CiA 301 and the drive's manual.

mod bus;
mod defects;
mod direct;
mod families;
mod generic;
mod motion;
mod protocol;
#[cfg(unix)]
mod pty;
mod readings;
mod rig;
mod traps;
