//! `canvoy flash`.

use std::{path::PathBuf, time::Duration};

use canvoy::{
    Node, NodeId,
    firmware::{Options, Stage},
};
use serde_json::json;

use crate::{
    bulk::{self, Bar},
    failure::{Failure, Outcome},
    parse,
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Flash {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// The image, which is sent as it is
    #[arg(required_unless_present = "confirm")]
    file: Option<PathBuf>,
    /// Make the device keep a program that runs on trial; without a file, do only that
    #[arg(long, conflicts_with = "no_start")]
    confirm: bool,
    /// Which of the device's programs to replace
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = parse::within::<u8>(1..=254))]
    program: u8,
    /// Start the program only if the device identifies it so (0x1F56)
    #[arg(long, requires = "file", value_name = "ID", value_parser = parse::u32)]
    expect: Option<u32>,
    /// Leave the new program stopped
    #[arg(long)]
    no_start: bool,
    /// Do not try block transfer
    #[arg(long)]
    no_block: bool,
    /// How long the device may take to stop, erase, check or start
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse::duration)]
    patience: Duration,
}

impl Flash {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let node = session.node(self.node)?;
        let Some(file) = &self.file else {
            return signals.interruptible(self.confirm_alone(&node)).await;
        };
        let mut options = Options::default();
        options.confirm = self.confirm;
        options.program = self.program;
        options.identification = self.expect;
        options.start = !self.no_start;
        options.block = !self.no_block;
        options.patience = self.patience;

        let image = signals.interruptible(bulk::load(file)).await?;
        if image.is_empty() {
            return Err(Failure::new(format!("{} is empty", file.display())));
        }
        let (bar, mut stage) = (Bar::new(), Stage::Check);
        let flash = node.flash(&image, options, |reached, progress| {
            stage = reached;
            bar.show(reached, progress);
        });
        let outcome = signals.interruptible(flash).await;
        let id = self.node.get();
        let mut json = json!({ "node": id, "program": self.program, "size": image.len() });
        let flashed = outcome.map_err(|failure| {
            let mut json = json.clone();
            json["stage"] = stage.to_string().into();
            failure.if_interrupted(stage.aftermath()).with_report(Report::new(json, []))
        })?;
        json["previous_identification"] = flashed.previous.into();
        json["identification"] = flashed.identification.into();
        json["verified"] = flashed.verified.into();
        json["started"] = options.start.into();
        json["unconfirmed"] = flashed.unconfirmed.into();

        let state = match (options.start, flashed.unconfirmed) {
            (false, _) => "is not started",
            (true, false) => "runs",
            (true, true) => "runs unconfirmed (0x1F51 = 0x80)",
        };
        let mut lines =
            vec![format!("wrote {} bytes to node {id}; the program {state}", image.len())];
        lines.extend(flashed.identification.map(|it| format!("identification: 0x{it:08X}")));
        if !flashed.verified {
            lines.push("the device has no flash status (0x1F57) to confirm the image".to_owned());
        }
        if flashed.unconfirmed {
            let program = if self.program == 1 {
                String::new()
            } else {
                format!(" --program {}", self.program)
            };
            lines.push(format!(
                "the next reset brings the old program back; to keep the new one: \
                 canvoy flash {id} --confirm{program}"
            ));
        }
        Ok(Report::new(json, lines))
    }

    async fn confirm_alone(&self, node: &Node) -> Outcome<Report> {
        let (confirmed, id) = (node.confirm_program(self.program).await?, self.node.get());
        let words = if confirmed {
            format!("node {id} keeps its new program, and is Pre-operational")
        } else {
            format!(
                "the program of node {id} needs no confirmation; if it was on trial before a reset, this is the old one"
            )
        };
        let json = json!({ "node": id, "program": self.program, "confirmed": confirmed, "unconfirmed": false });
        Ok(Report::new(json, [words]))
    }
}
