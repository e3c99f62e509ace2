//! The files that a command will write, which are checked before it starts.
//!
//! Give each such argument the type [`Destination`]. Every `PathBuf` argument counts as an input.

use std::{
    fs,
    ops::Deref,
    path::{Path, PathBuf},
};

use canvoy::link::Bus;
use clap::{
    ArgMatches,
    builder::{PathBufValueParser, TypedValueParser},
};

use crate::{
    failure::{Failure, Outcome},
    file,
};

/// Endings that promise a format which no command writes.
const FOREIGN: [&str; 16] = [
    "png", "jpg", "jpeg", "gif", "bmp", "webp", "tif", "tiff", "pdf", "xls", "xlsx", "ods", "doc",
    "docx", "zip", "gz",
];

/// Those of captures that Canvoy reads and does not write.
const ONLY_READ: [&str; 4] = ["pcapng", "blf", "asc", "trc"];

/// What a command puts into a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// One format, by the ending that suits it. An old file is replaced.
    Format(&'static str),
    /// The bytes of an object, which may have any format. An old file is replaced.
    Bytes,
    /// Frames. A capture cannot be made again, so no file is replaced by one.
    Capture,
}

/// The path of a file that the command writes.
#[derive(Clone, Debug)]
pub(crate) struct Destination {
    path: PathBuf,
    content: Content,
}

impl Content {
    pub(crate) fn parser(self) -> impl TypedValueParser<Value = Destination> {
        PathBufValueParser::new().map(move |path| Destination { path, content: self })
    }
}

impl Deref for Destination {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

/// Refuses a destination that is also an input, another destination or the port of `bus`, that
/// cannot be written, or whose ending promises another format. It changes no file.
pub(crate) fn check(arguments: &ArgMatches, bus: Option<&str>) -> Outcome {
    let (destinations, mut inputs) = (all::<Destination>(arguments), all::<PathBuf>(arguments));
    let bus = bus.and_then(|name| name.parse::<Bus>().ok());
    inputs.extend(bus.as_ref().and_then(|bus| bus.option("file")).map(PathBuf::from));
    let port = bus.as_ref().map(|bus| Path::new(bus.target())).filter(|port| is_device(port));
    for (position, destination) in destinations.iter().enumerate() {
        destination.check_ending()?;
        let name = destination.display();
        if destination.content == Content::Capture && destination.symlink_metadata().is_ok() {
            return Err(Failure::new(format!("cannot create {name}: it exists already")));
        }
        let inputs = inputs.iter().map(|input| (input.as_path(), "reads"));
        let earlier = destinations[..position].iter().map(|other| (&**other, "also writes"));
        // A terminal or /dev/null can serve twice, and loses nothing by it.
        let files = inputs.chain(earlier).filter(|_| !is_device(destination));
        let mut others = files.chain(port.map(|port| (port, "uses as its bus")));
        if let Some((other, role)) = others.find(|(other, _)| is_same(destination, other)) {
            return Err(Failure::usage(format_args!(
                "cannot write {name}: it is the same file as {}, which this command {role}",
                other.display()
            )));
        }
        file::check_place(destination)?;
    }
    Ok(())
}

impl Destination {
    fn check_ending(&self) -> Outcome {
        let ending = self.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let (is_foreign, advice) = match self.content {
            Content::Format(usual) => (FOREIGN.contains(&&*ending), format!("end it in .{usual}")),
            Content::Capture => {
                let is_foreign = FOREIGN.iter().chain(&ONLY_READ).any(|it| *it == ending);
                (is_foreign, "end it in .log or .pcap".into())
            }
            Content::Bytes => (ending == "png", "end it in .bin".into()),
        };
        if is_foreign {
            return Err(Failure::usage(format_args!(
                "cannot write {}: this command does not make .{ending} files; {advice}",
                self.display()
            )));
        }
        Ok(())
    }
}

/// The values of type `T` that the command and its subcommands were given.
fn all<T: Clone + Send + Sync + 'static>(arguments: &ArgMatches) -> Vec<T> {
    let levels = std::iter::successors(Some(arguments), |it| Some(it.subcommand()?.1));
    let values = levels.flat_map(|level| {
        level.ids().filter_map(|id| level.try_get_many::<T>(id.as_str()).ok().flatten()).flatten()
    });
    values.cloned().collect()
}

fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|it| !it.is_file() && !it.is_dir())
}

/// Whether two paths lead to one file, or will once it is written.
fn is_same(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(a), Ok(b)) = (fs::metadata(a), fs::metadata(b)) {
        use std::os::unix::fs::MetadataExt;
        return (a.dev(), a.ino()) == (b.dev(), b.ino());
    }
    matches!((file::resolve(a), file::resolve(b)), (Ok(a), Ok(b)) if a == b)
}
