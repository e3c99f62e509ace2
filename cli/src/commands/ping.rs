//! `canvoy ping`.

use std::time::Duration;

use canvoy::{Node, NodeId, sdo::Cause};
use serde_json::json;

use crate::{
    failure::{Failure, Outcome},
    output, parse,
    report::Report,
    session::Session,
    signals::Signals,
};

/// After this many silences in a row the node is gone, and more would only cost time.
const SILENCES: u32 = 3;

#[derive(Debug, clap::Args)]
pub(crate) struct Ping {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// How many reads of 0x1000, up to 10000000
    #[arg(long, default_value_t = 10, value_parser = parse::within::<u32>(1..=10_000_000))]
    count: u32,
    /// The pause between them, such as 100ms
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = parse::span)]
    interval: Duration,
}

#[derive(Default)]
struct Tally {
    times: Vec<Duration>,
    lost: usize,
}

impl Ping {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let (node, mut tally) = (session.node(self.node)?, Tally::default());
        let outcome = signals.interruptible(self.measure(&node, &mut tally)).await;
        let (received, lost) = (tally.times.len(), tally.lost);
        let sent = received + lost;
        let (times, words) = output::spread(tally.times.into_iter().collect()).unzip();
        let json = json!({
            "node": self.node.get(), "sent": sent, "received": received, "lost": lost,
            "round_trip": times,
        });
        let count = format!("node {}: {received} of {sent} answered", self.node);
        let words = words.map(|words| format!("round trip: {words}"));
        Report::new(json, [count].into_iter().chain(words)).after(outcome)
    }

    async fn measure(&self, node: &Node, tally: &mut Tally) -> Outcome {
        let (mut outcome, mut silences) = (Ok(()), 0);
        for turn in 0..self.count {
            if turn != 0 && !self.interval.is_zero() {
                node.master().clock().sleep(self.interval).await;
            }
            match node.ping().await {
                Ok(time) => {
                    tally.times.push(time);
                    silences = 0;
                }
                Err(error) => {
                    tally.lost += 1;
                    silences += 1;
                    let silent = error.sdo().is_some_and(|sdo| sdo.cause == Cause::Timeout);
                    outcome = Err(Failure::from(error));
                    if !silent || silences == SILENCES {
                        break;
                    }
                }
            }
        }
        outcome
    }
}
