//! Offering a simulation to other programs.

#[cfg(unix)]
mod pty;

use std::{convert::Infallible, future::poll_fn};

use canopen_core::Frame;
use canopen_transports::{Incoming, LinkError, LinkKind, Sent, Transport};

#[cfg(unix)]
pub use self::pty::{PtyProtocol, PtyServer};
use crate::{Simulation, link::Link};

/// Joins the simulation's CAN bus to `link`, until that fails.
///
/// Cancel safe: dropping it parts the two, and may lose a frame in each direction.
pub async fn serve(
    simulation: &Simulation,
    link: Box<dyn Transport>,
) -> Result<Infallible, LinkError> {
    if link.info().kind != LinkKind::Can {
        let reason = "simulated drives need a CAN link; the tunnel is served on a pseudo-terminal";
        return Err(LinkError::InvalidBus { bus: link.info().name.clone(), reason: reason.into() });
    }
    let inside = Link::new(simulation, LinkKind::Can);
    tokio::select! {
        failure = forward(&*link, &inside) => failure,
        failure = forward(&inside, &*link) => failure,
    }
}

async fn forward(from: &dyn Transport, to: &dyn Transport) -> Result<Infallible, LinkError> {
    loop {
        send(to, &receive(from).await?).await?;
    }
}

async fn receive(link: &dyn Transport) -> Result<Frame, LinkError> {
    loop {
        tokio::task::consume_budget().await;
        if let Incoming::Frame(frame, _) = poll_fn(|cx| link.poll_receive(cx)).await? {
            return Ok(frame);
        }
    }
}

async fn send(link: &dyn Transport, frame: &Frame) -> Result<(), LinkError> {
    while link.try_send(frame)? == Sent::Busy {
        poll_fn(|cx| link.poll_writable(cx)).await?;
    }
    Ok(())
}
