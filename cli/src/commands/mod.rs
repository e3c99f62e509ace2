//! The commands, one to a file.

mod adapters;
mod backup;
mod capture;
mod check;
mod completions;
mod demo;
mod doctor;
mod drive;
mod eds;
mod flash;
mod gateway;
mod lss;
mod monitor;
mod nmt;
mod pdo;
mod ping;
mod read;
mod record;
mod scan;
mod sim;
mod store;
mod sync;
mod up;
mod welcon;
mod write;

use crate::{
    failure::Outcome,
    report::Report,
    session::{Options, Session},
    signals::Signals,
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Find, configure, home and move a simulated drive
    Demo,
    /// List the CAN interfaces, USB adapters and serial ports, each with its --bus
    Adapters,
    /// Say why a bus is silent or an axis does not move; it writes nothing
    Doctor(doctor::Doctor),
    #[command(flatten)]
    OnBus(BusCommand),
    /// Use what a Welcon drive offers beyond CiA 402
    Welcon(welcon::Welcon),
    /// Boot the nodes of a network file, and keep them configured
    Up(up::Up),
    /// Show the traffic on the bus in words, or log it; sends nothing
    Dump(capture::Dump),
    /// Explain a capture, or convert it
    Decode(capture::Decode),
    /// Serve a network to scripts, in the ASCII protocol of CiA 309-3
    Gateway(gateway::Gateway),
    /// Show, check, export or convert device files
    #[command(subcommand)]
    Eds(eds::Eds),
    /// Serve simulated devices to other programs
    Sim(sim::Sim),
    /// Print a script that completes commands and options in a shell
    Completions(completions::Completions),
}

/// The commands that are a master on the user's bus.
#[derive(Debug, clap::Subcommand)]
pub(crate) enum BusCommand {
    /// List the nodes and what they are
    Scan(scan::Scan),
    /// Read an object
    Read(read::Read),
    /// Write an object
    Write(write::Write),
    /// Load firmware into a device
    Flash(flash::Flash),
    /// Watch nodes, drive states, values, faults and bus load; it transmits nothing unless asked
    Monitor(monitor::Monitor),
    /// Measure SDO round trips
    Ping(ping::Ping),
    /// Start, stop or reset nodes
    Nmt(nmt::Nmt),
    /// Show or set a node's PDOs
    Pdo(pdo::Pdo),
    /// Send SYNC and report its timing
    Sync(sync::Sync),
    /// Keep a device's parameters in a DCF; it writes nothing to the device
    Backup(backup::Take),
    /// Show how a device differs from a backup
    Diff(backup::Diff),
    /// Put a backup's parameters into a device
    Restore(backup::Restore),
    /// Make a node save its parameters
    #[command(alias = "store")]
    Save(store::Store),
    /// Make a node go back to its default parameters
    RestoreDefaults(store::Store),
    /// Find unconfigured devices, and set node IDs and bit rates
    Lss(lss::Lss),
    /// Show, home, move or stop a CiA 402 drive
    Drive(drive::Drive),
    /// Record objects over time, alone or around a move
    Record(record::Record),
    /// Run an acceptance test on a drive
    Check(check::Check),
}

impl Command {
    /// `program` gives the whole command line, of which this is a part.
    pub(crate) async fn run(
        self,
        program: fn() -> clap::Command,
        options: &Options,
        signals: &mut Signals,
    ) -> Outcome<Report> {
        match self {
            Self::Demo => demo::run(options, signals).await,
            Self::Adapters => adapters::run(),
            Self::Doctor(doctor) => doctor.run(options, signals).await,
            Self::Dump(dump) => dump.run(options, signals).await,
            Self::Decode(decode) => decode.run(options, signals).await,
            Self::Completions(completions) => Ok(completions.run(program())),
            Self::Eds(eds) => eds.run(options),
            Self::Sim(sim) => sim.run(options, signals).await,
            Self::Gateway(gateway) => gateway.run(options, signals).await,
            Self::Up(up) => up.run(options, signals).await,
            Self::Welcon(welcon) => welcon.run(options, signals).await,
            Self::OnBus(BusCommand::Scan(scan)) if scan.find_rate => {
                scan.run_at_any_rate(options, signals).await
            }
            Self::OnBus(command) => {
                let session = signals.interruptible(Session::open(options)).await?;
                let outcome = command.run(&session, signals).await;
                session.close().await;
                outcome
            }
        }
    }
}

impl BusCommand {
    /// A command that has something to finish or to report after a signal takes `signals` itself.
    async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        match self {
            Self::Scan(scan) => scan.run(session, signals).await,
            Self::Read(read) => signals.interruptible(read.run(session)).await,
            Self::Write(write) => write.run(session, signals).await,
            Self::Flash(flash) => flash.run(session, signals).await,
            Self::Monitor(monitor) => monitor.run(session, signals).await,
            Self::Ping(ping) => ping.run(session, signals).await,
            Self::Nmt(nmt) => signals.interruptible(nmt.run(session)).await,
            Self::Pdo(pdo) => pdo.run(session, signals).await,
            Self::Sync(sync) => sync.run(session, signals).await,
            Self::Backup(take) => signals.interruptible(take.run(session)).await,
            Self::Diff(diff) => signals.interruptible(diff.run(session)).await,
            Self::Restore(restore) => restore.run(session, signals).await,
            Self::Save(store) => store.store(session, signals).await,
            Self::RestoreDefaults(store) => store.restore(session, signals).await,
            Self::Lss(lss) => lss.run(session, signals).await,
            Self::Record(record) => record.run(session, signals).await,
            Self::Check(check) => check.run(session, signals).await,
            Self::Drive(drive) => drive.run(session, signals).await,
        }
    }
}
