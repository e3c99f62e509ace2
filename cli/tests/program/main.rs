//! The `canvoy` binary, run as a user runs it.

#![cfg(unix)]

mod bulk;
mod conventions;
mod drive;
mod network;
mod objects;
mod support;
mod up;
