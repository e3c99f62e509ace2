//! Values that come from a file or go to one, and the bar that shows their progress.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    thread,
};

use canvoy::{Address, Node, Progress};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;
use tokio::sync::oneshot;

use crate::{
    failure::{Failure, Outcome},
    file, object,
    report::Report,
};

/// The most bytes in a file.
const LIMIT: u32 = 64 << 20;

/// Progress on stderr, if that is a terminal. It vanishes when dropped.
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn new() -> Self {
        Self::styled("{msg:9} {bar:30} {bytes}/{total_bytes} {bytes_per_sec} {eta}")
    }

    /// For things other than bytes.
    pub(crate) fn counting() -> Self {
        Self::styled("{msg:9} {bar:30} {pos}/{len}")
    }

    fn styled(template: &str) -> Self {
        let style = ProgressStyle::with_template(template);
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
    }

    pub(crate) fn show(&self, doing: impl ToString, progress: Progress) {
        self.0.update(|state| {
            state.set_len(progress.total.unwrap_or(progress.done).into());
            state.set_pos(progress.done.into());
        });
        self.0.set_message(doing.to_string());
    }
}

/// The whole file, so that it cannot fail or change while the device takes it.
pub(crate) async fn load(path: &Path) -> Outcome<Vec<u8>> {
    let (owned, (sender, loaded)) = (path.to_owned(), oneshot::channel());
    // A pipe may block for ever, and a signal must still end the program.
    thread::spawn(move || {
        let mut data = Vec::new();
        let read = |file: File| file.take(u64::from(LIMIT) + 1).read_to_end(&mut data);
        let _ = sender.send(File::open(owned).and_then(read).map(|_| data));
    });
    let cause = match loaded.await.unwrap_or_else(|error| Err(io::Error::other(error))) {
        Ok(data) if data.len() <= LIMIT as usize => return Ok(data),
        Ok(_) => format!("it is over the limit of {} MiB", LIMIT >> 20),
        Err(error) => error.to_string(),
    };
    Err(Failure::new(format!("cannot read {}: {cause}", path.display())))
}

pub(crate) async fn read(node: &Node, address: Address, path: &Path) -> Outcome<Report> {
    let (bar, mut data) = (Bar::new(), Vec::new());
    let node = node.with_size_limit(LIMIT);
    node.read_to(address, &mut data, |progress| bar.show("reading", progress)).await?;
    file::replace(path, &data)?;
    Ok(report(&node, address, data.len(), path, ["read", "from"]))
}

pub(crate) async fn write(node: &Node, address: Address, path: &Path) -> Outcome<Report> {
    let (data, bar) = (load(path).await?, Bar::new());
    let show = |progress| bar.show("writing", progress);
    node.write_from(address, data.as_slice(), data.len() as u32, show).await?;
    Ok(report(node, address, data.len(), path, ["wrote", "to"]))
}

fn report(node: &Node, address: Address, size: usize, path: &Path, words: [&str; 2]) -> Report {
    let (id, [verb, way]) = (node.id().get(), words);
    let title = object::title(address, node.description().entry(address));
    let json = json!({
        "node": id, "index": address.index, "sub": address.sub,
        "size": size, "file": path.to_string_lossy(),
    });
    Report::new(json, [format!("{verb} {size} bytes {way} {title} of node {id}")])
}
