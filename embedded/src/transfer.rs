//! One SDO transfer as a future.

use core::{
    pin::Pin,
    task::{Context, Poll},
};

use canopen_core::{Address, Payload, sdo};

use crate::{engine::Kind, link::Link, node::Node, time::Clock};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    New,
    Queued,
    Started,
    Ended,
}

/// Written by hand: each layer of `async fn` here would be paid for at every call.
pub(crate) struct Transfer<'a, 'd, 'm, L: Link, C: Clock> {
    node: &'a Node<'m, L, C>,
    kind: Kind,
    address: Address,
    data: &'d [u8],
    stage: Stage,
}

impl<'a, 'd, 'm, L: Link, C: Clock> Transfer<'a, 'd, 'm, L, C> {
    pub(crate) fn new(
        node: &'a Node<'m, L, C>,
        kind: Kind,
        address: Address,
        data: &'d [u8],
    ) -> Self {
        Self { node, kind, address, data, stage: Stage::New }
    }
}

impl<L: Link, C: Clock> Future for Transfer<'_, '_, '_, L, C> {
    type Output = Result<Payload, sdo::Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Node { engine, clock, place } = *self.node;
        let (mut engine, now) = (engine.borrow_mut(), clock.now());
        // An error has ended the transfer under way, and shows in its outcome.
        let _ = engine.serve(now);
        let request = (self.kind, self.address, self.data.len());
        self.stage = match self.stage {
            // One poll passes first, so that other tasks get their turn.
            Stage::New => Stage::Queued,
            Stage::Queued if engine.try_start(place, request, now) => Stage::Started,
            stage => stage,
        };
        if self.stage == Stage::Started
            && let Some(outcome) = engine.advance(place, self.data, now)
        {
            engine.finish(place, now);
            self.stage = Stage::Ended;
            return Poll::Ready(outcome);
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl<L: Link, C: Clock> Drop for Transfer<'_, '_, '_, L, C> {
    fn drop(&mut self) {
        if self.stage == Stage::Started {
            self.node.engine.borrow_mut().finish(self.node.place, self.node.clock.now());
        }
    }
}

/// A [`Transfer`] that brings no value.
pub(crate) struct Write<'a, 'd, 'm, L: Link, C: Clock>(pub(crate) Transfer<'a, 'd, 'm, L, C>);

impl<L: Link, C: Clock> Future for Write<'_, '_, '_, L, C> {
    type Output = Result<(), sdo::Error>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(cx).map_ok(drop)
    }
}
