//! Offering a simulation to other programs.

mod frames;
#[cfg(unix)]
pub(crate) mod pty;
#[cfg(unix)]
mod relay;

use std::convert::Infallible;

use canopen_transports::{LinkError, LinkKind, Transport};

use self::frames::{receive, send};
use crate::{link::Link, simulation::Simulation};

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
    let inside = Link::new(&simulation.shared, LinkKind::Can);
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
