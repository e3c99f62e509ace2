//! Waiting on a link, for one frame at a time.

use std::future::poll_fn;

use canopen_core::Frame;
use canopen_transports::{Incoming, LinkError, Sent, Transport};

pub(super) async fn receive(link: &dyn Transport) -> Result<Frame, LinkError> {
    loop {
        tokio::task::consume_budget().await;
        if let Incoming::Frame(frame, _) = poll_fn(|cx| link.poll_receive(cx)).await? {
            return Ok(frame);
        }
    }
}

pub(super) async fn send(link: &dyn Transport, frame: &Frame) -> Result<(), LinkError> {
    while link.try_send(frame)? == Sent::Busy {
        poll_fn(|cx| link.poll_writable(cx)).await?;
    }
    Ok(())
}
