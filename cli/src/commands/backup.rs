//! `canvoy backup`, `diff` and `restore`.

use std::path::PathBuf;

use canvoy::{
    Error, NodeId, ParameterGroup,
    backup::{self, Backup, Difference, RestoreOptions, Restored},
};
use serde_json::{Value as Json, json};

use crate::{
    bulk::Bar,
    destination::{Content, Destination},
    device_file,
    failure::{Failure, Outcome},
    file,
    object::value_to_json,
    output,
    report::Report,
    session::Session,
    signals::Signals,
};

#[derive(Debug, clap::Args)]
pub(crate) struct Take {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// The DCF
    #[arg(value_parser = Content::Format("dcf").parser())]
    file: Destination,
}

#[derive(Debug, clap::Args)]
struct Target {
    /// The node's ID, 1 to 127
    node: NodeId,
    /// The DCF
    file: PathBuf,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Diff {
    #[command(flatten)]
    target: Target,
    /// Also count the node ID and the bit rates
    #[arg(long)]
    links: bool,
    /// Also count what belongs to one motor, although the serial number is another
    #[arg(long)]
    motor: bool,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Restore {
    #[command(flatten)]
    target: Target,
    /// Only show what differs; write nothing
    #[arg(long)]
    dry_run: bool,
    /// Store the parameters to flash, once all have been read back
    #[arg(long, conflicts_with = "dry_run")]
    save: bool,
    /// Also write the node ID and the bit rates
    #[arg(long)]
    links: bool,
    /// Also write what belongs to one motor, although the serial number is another
    #[arg(long)]
    motor: bool,
    /// Go on if the node is another kind of device than the backup is of
    #[arg(long)]
    any_device: bool,
}

impl Take {
    pub(crate) async fn run(self, session: &Session) -> Outcome<Report> {
        Target { node: self.node, file: self.file.to_path_buf() }.backup(session).await
    }
}

impl Target {
    async fn backup(&self, session: &Session) -> Outcome<Report> {
        let node = if session.description.is_specific() {
            session.node(self.node)?
        } else {
            session.recognised(self.node).await?
        };
        if !node.description().is_specific() {
            let why = "give --profile or --eds, so that the device's parameters are known";
            return Err(Failure::usage(why));
        }
        let bar = Bar::counting();
        let (backup, skipped) =
            Backup::take(&node, |progress| bar.show("reading", progress)).await?;
        drop(bar);
        file::replace(&self.file, backup.to_dcf().as_bytes())?;
        let skipped: Vec<_> = skipped.iter().map(ToString::to_string).collect();
        if !skipped.is_empty() {
            let (count, some) = (skipped.len(), skipped[..skipped.len().min(8)].join(" "));
            let more = if count > 8 { " and more; --json lists all" } else { "" };
            output::message(format_args!(
                "warning: node {} does not give {count} entries: {some}{more}",
                self.node
            ));
        }
        let count = backup.parameter_count();
        let words =
            format!("kept {count} parameters of node {} in {}", self.node, self.file.display());
        Ok(self.report(json!({ "parameters": count, "skipped": skipped }), vec![words]))
    }

    fn load(&self) -> Outcome<Backup> {
        let backup = Backup::load(&self.file)?;
        device_file::warn_of_values(&self.file, backup.warnings());
        if let Some(first) = backup.warnings().iter().find(|it| !it.doubts_value) {
            let path = self.file.display();
            output::message(format_args!("warning: {path}: {first}; see: canvoy eds lint {path}"));
        }
        Ok(backup)
    }

    fn report(&self, mut json: Json, lines: Vec<String>) -> Report {
        (json["node"], json["file"]) = (self.node.get().into(), self.file.to_string_lossy().into());
        Report::new(json, lines)
    }
}

impl Diff {
    pub(crate) async fn run(self, session: &Session) -> Outcome<Report> {
        let (backup, node, bar) =
            (self.target.load()?, session.node(self.target.node)?, Bar::counting());
        let mut found = backup.compare(&node, |progress| bar.show("reading", progress)).await?;
        if self.links {
            found.settings.append(&mut found.links);
        }
        if self.motor {
            found.settings.append(&mut found.motor);
        }
        let mut lines = table(&found.settings);
        lines.extend(found.motor.iter().map(|it| format!("not counted without --motor: {it}")));
        lines.extend(found.links.iter().map(|link| format!("not counted without --links: {link}")));
        let (count, compared) = (found.settings.len(), found.compared);
        lines.extend((count == 0).then(|| format!("no difference in {compared} parameters")));
        let json = json!({ "compared": compared, "differences": list(&found.settings), "links": list(&found.links), "motor": list(&found.motor) });
        let verdict = Failure::new(format!("{count} of {compared} parameters differ"));
        self.target.report(json, lines).after(if count == 0 { Ok(()) } else { Err(verdict) })
    }
}

impl Restore {
    pub(crate) async fn run(self, session: &Session, signals: &mut Signals) -> Outcome<Report> {
        const MIXED: &str = "the node may hold a mix of old and new values, none of them stored";
        let (backup, node, bar) =
            (self.target.load()?, session.node(self.target.node)?, Bar::counting());
        let mut options = RestoreOptions::default();
        (options.dry_run, options.links, options.any_device) =
            (self.dry_run, self.links, self.any_device);
        options.motor = self.motor;
        let restore = async {
            Ok::<_, Failure>(backup.restore(&node, options, |it| bar.show("restoring", it)).await)
        };
        let restored =
            signals.interruptible(restore).await.map_err(|it| it.if_interrupted(MIXED))?;
        drop(bar);
        let Restored { written, not_copied, .. } = match restored {
            Ok(restored) => restored,
            Err(Error::Backup(failure)) => {
                let error = Failure::new(failure.to_string());
                return Err(match *failure {
                    backup::Failure::WrongDevice { .. } => {
                        error.and("--any-device goes on all the same")
                    }
                    backup::Failure::Incomplete { done, left, .. } => {
                        let json = json!({ "written": list(&done.written), "left": list(&left), "saved": false });
                        error.with_report(self.target.report(json, table(&left)))
                    }
                    _ => error,
                });
            }
            Err(error @ Error::NotNow(_)) => return Err(error.into()),
            Err(error) if self.dry_run => return Err(error.into()),
            Err(error) => return Err(Failure::from(error).and(MIXED)),
        };

        let mut saved = Ok(());
        if self.save {
            // Its family knows how the drive stores.
            if let Some(family) = session.description.family().or(backup.family()) {
                node.set_description(family);
            }
            saved = signals.interruptible(node.store_parameters(ParameterGroup::ALL)).await;
        }
        let (count, stored) = (written.len(), self.save && saved.is_ok());
        let mut lines = table(&written);
        lines.push(match (self.dry_run, stored) {
            (true, _) => format!("would write {count} parameters, and any that depend on them"),
            (_, true) => format!("wrote {count} parameters, read all back, and stored them"),
            _ => format!("wrote {count} parameters and read all back; a reset undoes that until they are stored (--save)"),
        });
        for difference in &not_copied {
            output::message(format_args!("warning: {difference}; it was not copied"));
        }
        if !not_copied.is_empty() {
            output::message(
                "these belong to one motor, and the serial number is another or is not known: tune \
                 this motor before it moves, or give --motor if it is the motor of the backup",
            );
        }
        let family = session.description.family().or(backup.family());
        let resets_tuning =
            |it: &&Difference| family.is_some_and(|of| of.discards_tuning(it.address));
        for Difference { address, label, .. } in written.iter().filter(resets_tuning) {
            output::message(format_args!(
                "warning: a change of {address} ({label}) discards the tuning that the file does not hold"
            ));
        }
        if let Some(family) = family.filter(|_| stored) {
            let is_lost = |it: &&Difference| {
                family.unstored_settings.contains(&family.owner_of(it.address).1)
            };
            for Difference { address, label, .. } in written.iter().filter(is_lost) {
                output::message(format_args!(
                    "warning: the drive cannot store {address} ({label}); write it after each start"
                ));
            }
        }
        let json = json!({ "written": list(&written), "not_copied": list(&not_copied), "dry_run": self.dry_run, "saved": stored });
        self.target.report(json, lines).after(saved)
    }
}

fn list(differences: &[Difference]) -> Vec<Json> {
    let one = |it: &Difference| {
        json!({
            "index": it.address.index, "sub": it.address.sub, "name": it.label,
            "found": it.found.as_ref().map(value_to_json), "wanted": value_to_json(&it.wanted),
        })
    };
    differences.iter().map(one).collect()
}

fn table(differences: &[Difference]) -> Vec<String> {
    let rows = differences.iter().map(|it| {
        let found = it.found.as_ref().map_or("absent".into(), ToString::to_string);
        [it.address.to_string(), it.label.clone(), found, it.wanted.to_string()]
    });
    let head = ["object", "name", "device", "file"].map(str::to_owned);
    output::table((!differences.is_empty()).then_some(head).into_iter().chain(rows))
}
