//! The handle that applications hold.

use std::{io, sync::Arc, time::Duration};

use canvoy_master::{Error, Master};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    sync::watch,
    task::JoinSet,
};

use crate::{
    axes::Axes,
    connection::{self, Peer},
    listener::Listener,
    lss,
    shared::Shared,
    syntax,
};

/// Serves one master to many clients. Clones are handles to the same gateway.
///
/// It has no authentication: whoever can connect can move the machine.
#[derive(Clone, Debug)]
pub struct Gateway(Arc<Shared>);

impl Gateway {
    /// The longest line, and the largest value read, in bytes.
    pub const MAX_LINE: usize = syntax::MAX_LINE;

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
