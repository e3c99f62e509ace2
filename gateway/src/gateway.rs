//! The handle that applications hold.

use std::{io, sync::Arc, time::Duration};

use canvoy_master::{Error, Master, NodeId};
use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    sync::watch,
    task::JoinSet,
};

use crate::{
    axes::Axes,
    connection::{self, Peer},
    listener::{Listener, Stream, knock},
    lss,
    presence::Knock,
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
            own_heartbeat: Mutex::default(),
            log: Mutex::new(master.events()),
            axes: Axes::default(),
            lss: lss::Selection::default(),
            closing: watch::Sender::new(false),
        }))
    }

    /// Gives the gateway a node ID of its own, as `set id` does, for clients that connect later.
    ///
    /// The gateway answers for that node itself, and a write to its 0x1017 starts its heartbeat.
    pub fn set_node_id(&self, id: NodeId) {
        self.0.settings.lock().own_id = Some(id);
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

    /// Answers a client on a connection of your own.
    ///
    /// The end of `input` stops the client's axes at once, unless it comes within 250 ms of the
    /// last line, as the end of a script does. Then the lines still run, and the axes stop after
    /// them or when `output` fails. To find a failure, it writes the start of a reply early, byte
    /// by byte, and no bytes every 10 ms. On a pipe, TCP or TLS, a script that goes later than
    /// that is noticed only at the end of the running command; [`serve`](Self::serve) goes on
    /// checking.
    ///
    /// Cancel-safe: however it ends, the axes that it holds are stopped.
    pub async fn serve_client(
        &self,
        input: impl AsyncRead + Unpin,
        output: impl AsyncWrite + Unpin,
    ) -> io::Result<()> {
        connection::serve(&self.0, Peer::Socket(None), input, output).await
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
            let refused = (clients.len() >= max_clients).then_some(max_clients);
            match stream {
                Stream::Tcp(stream) => {
                    self.admit(&mut clients, stream.into_split(), Some(knock), refused).await;
                }
                #[cfg(unix)]
                Stream::Unix(stream) => {
                    self.admit(&mut clients, stream.into_split(), None, refused).await;
                }
            }
        }
    }

    /// Serves a client in a task of its own, unless it is `refused` for that limit.
    async fn admit<W: AsyncWrite + Unpin + Send + 'static>(
        &self,
        clients: &mut JoinSet<io::Result<()>>,
        (input, output): (impl AsyncRead + Unpin + Send + 'static, W),
        knock: Option<Knock<W>>,
        refused: Option<usize>,
    ) {
        if let Some(limit) = refused {
            return connection::turn_away(self.0.master.clock(), output, limit).await;
        }
        let (shared, peer) = (Arc::clone(&self.0), Peer::Socket(knock));
        clients.spawn(async move { connection::serve(&shared, peer, input, output).await });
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
