//! `canvoy gateway`.

use std::{
    io::{self, Read, Write},
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    sync::mpsc,
    thread,
    time::Duration,
};

use canvoy::{
    Event, Master, NodeId, Subscription,
    gateway::{self, Listener},
    network::{Network, NodeConfig},
};
use serde_json::{Value as Json, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, DuplexStream},
    runtime::Handle,
    sync::oneshot,
};

use super::up;
use crate::{
    failure::{Failure, Outcome},
    output,
    report::Report,
    session::{Options, Session},
    signals::Signals,
};

const PIPE_SIZE: usize = 8192;
const EVENT_BACKLOG: usize = 1024;

#[derive(Debug, clap::Args)]
pub(crate) struct Gateway {
    /// A network file to run first [default: serve --bus as it is]
    file: Option<PathBuf>,
    /// Listen on a Unix socket; cocomm looks for /tmp/CO_command_socket [default: stdio]
    #[arg(long, value_name = "PATH", conflicts_with = "tcp")]
    socket: Option<PathBuf>,
    /// Let the socket's group connect, as well as its owner
    #[arg(long, requires = "socket")]
    group_access: bool,
    /// Listen on TCP; a port alone is on loopback; cocomm looks for 60000
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = tcp_address)]
    tcp: Option<SocketAddr>,
    /// The most clients at a time
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = crate::parse::within::<u16>(1..=1000))]
    max_clients: u16,
    /// The gateway's own node ID, as canopend's -i; a write to its 0x1017 starts its heartbeat
    #[arg(long, value_name = "NODE")]
    id: Option<NodeId>,
}

fn tcp_address(text: &str) -> Result<SocketAddr, &'static str> {
    let local = canvoy::parse::integer::<u16>(text).map(|port| (Ipv4Addr::LOCALHOST, port).into());
    local.or_else(|_| text.parse()).map_err(|_| "write 60000, or 192.168.1.2:60000")
}

impl Gateway {
    pub(crate) async fn run(self, options: &Options, signals: &mut Signals) -> Outcome<Report> {
        signals.catch_terminal().map_err(|error| Failure::new(format!("cannot start: {error}")))?;
        let config = self.file.as_deref().map(|file| up::load(file, options)).transpose()?;
        let mut nodes = config.iter().flat_map(|it| &it.nodes);
        if let Some(node) = nodes.find(|it| Some(it.id) == self.id) {
            let id = node.id;
            return Err(Failure::usage(format!(
                "--id {id} is a node of the network; give a free ID"
            )));
        }
        // First, so that a second gateway leaves the nodes of the running one alone.
        let listener = self.listen().await?;
        let master = match &config {
            Some(config) => up::open(config, options, signals).await?,
            None => {
                let session = signals.interruptible(Session::open(options)).await?;
                NodeId::all().try_for_each(|id| session.node(id).map(drop))?;
                session.into_master()
            }
        };
        let (log, logged) = Log::start(&master, listener.is_none());
        let nodes = config.as_ref().map(|it| it.nodes.clone()).unwrap_or_default();
        let events = tokio::spawn(log.clone().follow(master.events(), nodes));
        let gateway = gateway::Gateway::new(&master);
        self.id.into_iter().for_each(|id| gateway.set_node_id(id));
        let (mut network, mut replied) = (None, None);
        let serve = async {
            if let Some(config) = config {
                network.insert(Network::start(&master, config)?).ready().await?;
            }
            let address = listener.as_ref().map_or("stdio".to_owned(), ToString::to_string);
            log.print(json!({ "event": "ready", "address": address }), "the gateway is ready");
            if let Some(listener) = &listener {
                match gateway.serve(listener, self.max_clients.into()).await {}
            }
            let (replies, done) = stdout();
            replied = Some(done);
            let served = gateway.run_script(stdin(), replies).await;
            served.map_err(|error| Failure::new(format!("cannot serve stdio: {error}")))
        };
        let outcome = signals.interruptible(serve).await;
        let interrupted = outcome.as_ref().is_err_and(Failure::is_interruption);

        let mut failures: Vec<_> =
            gateway.shutdown().await.iter().map(|it| it.to_string()).collect();
        master.shutdown().await;
        drop((network, listener, log));
        failures.extend(events.await.unwrap_or_default());
        if let Some(replied) = replied.filter(|_| !interrupted) {
            tokio::select! { _ = replied => {}, _ = signals.next() => {} }
        }
        master.clock().timeout(Duration::from_secs(1), logged).await;
        if !failures.is_empty() {
            return Err(Failure::new(format!(
                "an axis may not have stopped: {}",
                failures.join("; ")
            )));
        }
        if interrupted { Ok(()) } else { outcome }.map(|()| Report::new(Json::Null, []))
    }

