//! The axis that a `canvoy welcon` command is for.

use canvoy::{Axis, NodeId, Welcon};

use crate::{failure::Outcome, report::Report, session::Session};

#[derive(Clone, Copy, Debug, clap::Args)]
pub(super) struct Target {
    /// The node's ID, 1 to 127
    pub(super) node: NodeId,
    /// Which of the node's axes
    #[arg(long, global = true, default_value_t = 1, value_parser = crate::parse::u8)]
    pub(super) axis: u8,
}

impl Target {
    pub(super) async fn open(self, session: &Session) -> Outcome<Axis> {
        Ok(session.node(self.node)?.axis(Welcon, self.axis).await?)
    }
}

/// A report that names its node and axis.
pub(super) fn report(axis: &Axis, mut json: serde_json::Value, lines: Vec<String>) -> Report {
    json["node"] = axis.node().id().get().into();
    json["axis"] = axis.number().get().into();
    Report::new(json, lines)
}
