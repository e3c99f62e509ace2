//! Prints each frame of a link, and sends it back with the next identifier.

use std::{env, error::Error, future::poll_fn};

use canvoy::{
    CanId, Frame,
    link::{self, Incoming, Sent},
};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let link = link::open(&env::args().nth(1).ok_or("give a bus")?.parse()?).await?;
    loop {
        let frame = match poll_fn(|cx| link.poll_receive(cx)).await? {
            Incoming::Frame(frame, _) => frame,
            other => return Err(format!("{other:?}").into()),
        };
        let (id, extended) = (frame.id().get(), frame.id().is_extended());
        let (remote, dlc, data) = (frame.is_remote(), frame.dlc(), frame.data());
        println!("[{id}, {extended}, {remote}, {dlc}, {data:?}]");
        let next = if extended { CanId::extended(id + 1) } else { CanId::standard(id as u16 + 1) };
        let echo = next.and_then(|id| match remote {
            true => Frame::remote(id, dlc),
            false => Frame::new(id, data),
        });
        let echo = echo.ok_or("there is no next identifier")?;
        while link.try_send(&echo)? == Sent::Busy {
            poll_fn(|cx| link.poll_writable(cx)).await?;
        }
    }
}