    async fn listen(&self) -> Outcome<Option<Listener>> {
        let (listener, place) = match (&self.socket, self.tcp) {
            #[cfg(unix)]
            (Some(path), _) => {
                let mode = if self.group_access { 0o660 } else { 0o600 };
                (Listener::unix(path, mode).await, path.display().to_string())
            }
            #[cfg(not(unix))]
            (Some(_), _) => {
                return Err(Failure::usage("this system has no Unix sockets; try --tcp"));
            }
            (None, Some(address)) => {
                if !address.ip().is_loopback() {
                    output::message(format_args!(
                        "warning: the gateway has no authentication; \
                         whoever can reach {address} can move the machine"
                    ));
                }
                (Listener::tcp(address).await, address.to_string())
            }
            (None, None) => return Ok(None),
        };
        listener
            .map(Some)
            .map_err(|error| Failure::new(format!("cannot listen on {place}: {error}")))
    }
}

/// Prints JSON lines on a thread of its own, and drops them rather than wait for a slow reader.
#[derive(Clone)]
struct Log {
    lines: mpsc::SyncSender<Json>,
    clock: canvoy::Clock,
    start: canvoy::Instant,
}

impl Log {
    /// The receiver closes once all is printed.
    fn start(master: &Master, to_stderr: bool) -> (Self, oneshot::Receiver<()>) {
        let (lines, waiting) = mpsc::sync_channel::<Json>(EVENT_BACKLOG);
        let (done, printed) = oneshot::channel();
        thread::spawn(move || {
            for json in waiting {
                if to_stderr {
                    output::message(output::json_line(&json));
                } else {
                    let _ = output::Output { json: true }.report(&Report::new(json, []));
                }
            }
            drop(done);
        });
        (Self { lines, clock: master.clock(), start: master.clock().now() }, printed)
    }

    fn print(&self, mut json: Json, words: &str) -> bool {
        let time = output::micros(self.clock.now() - self.start);
        (json["time_us"], json["message"]) = (time.into(), words.into());
        self.lines.try_send(json).is_ok()
    }

    /// Until the master shuts down. It gives the last stop that failed, if any did.
    async fn follow(
        self,
        mut events: Subscription<Event>,
        nodes: Vec<NodeConfig>,
    ) -> Option<String> {
        let (mut lost, mut failed_stop) = (false, None);
        while let Some(event) = events.next().await {
            lost = lost && !self.print(json!({ "event": "lagged" }), "events were dropped");
            let Ok(event) = event else {
                lost = true;
                continue;
            };
            if let Event::StopFailed(error) = &event {
                failed_stop = Some(error.to_string());
            }
            if let Some((json, words)) = up::describe(&event, &nodes) {
                lost |= !self.print(json, &words);
            }
        }
        failed_stop
    }
}

/// On a plain thread: a read that waits in the runtime's pool would keep the program from ending.
fn stdin() -> DuplexStream {
    let ((ours, mut theirs), runtime) = (tokio::io::duplex(PIPE_SIZE), Handle::current());
    thread::spawn(move || {
        let mut chunk = [0; PIPE_SIZE];
        while let Ok(count @ 1..) = io::stdin().read(&mut chunk)
            && runtime.block_on(theirs.write_all(&chunk[..count])).is_ok()
        {}
    });
    ours
}

/// The receiver closes once all is written.
fn stdout() -> (DuplexStream, oneshot::Receiver<()>) {
    let ((ours, mut theirs), runtime) = (tokio::io::duplex(PIPE_SIZE), Handle::current());
    let (done, written) = oneshot::channel();
    thread::spawn(move || {
        let (mut chunk, mut stdout) = ([0; PIPE_SIZE], io::stdout());
        while let Ok(count @ 1..) = runtime.block_on(theirs.read(&mut chunk))
            && stdout.write_all(&chunk[..count]).and_then(|()| stdout.flush()).is_ok()
        {}
        drop(done);
    });
    (ours, written)
}
