//! zencan-client has no slcan link, so it gets ours: the same system calls and the same codec.

use std::{
    future::poll_fn,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Duration,
};

use canvoy::{
    CanId, Frame,
    link::{self, Incoming, LinkError, Sent, Transport},
};
use zencan_client::{
    SdoClient,
    common::{
        self, CanMessage,
        traits::{AsyncCanReceiver, AsyncCanSender, CanSendError},
    },
};

use crate::{measure::Outcome, responder::Responder, sdo::repeat};

struct Shim(Arc<dyn Transport>);

#[derive(Debug)]
struct NotSent(CanMessage);

impl CanSendError for NotSent {
    fn into_can_message(self) -> CanMessage {
        self.0
    }

    fn message(&self) -> String {
        "the link took no frame".into()
    }
}

impl AsyncCanSender for Shim {
    type Error = NotSent;

    async fn send(&mut self, message: CanMessage) -> Result<(), NotSent> {
        let id = CanId::standard(message.id().raw() as u16);
        let frame = id.and_then(|id| Frame::new(id, message.data()));
        let sent = frame.is_some_and(|it| matches!(self.0.try_send(&it), Ok(Sent::Accepted)));
        if sent { Ok(()) } else { Err(NotSent(message)) }
    }
}

impl Shim {
    fn poll(&self, cx: &mut Context<'_>) -> Poll<Result<CanMessage, LinkError>> {
        loop {
            if let Incoming::Frame(frame, _) = std::task::ready!(self.0.poll_receive(cx))? {
                let id = common::CanId::Std(frame.id().get() as u16);
                return Poll::Ready(Ok(CanMessage::new(id, frame.data())));
            }
        }
    }
}

impl AsyncCanReceiver for Shim {
    type Error = LinkError;

    fn try_recv(&mut self) -> Option<CanMessage> {
        match self.poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(message) => message.ok(),
            Poll::Pending => None,
        }
    }

    async fn recv(&mut self) -> Result<CanMessage, LinkError> {
        poll_fn(|cx| self.poll(cx)).await
    }
}

pub async fn read(responder: Responder) -> Outcome<[f64; 2]> {
    let link: Arc<dyn Transport> = link::open(&responder.bus().parse()?).await?.into();
    let mut client = SdoClient::new_std(1, Shim(Arc::clone(&link)), Shim(link));
    client.set_timeout(Duration::from_secs(1));
    repeat(async || Ok(client.read_u32(0x1000, 0).await?)).await
}
