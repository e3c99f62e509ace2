//! `canvoy sync`.

use std::time::Duration;

use canvoy::{SyncConfig, SyncReport};
use serde_json::json;

use crate::{
    failure::{Failure, Outcome},
    output, parse,
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Sync {
    /// The time between two, from 100us to 1h
    #[arg(long, value_name = "TIME", default_value = "10ms", value_parser = parse::period)]
    period: Duration,
    /// How many to send [default: until Ctrl-C]
    #[arg(long, value_parser = parse::u64)]
    count: Option<u64>,
    /// Give each a counter from 1 to N (2 to 240), as in the nodes' 0x1019
    #[arg(long, value_name = "N", value_parser = parse::u8)]
    counter_overflow: Option<u8>,
}

impl Sync {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let mut config = SyncConfig::new(self.period);
        config.count = self.count;
        config.counter_overflow = self.counter_overflow;
        let producer = session.master.start_sync(config)?;
        if self.count.is_none() {
            output::message(format_args!("sending SYNC every {:?}; Ctrl-C ends it", self.period));
        }
        let ended = signals.interruptible(producer.finished()).await;
        let SyncReport { sent, overruns, delayed, lateness, .. } = producer.report();
        let outcome = match ended {
            Err(failure) if self.count.is_some() || !failure.is_interruption() => Err(failure),
            _ if delayed != 0 => Err(Failure::new(format!(
                "{delayed} of {sent} SYNCs found the link busy, and were late or dropped; \
                 check the wiring and the bit rate, or try a longer --period"
            ))),
            _ => Ok(()),
        };
        let (times, words) = output::spread(lateness).unzip();
        let json = json!({
            "period_us": output::micros(self.period), "sent": sent, "overruns": overruns,
            "delayed": delayed, "lateness": times,
        });
        let count = format!("sent {sent} SYNCs every {:?}; {overruns} periods missed", self.period);
        let words = words.map(|words| format!("lateness: {words}"));
        Report::new(json, [count].into_iter().chain(words)).after(outcome)
    }
}
