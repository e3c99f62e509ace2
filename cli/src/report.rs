//! What a command has found out.

use serde_json::Value as Json;

/// The result of a command, in both forms. The default prints nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub(crate) json: Json,
    pub(crate) lines: Vec<String>,
}

impl Report {
    pub(crate) fn new(json: Json, lines: impl IntoIterator<Item = String>) -> Self {
        Self { json, lines: lines.into_iter().collect() }
    }
}
