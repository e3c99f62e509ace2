//! A polled CANopen master for microcontrollers: no allocator, no interrupts, no runtime.
//!
//! A [`Master`] takes a [`Link`] and a [`Clock`]. Its [`Node`]s serve [`nmt::boot`] and
//! [`cia402::Drive`], the procedures that run on tokio too. [`block_on`] runs them, and so does any
//! other executor: a waiting future asks to be polled again at once.
//!
//! The link and the heartbeat are served only while a future of the master is polled, or by
//! [`Master::poll`]. So a program that hangs falls silent, and an [armed](Node::arm) drive stops.

#![no_std]

mod access;
mod engine;
mod link;
mod master;
mod node;
mod time;
mod transfer;

use core::{
    pin::Pin,
    task::{Context, Poll, Waker},
};

pub use canopen_core as canopen;
pub use canopen_nmt as nmt;
pub use cia402;
pub use link::{CanLink, Link, LinkError, TunnelLink};
pub use master::Master;
pub use node::Node;
pub use time::{Clock, Timeouts};

/// Polls `future` until it ends, and calls `idle` between polls.
///
/// `idle` must return before the link's receive buffer can fill up. The future comes pinned, by
/// [`pin!`](core::pin::pin), so that the stack holds no second copy of it.
pub fn block_on<F: Future>(mut future: Pin<&mut F>, mut idle: impl FnMut()) -> F::Output {
    loop {
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => return output,
            Poll::Pending => idle(),
        }
    }
}
