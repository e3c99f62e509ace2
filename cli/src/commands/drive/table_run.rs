//! The motion of `canvoy welcon NODE table run`.

use std::sync::{Arc, OnceLock};

use canvoy::{
    Axis,
    welcon::{RunTable, TableEnd},
};

use crate::failure::Outcome;

/// A run of the motion table. Its clones share how it ended.
#[derive(Clone, Debug)]
pub(in crate::commands) struct TableRun {
    plan: RunTable,
    end: Arc<OnceLock<TableEnd>>,
}

impl TableRun {
    pub(in crate::commands) fn new(plan: RunTable) -> Self {
        Self { plan, end: Arc::default() }
    }

    pub(in crate::commands) fn end(&self) -> Option<&TableEnd> {
        self.end.get()
    }

    pub(super) async fn prepare(&self, axis: &mut Axis) -> Outcome {
        Ok(axis.welcon()?.verify_table(self.plan.start).await?)
    }

    pub(super) async fn run(&self, axis: &mut Axis) -> Outcome {
        let end = axis.perform(self.plan).await?;
        self.end.get_or_init(|| end);
        Ok(())
    }
}
