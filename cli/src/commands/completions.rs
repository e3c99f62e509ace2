//! `canvoy completions`.

use clap_complete::Shell;
use serde_json::json;

use crate::report::Report;

#[derive(Debug, clap::Args)]
pub(crate) struct Completions {
    /// For bash, put `source <(canvoy completions bash)` in ~/.bashrc
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, mut program: clap::Command) -> Report {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut program, "canvoy", &mut script);
        let script = String::from_utf8_lossy(&script);
        Report::new(json!({ "script": script }), script.lines().map(str::to_owned))
    }
}
