//! The gateway in virtual time. Replies follow the documents of CANopenNode and Lely.

mod canopen_linux;
mod clients;
mod half_closed;
mod numbers;
mod protocol;

use canvoy::{
    Clock, Master, NodeId, Welcon,
    gateway::Gateway,
    sim::{AxisHandle, Simulation},
};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream};

struct Bench {
    simulation: Simulation,
    master: Master,
    gateway: Gateway,
    motor: AxisHandle,
}

impl Bench {
    /// A Welcon drive as node 1.
    async fn new() -> Self {
        let simulation = Simulation::new(Clock::simulated());
        let motor = simulation.add_welcon(NodeId::MIN).axis(1).unwrap();
        motor.set_limit_switches(-1 << 40, 1 << 40);
        let master = Master::new(simulation.link());
        master.node(1).unwrap().set_description(Welcon);
        master.clock().sleep(canvoy_tests::ms(1000)).await;
        Self { gateway: Gateway::new(&master), simulation, master, motor }
    }

    fn connect(&self) -> Client {
        let ((ours, theirs), gateway) = (tokio::io::duplex(4096), self.gateway.clone());
        let (input, output) = tokio::io::split(theirs);
        tokio::spawn(async move { gateway.serve_client(input, output).await });
        Client(BufReader::new(ours))
    }

    async fn wait(&self, millis: u64) {
        self.master.clock().sleep(canvoy_tests::ms(millis)).await;
    }
}

struct Client(BufReader<DuplexStream>);

impl Client {
    async fn send(&mut self, command: &str) {
        self.0.write_all(format!("[7] {command}\n").as_bytes()).await.unwrap();
    }

    /// Without its sequence number and comment.
    async fn reply(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).await.unwrap();
        let reply = line.strip_prefix("[7] ").and_then(|it| it.strip_suffix("\r\n")).expect(&line);
        let comment = reply.starts_with("ERROR").then(|| reply.split_once(" #")).flatten();
        comment.map_or(reply, |(code, _)| code).to_owned()
    }

    /// Each line is `COMMAND => REPLY`.
    async fn play(&mut self, script: &str) {
        for (command, reply) in script.lines().map(|it| it.trim().split_once(" => ").unwrap()) {
            self.send(command).await;
            assert_eq!(self.reply().await, reply, "{command}");
        }
    }
}
