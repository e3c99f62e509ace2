//! Writing a file so that a failure leaves the old one whole.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::Path,
    process,
};

use crate::failure::{Failure, Outcome};

/// Replaces or creates the file at `path` in one step. A symbolic link stays and is followed.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Outcome {
    write(path, bytes)
        .map_err(|error| Failure::new(format!("cannot write {}: {error}", path.display())))
}

/// Refuses a path that cannot be written, before work that is slow or cannot be repeated.
pub(crate) fn check_place(path: &Path) -> Outcome {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    if path.is_dir() || folder.is_some_and(|folder| !folder.is_dir()) {
        let cause = if path.is_dir() { "it is a folder" } else { "its folder does not exist" };
        return Err(Failure::new(format!("cannot write {}: {cause}", path.display())));
    }
    Ok(())
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    match &old {
        // A device or a pipe must not be renamed over.
        Some(old) if !old.is_file() => return fs::write(path, bytes),
        Some(old) if old.permissions().readonly() => return Err(ErrorKind::PermissionDenied.into()),
        _ => {}
    }
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let draft = path.with_file_name(format!(".canvoy-{}.tmp", process::id()));
    let mut file = File::create_new(&draft)?;
    let written = old
        .map_or(Ok(()), |old| file.set_permissions(old.permissions()))
        .and_then(|()| file.write_all(bytes))
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&draft, &path));
    written.inspect_err(|_| _ = fs::remove_file(&draft))
}
