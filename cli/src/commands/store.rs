//! `canvoy save` and `canvoy restore-defaults`.

use canvoy::{Node, NodeId, ParameterGroup, Timeouts, cia402::Quirks};
use serde_json::json;

use crate::{failure::Outcome, report::Report, session::Session, signals::Signals};

#[derive(Debug, clap::Args)]
pub(crate) struct Store {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// all, communication, application, or a sub-index up to 127
    #[arg(long, default_value = "all")]
    group: ParameterGroup,
}

impl Store {
    pub(crate) async fn store(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let stored = signals.interruptible(self.node(session)?.store_parameters(self.group)).await;
        stored.map_err(|failure| {
            failure.if_interrupted("the node may be storing; keep it powered")
        })?;
        Ok(self.report(format!("node {} saved its parameters ({})", self.node, self.group)))
    }

    pub(crate) async fn restore(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        let restored =
            signals.interruptible(self.node(session)?.restore_defaults(self.group)).await;
        restored
            .map_err(|failure| failure.if_interrupted("the node may have taken its defaults"))?;
        let Self { node, group } = self;
        let quirks = session.description.family().map(|it| it.profile.quirks).unwrap_or_default();
        let needs_store = quirks.contains(Quirks::RESTORE_NEEDS_STORE);
        let mut report = self.report(if needs_store {
            format!(
                "node {node} has its defaults ({group}) until its next reset; to keep them: \
                 canvoy save {node}"
            )
        } else {
            format!(
                "node {node} accepted the restore ({group}); most devices take their defaults at \
                 the next reset: canvoy nmt {node} reset"
            )
        });
        report.json["needs_save"] = needs_store.into();
        Ok(report)
    }

    /// `--timeout` takes the place of the library's long wait.
    fn node(&self, session: &Session) -> Outcome<Node> {
        let (node, timeouts) = (session.node(self.node)?, session.master.timeouts());
        Ok(if timeouts == Timeouts::default() { node } else { node.with_timeout(timeouts.write) })
    }

    fn report(&self, words: String) -> Report {
        Report::new(json!({ "node": self.node.get(), "group": self.group.get() }), [words])
    }
}
