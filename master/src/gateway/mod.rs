//! A gateway that speaks the ASCII protocol of CiA 309-3, as `cocomm` scripts expect it.
//!
//! ```
//! use canvoy::{Master, gateway::Gateway};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let master = Master::open("sim:welcon").await?;
//! let (gateway, mut replies) = (Gateway::new(&master), Vec::new());
//! gateway.run_script(&b"[1] 1 read 0x1000 0 x32\n"[..], &mut replies).await?;
//! assert_eq!(replies, b"[1] 0x00020192\r\n");
//! assert!(gateway.shutdown().await.is_empty());
//! # Ok(())
//! # }
//! ```

mod axes;
mod commands;
mod connection;
mod listener;
mod lss;
mod reply;
mod syntax;
mod values;

use std::{io, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    sync::watch,
    task::JoinSet,
};

pub use self::listener::Listener;
use self::{axes::Axes, commands::Settings, connection::Peer};
use crate::{Error, Master};

/// Serves one master to many clients. Clones are handles to the same gateway.
///
/// It has no authentication: whoever can connect can move the machine.
#[derive(Clone, Debug)]
pub struct Gateway(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    master: Master,
    /// What a new client starts with, since `cocomm` connects anew each time it runs.
    settings: Mutex<Settings>,
    axes: Axes,
    lss: lss::Selection,
    closing: watch::Sender<bool>,
}

impl Gateway {
    /// The longest line, and the largest value read, in bytes.
    pub const MAX_LINE: usize = 256 * 1024;

    /// A gateway to the nodes of `master`, with the descriptions that they have there.
    pub fn new(master: &Master) -> Self {
        Self(Arc::new(Shared {
            master: master.clone(),
            settings: Mutex::default(),
            axes: Axes::default(),
            lss: lss::Selection::default(),
            closing: watch::Sender::new(false),
        }))
    }

    /// Answers every line of `input`. The end of the input lets a running move finish.
    ///
    /// Cancel-safe: however it ends, the axes that it holds are stopped.
    pub async fn run_script(
        &self,
        input: impl AsyncRead + Unpin,
        output: impl AsyncWrite + Unpin,
    ) -> io::Result<()> {
        connection::serve(&self.0, Peer::Script, input, output).await
    }

    /// Answers a client on a connection of your own. The end of `input` stops its axes at once.
    ///
    /// Cancel-safe: however it ends, the axes that it holds are stopped.
    pub async fn serve_client(
        &self,
        input: impl AsyncRead + Unpin,
        output: impl AsyncWrite + Unpin,
    ) -> io::Result<()> {
        connection::serve(&self.0, Peer::Socket, input, output).await
    }

    /// Serves up to `max_clients` at a time, and turns further ones away, until it is dropped.
    ///
    /// Cancel-safe: dropping it disconnects the clients.
    pub async fn serve(&self, listener: &Listener, max_clients: usize) -> std::convert::Infallible {
        let mut clients = JoinSet::new();
        loop {
            let Ok(stream) = listener.accept().await else {
                // Out of descriptors, or the client has left already.
                self.0.master.clock().sleep(Duration::from_millis(10)).await;
                continue;
            };
            while clients.try_join_next().is_some() {}
            let (gateway, (input, output)) = (self.clone(), tokio::io::split(stream));
            if clients.len() < max_clients {
                clients.spawn(async move { gateway.serve_client(input, output).await });
            } else {
                connection::turn_away(self.0.master.clock(), output, max_clients).await;
            }
        }
    }

    /// Ends all clients, then halts and disables each axis that one of them commanded, also by a
    /// plain write to its controlword. It returns the stops that failed. The master runs on.
    ///
    /// Not cancel-safe: await it before [`Master::shutdown`], which knows nothing of plain writes.
    pub async fn shutdown(&self) -> Vec<Error> {
        self.0.axes.note_held();
        self.0.closing.send_replace(true);
        // No command may come after the stop.
        self.0.closing.closed().await;
        let failures = self.0.axes.stop_all(&self.0.master).await;
        let _ = self.0.lss.release().await;
        failures
    }
}
